#include "ops/content_map.h"

#include <stdlib.h>

#include "base/job.h"
#include "base/read_watch.h"
#include "base/text.h"
#include "model/source/copy.h"
#include "model/source/seekable.h"

enum { SAMPLE_SIZE = 4096, SAMPLES_PER_CELL = 4, MOST_RUNS_SKIPPED = 16, CHEAP_TO_UNPACK = 32 << 20 };

const char *content_name(enum content content)
{
    static const char *const names[CONTENT_COUNT] = {
        [CONTENT_UNKNOWN] = "not read", [CONTENT_HOLE] = "hole",           [CONTENT_ZEROS] = "zeros",
        [CONTENT_ERASED] = "0xff",      [CONTENT_TEXT] = "text",           [CONTENT_DATA] = "data",
        [CONTENT_MISSING] = "missing",  [CONTENT_RANDOM] = "high entropy", [CONTENT_UNREADABLE] = "unreadable",
    };

    return names[content];
}

bool bytes_are_text(const uint8_t *bytes, size_t len)
{
    size_t odd = 0;

    for (size_t at = 0; at < len;) {
        uint32_t code = bytes[at];
        const size_t size = code < 0x80 ? 1 : utf8_decode(bytes + at, len - at, &code);

        odd += !code ? 4 : !size || (code < ' ' && !strchr("\t\n\r\033", (int)code));
        at += size ? size : 1;
    }
    return len && odd <= len / 8;
}

/* Pearson's test. Random bytes score about 255, and compressed ones not much more. */
static bool looks_random(const uint8_t *bytes, size_t len)
{
    uint32_t counts[256] = { 0 };
    uint64_t squares = 0;

    for (size_t i = 0; i < len; i++)
        squares += 2 * (uint64_t)counts[bytes[i]]++ + 1;
    return len >= SECTOR && squares * 256 / len - len < 256 + len / 4;
}

static bool is_blank(const uint8_t *bytes, size_t len)
{
    return (bytes[0] == 0 || bytes[0] == 0xff) && memcmp(bytes, bytes + 1, len - 1) == 0;
}

static enum content content_of_bytes(const uint8_t *bytes, size_t len)
{
    if (is_blank(bytes, len))
        return bytes[0] ? CONTENT_ERASED : CONTENT_ZEROS;
    return bytes_are_text(bytes, len) ? CONTENT_TEXT : looks_random(bytes, len) ? CONTENT_RANDOM : CONTENT_DATA;
}

static enum content sample_packed(struct seekable *seekable, uint64_t offset, uint8_t *bytes, size_t len)
{
    const struct read_watch watch = read_watch_start();

    if (seekable_sample(seekable, offset, bytes, len))
        return content_of_bytes(bytes, len);
    return read_watch_failure(watch) ? CONTENT_UNREADABLE : CONTENT_UNKNOWN;
}

static enum content content_of_run(const struct run *run)
{
    uint8_t bytes[SAMPLE_SIZE];
    const size_t len = min_size(run->len, sizeof bytes);

    if (run->kind == RUN_FILL)
        return is_blank(run->fill, sizeof run->fill) ? content_of_bytes(run->fill, sizeof run->fill) : CONTENT_DATA;
    if (run->kind != RUN_DATA)
        return run->kind == RUN_HOLE ? CONTENT_HOLE : CONTENT_MISSING;
    if (run->at > CHEAP_TO_UNPACK && stream_is_unfinished(run->from))
        return CONTENT_UNKNOWN;
    if (seekable_of_leaf(run->from))
        return sample_packed(seekable_of_leaf(run->from), run->at, bytes, len);
    return source_read(run->from, run->at, bytes, len, NULL) ? content_of_bytes(bytes, len) : CONTENT_UNREADABLE;
}

static enum content louder(enum content a, enum content b)
{
    return a > b ? a : b;
}

/* Runs that need no reading are passed over, to the first stored bytes. */
static enum content sample(struct source *source, uint64_t start, uint64_t end)
{
    enum content content = CONTENT_UNKNOWN;

    for (uint32_t i = 0; i < MOST_RUNS_SKIPPED && start < end; i++) {
        const struct run run = source_resolve_zeros(source, start, end - start);

        content = louder(content, content_of_run(&run));
        start = run.kind == RUN_DATA ? end : start + run.len;
    }
    return content;
}

