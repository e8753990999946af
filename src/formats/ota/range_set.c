#include "formats/ota/range_set.h"

#include <stdio.h>

static bool take_number(struct word *rest, struct word whole, uint64_t *value, struct error *err)
{
    struct word number;

    word_split(rest, ',', &number);
    return word_decimal(number, OTA_MOST_BLOCKS, value) ||
           error_set(err, "%s is not a range set: %s is not a number up to %" PRIu32, QUOTED(whole), QUOTED(number),
                     OTA_MOST_BLOCKS);
}

bool range_set_parse(struct arena *arena, struct word word, struct range_set *set, bool *has_empty, struct error *err)
{
    struct word rest = word;
    uint64_t declared = 0, numbers = 0, start = 0, end = 0;

    for (size_t i = 0; i < word.len; i++)
        numbers += word.chars[i] == ',';
    if (!take_number(&rest, word, &declared, err))
        return false;
    if (declared != numbers)
        return error_set(err, "the range set %s announces %" PRIu64 " numbers, but has %" PRIu64, QUOTED(word),
                         declared, numbers);
    if (numbers == 0 || numbers % 2)
        return error_set(err, "the range set %s needs one or more whole pairs of numbers", QUOTED(word));

    struct block_range *ranges = ARENA_ARRAY(arena, struct block_range, numbers / 2);
    *set = (struct range_set){ .ranges = ranges };
    for (uint64_t i = 0; i < numbers / 2; i++) {
        if (!take_number(&rest, word, &start, err) || !take_number(&rest, word, &end, err))
            return false;
        if (end < start)
            return error_set(err, "the range %" PRIu64 ",%" PRIu64 " in %s runs backwards", start, end, QUOTED(word));
        if (end - start > OTA_MOST_BLOCKS - set->blocks)
            return error_set(err, "the range set %s has more than %" PRIu32 " blocks", QUOTED(word), OTA_MOST_BLOCKS);
        if (end == start)
            *has_empty = true;
        else
            ranges[set->count++] = (struct block_range){ .start = (uint32_t)start,
                                                         .count = (uint32_t)(end - start),
                                                         .position = set->blocks };
        set->blocks += (uint32_t)(end - start);
    }
    return true;
}

struct range range_set_locate(const struct range_set *set, uint64_t offset)
{
    FIND_LAST(index, set->count, set->ranges[index].position * OTA_BLOCK <= offset);

    const struct block_range *range = &set->ranges[index];
    const uint64_t skipped = offset - range->position * OTA_BLOCK;
    return (struct range){ range->start * OTA_BLOCK + skipped, range->count * OTA_BLOCK - skipped };
}

uint32_t range_set_end(const struct range_set *set)
{
    uint32_t end = 0;

    for (uint32_t i = 0; i < set->count; i++)
        if (set->ranges[i].start + set->ranges[i].count > end)
            end = set->ranges[i].start + set->ranges[i].count;
    return end;
}

uint64_t range_set_bytes(const struct range_set *set)
{
    return set->blocks * OTA_BLOCK;
}

struct set_view {
    struct source source;
    const struct range_set *set;
    struct source *image;
};

static struct run map_view(struct source *source, uint64_t offset)
{
    const struct set_view *view = (const struct set_view *)source;
    const struct range found = range_set_locate(view->set, offset);

    return run_data(view->image, found.start, found.len);
}

struct source *range_set_view(struct arena *arena, const struct range_set *set, struct source *image)
{
    static const struct source_ops ops = { .map = map_view };
    struct set_view *view = ARENA_NEW(arena, struct set_view);

    *view = (struct set_view){ .source = { .ops = &ops, .size = range_set_bytes(set) }, .set = set, .image = image };
    return &view->source;
}

struct blocks_text range_set_describe(const struct range_set *set)
{
    enum { MOST_SHOWN = 4 };
    struct blocks_text out;
    char *at = out.chars;
    const char *const end = out.chars + sizeof out.chars;

    at += snprintf(at, sizeof out.chars, "%sblock%s", set->blocks ? "" : "no ", text_plural(set->blocks));
    for (uint32_t i = 0; i < set->count && i < MOST_SHOWN; i++) {
        const struct block_range *range = &set->ranges[i];

        at += snprintf(at, (size_t)(end - at), "%s %" PRIu32, i ? "," : "", range->start);
        if (range->count > 1)
            at += snprintf(at, (size_t)(end - at), "-%" PRIu32, range->start + range->count - 1);
    }
    if (set->count > MOST_SHOWN)
        snprintf(at, (size_t)(end - at), " and %" PRIu32 " more", set->blocks - set->ranges[MOST_SHOWN].position);
    return out;
}

struct blocks_text blocks_describe(uint32_t start, uint32_t end)
{
    const struct block_range range = { .start = start, .count = end - start, .position = 0 };

    return range_set_describe(&(struct range_set){ .ranges = &range, .count = 1, .blocks = range.count });
}