struct content_map content_map_start(struct source *source)
{
    return (struct content_map){
        .source = source,
        .count = source ? min_size(source->size / SECTOR + (source->size % SECTOR != 0), MOST_MAP_CELLS) : 0
    };
}

static uint64_t start_of_part(uint64_t size, uint64_t part, uint64_t parts)
{
    return part == parts ? size : round_down(size / parts * part + size % parts * part / parts, SECTOR);
}

void content_map_step(struct content_map *map)
{
    const uint64_t parts = map->count * SAMPLES_PER_CELL, first = map->sampled * SAMPLES_PER_CELL;
    enum content content = CONTENT_UNKNOWN;

    for (uint64_t i = first; i < first + SAMPLES_PER_CELL && content < CONTENT_TEXT; i++)
        content = louder(content, sample(map->source, start_of_part(map->source->size, i, parts),
                                         start_of_part(map->source->size, i + 1, parts)));
    if (!job_is_cancelled())
        map->cells[map->sampled++] = (uint8_t)content;
}

enum content content_map_part(const struct content_map *map, size_t part, size_t parts)
{
    const size_t first = part * map->count / parts, end = (part + 1) * map->count / parts;
    enum content content = map->cells[first];

    for (size_t i = first; i < end; i++)
        content = louder(content, map->cells[i]);
    return content;
}

struct data_search {
    struct source *source;
    bool is_forward;
    uint64_t at; /* a sector boundary; the search has not seen what lies beyond it */
    uint8_t *buffer;
    struct job job;
};

/* The longest stretch ahead that is blank without reading; its length doubles for as long as that holds. */
static uint64_t blank_ahead(const struct data_search *search, uint64_t left)
{
    uint64_t known = 0;

    for (uint64_t len = SECTOR; len && len <= left; len *= 2) {
        const struct run run =
            source_resolve_zeros(search->source, search->is_forward ? search->at : search->at - len, len);

        if (run.len < len || run.kind == RUN_DATA || (run.kind == RUN_FILL && !is_blank(run.fill, sizeof run.fill)))
            break;
        known = len;
    }
    return known;
}

/* A stretch that is partly missing is read sector by sector, and what is missing counts as blank. */
static bool read_stretch(struct data_search *search, uint64_t start, size_t len, struct error *err)
{
    const struct read_watch watch = read_watch_start();

    if (source_read(search->source, start, search->buffer, len, NULL))
        return true;
    for (size_t at = 0; at < len && read_watch_check(watch, NULL); at += SECTOR)
        source_read_some(search->source, start + at, search->buffer + at, min_size(len - at, SECTOR));
    return read_watch_check(watch, err);
}

/* Moves over sectors for as long as they are blank, or for as long as they are not. */
static bool pass_over(struct data_search *search, bool blanks, struct error *err)
{
    for (uint64_t left; (left = search->is_forward ? search->source->size - search->at : search->at);) {
        uint64_t passed = blank_ahead(search, left);
        const size_t len = min_size(left, COPY_STEP);
        bool has_ended = passed && !blanks;

        if (has_ended)
            return true;
        if (!passed) {
            if (!read_stretch(search, search->is_forward ? search->at : search->at - len, len, err))
                return false;
            while (passed < len && !has_ended) {
                const size_t size = min_size(len - passed, SECTOR);

                has_ended =
                    is_blank(search->buffer + (search->is_forward ? passed : len - passed - size), size) != blanks;
                passed += has_ended ? 0 : size;
            }
        }
        search->at = search->is_forward ? search->at + passed : search->at - passed;
        if (has_ended)
            return true;
        if (!job_advance(&search->job, passed, err))
            return false;
    }
    return true;
}

bool op_find_data(struct source *source, uint64_t from, bool is_forward, uint64_t *found, struct error *err)
{
    struct data_search search = {
        .source = source, .is_forward = is_forward, .at = round_down(from, SECTOR), .buffer = memory_alloc(COPY_STEP)
    };

    job_begin(&search.job, "Looking for data", is_forward ? source->size - search.at : search.at);
    bool ok = pass_over(&search, !is_forward, err);
    const bool has_data_before = search.at != 0;
    ok = ok && pass_over(&search, is_forward, err);
    job_end(&search.job);
    free(search.buffer);
    *found = (is_forward ? search.at < source->size : has_data_before) ? search.at : UINT64_MAX;
    return ok;
}
