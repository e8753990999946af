/*
 * Follows a list's commands in order, without any data. A sound list reads no block after writing it, so every source
 * and every stash resolves to blocks of the old image, and nothing has to be copied aside.
 */
#include "base/limits.h"
#include "formats/ota/hash_tree.h"
#include "formats/ota/list.h"

struct tracer {
    struct transfer_list *list;
    struct dict stashes; /* the live ones: from id to command */
    uint64_t stashed_blocks;
    uint32_t hash_trees;
    bool has_free;
};

/* Gives the command its first fault. */
#define FAIL(list, command, ...) \
    ((command)->fault = (command)->fault ? (command)->fault : command_report(list, command, __VA_ARGS__))

static struct span span_of(const struct transfer_list *list, const struct command *command, uint32_t index)
{
    const struct block_range *range = &command->target.ranges[index];

    return (struct span){ .start = range->start,
                          .end = range->start + range->count,
                          .command = (uint32_t)(command - list->commands),
                          .position = range->position };
}

void list_paint(const struct transfer_list *list, const struct command *command, struct block_map *map)
{
    for (uint32_t i = 0; i < command->target.count; i++)
        block_map_paint(map, span_of(list, command, i));
}

static struct command **stash_slot(struct tracer *tracer, struct word id)
{
    return (struct command **)dict_slot_of_bytes(&tracer->stashes, id.chars, id.len);
}

static bool find_written(const struct transfer_list *list, const struct range_set *set, struct span *found)
{
    for (uint32_t i = 0; i < set->count; i++)
        if (block_map_find(&list->map, set->ranges[i].start, set->ranges[i].start + set->ranges[i].count, found))
            return true;
    return false;
}

static void check_still_old(const struct transfer_list *list, struct command *command)
{
    struct span span;

    if (!find_written(list, &command->reading->source, &span))
        return;

    const struct command *writer = &list->commands[span.command];
    const bool erased = writer->verb == VERB_ERASE;
    FAIL(list, command, erased ? OTA_READ_AFTER_ERASE : OTA_READ_AFTER_WRITE,
         "it reads %s, which line %" PRIu32 " has already %s", BLOCKS_TEXT(span.start, span.end), writer->line,
         erased ? "erased" : "overwritten");
}

static void release_stash(struct tracer *tracer, struct command **slot)
{
    if (*slot)
        tracer->stashed_blocks -= (*slot)->reading->source.blocks;
    *slot = NULL;
}

static void trace_stash(struct tracer *tracer, struct command *command)
{
    struct command **slot = stash_slot(tracer, command->reading->stash_id);

    /* From version 3 on the id is the data's hash, so the data is there already. Before, it is a slot to reuse. */
    command->reading->is_repeat = *slot && tracer->list->version >= 3;
    if (command->reading->is_repeat)
        return;
    check_still_old(tracer->list, command);
    release_stash(tracer, slot);
    *slot = command;
    tracer->stashed_blocks += command->reading->source.blocks;
    tracer->list->stash_peak = max_u64(tracer->list->stash_peak, tracer->stashed_blocks);
}

static void find_supplier(struct tracer *tracer, struct command *command, struct supply *supply)
{
    const bool is_stash = supply->stash_id.len > 0;
    const struct command *from = supply->taken_from = is_stash ? *stash_slot(tracer, supply->stash_id) : command;

    if (!from)
        FAIL(tracer->list, command, OTA_STASH_NOT_LIVE, "the stash %s was never made, or is already freed",
             QUOTED(supply->stash_id));
    else if (from->reading->source.blocks != supply->places.blocks)
        FAIL(tracer->list, command, OTA_SIZE_MISMATCH, "%s%s has %" PRIu32 " blocks, but places for %" PRIu32,
             is_stash ? "the stash " : "the source", is_stash ? QUOTED(supply->stash_id) : "",
             from->reading->source.blocks, supply->places.blocks);
    else if (!command->fault)
        command->fault = from->fault;
}

static int compare_tiles(const void *a, const void *b)
{
    return compare_u64(((const struct tile *)a)->place.start, ((const struct tile *)b)->place.start);
}

static void lay_tiles(const struct transfer_list *list, struct command *command)
{
    struct reading *reading = command->reading;
    size_t count = 0;
    uint32_t covered = 0;

    for (size_t i = 0; i < reading->supply_count; i++)
        count += reading->supplies[i].places.count;
    reading->tiles = ARENA_ARRAY(list->flaws->arena, struct tile, count + 1);
    if (!reading->supply_count)
        reading->tiles[reading->tile_count++] =
            (struct tile){ .place = { .start = 0, .count = reading->source.blocks, .position = 0 },
                           .from = &reading->source };
    for (size_t i = 0; i < reading->supply_count; i++) {
        const struct supply *supply = &reading->supplies[i];

        for (uint32_t k = 0; k < supply->places.count; k++)
            reading->tiles[reading->tile_count++] =
                (struct tile){ .place = supply->places.ranges[k], .from = &supply->taken_from->reading->source };
    }
    vec_sort(reading->tiles, reading->tile_count, sizeof *reading->tiles, compare_tiles);
    for (size_t i = 0; i < reading->tile_count && !command->fault; i++) {
        const struct block_range place = reading->tiles[i].place;

        if (place.start != covered)
            FAIL(list, command, OTA_BAD_TILING, "block %" PRIu64 " of its source buffer is %s",
                 min_u64(place.start, covered), place.start < covered ? "filled twice" : "never filled");
        covered += place.count;
    }
    if (covered != reading->blocks)
        FAIL(list, command, OTA_SIZE_MISMATCH, "it announces %" PRIu32 " source blocks, but names %" PRIu32,
             reading->blocks, covered);
}

static void trace_buffer(struct tracer *tracer, struct command *command)
{
    const struct transfer_list *list = tracer->list;
    struct reading *reading = command->reading;

    check_still_old(list, command);
    for (size_t i = 0; i < reading->supply_count; i++)
        find_supplier(tracer, command, &reading->supplies[i]);
    if (!command->fault)
        lay_tiles(list, command);
    if (command->verb == VERB_MOVE && reading->blocks != command->target.blocks)
        FAIL(list, command, OTA_SIZE_MISMATCH, "it moves %" PRIu32 " blocks into a target of %" PRIu32, reading->blocks,
             command->target.blocks);
    if (command_is_patch(command) && max_u64(reading->blocks, command->target.blocks) * OTA_BLOCK > LIMIT_PATCH_BUFFER)
        FAIL(list, command, OTA_TOO_LARGE, "its source or target passes the limit of %s for one patch",
             SIZE_TEXT(LIMIT_PATCH_BUFFER));
}

static void trace_hash_tree(struct tracer *tracer, struct command *command)
{
    const struct reading *reading = command->reading;
    const uint64_t needed = hash_tree_blocks(reading->algorithm, reading->source.blocks);

    if (++tracer->hash_trees > LIMIT_HASH_TREES)
        FAIL(tracer->list, command, OTA_TOO_LARGE, "the list passes the limit of %u hash trees", LIMIT_HASH_TREES);
    else if (!hash_tree_knows(reading->algorithm))
        FAIL(tracer->list, command, OTA_SYNTAX, "%s is not one of sha1, sha256, sha384 and sha512",
             QUOTED(reading->algorithm));
    else if (command->target.count != 1 || command->target.blocks != needed)
        FAIL(tracer->list, command, OTA_SIZE_MISMATCH,
             "the tree over %" PRIu32 " blocks takes one range of %" PRIu64 ", but its target is %s",
             reading->source.blocks, needed, SET_TEXT(&command->target));
}

/* Reports a block that two commands write. An erase does not count: old lists erase everything first. */
static bool report_rewrite(const struct transfer_list *list, const struct command *command, struct span span)
{
    for (struct span found; block_map_find(&list->map, span.start, span.end, &found); span.start = found.end)
        if (list->commands[found.command].verb != VERB_ERASE) {
            command_report(list, command, OTA_WRITTEN_TWICE, "it writes %s, as line %" PRIu32 " already did",
                           BLOCKS_TEXT(found.start, found.end), list->commands[found.command].line);
            return true;
        }
    return false;
}

static void trace_target(struct tracer *tracer, struct command *command)
{
    struct transfer_list *list = tracer->list;
    bool is_settled = command->verb == VERB_ERASE;
    struct span overlap;

    for (uint32_t i = 0; i < command->target.count; i++) {
        is_settled = is_settled || report_rewrite(list, command, span_of(list, command, i));
        block_map_paint(&list->map, span_of(list, command, i));
    }
    list->end = (uint32_t)max_u64(list->end, range_set_end(&command->target));
    if (command->verb != VERB_ERASE && command->verb != VERB_HASH_TREE)
        list->written_blocks += command->target.blocks;
    /* To survive a power cut, a device stashes the source of a command that overwrites it. */
    if (list->version >= 3 && command->target.count && command_reads_old(command) && !command->fault &&
        find_written(list, &command->reading->source, &overlap))
        list->stash_peak = max_u64(list->stash_peak, tracer->stashed_blocks + command->reading->blocks);
}

static void place_output(struct command *command, uint64_t *size)
{
    command->data_offset = *size;
    *size = add_capped(*size, range_set_bytes(&command->target));
}

static void trace_command(struct tracer *tracer, struct command *command)
{
    struct transfer_list *list = tracer->list;

    if (command->verb == VERB_STASH)
        trace_stash(tracer, command);
    else if (command->verb == VERB_FREE)
        release_stash(tracer, stash_slot(tracer, command->reading->stash_id));
    else if (command->verb == VERB_HASH_TREE)
        trace_hash_tree(tracer, command);
    else if (command->verb == VERB_ABORT)
        FAIL(list, command, OTA_ABORT, "it makes the update fail on purpose");
    else if (command_reads_old(command))
        trace_buffer(tracer, command);
    if (command->verb == VERB_NEW)
        place_output(command, &list->new_size);
    else if (command_is_patch(command) || command->verb == VERB_HASH_TREE)
        place_output(command, &list->result_size);
    trace_target(tracer, command);
    tracer->has_free = tracer->has_free || command->verb == VERB_FREE;
    list->has_patches = list->has_patches || command_is_patch(command);
    list->is_incremental = list->is_incremental || command_reads_old(command);
}

/* Android 6 leaves its last zero out of the total. */
static uint64_t uncounted_blocks(const struct transfer_list *list)
{
    for (size_t i = list->count; i > 0 && list->version == 3; i--)
        if (list->commands[i - 1].verb == VERB_ZERO)
            return list->commands[i - 1].target.blocks;
    return 0;
}

static void check_totals(struct tracer *tracer)
{
    const struct transfer_list *list = tracer->list;
    const uint64_t total = list->declared[HEADER_TOTAL_BLOCKS], stash = list->declared[HEADER_STASH_BLOCKS];

    if (total == 0 && list->written_blocks)
        flaws_add(list->flaws, OTA_TOTAL_ZERO, "header/total_blocks",
                  "line 2 is 0, so a device would skip the commands, which write %" PRIu64 " blocks",
                  list->written_blocks);
    else if (total != list->written_blocks && total != list->written_blocks - uncounted_blocks(list))
        flaws_add(list->flaws, OTA_TOTAL_BLOCKS, "header/total_blocks",
                  "line 2 says %" PRIu64 " blocks, but the commands write %" PRIu64, total, list->written_blocks);
    /* Early version 2 has no free, and counts a stash only until its last use. */
    if (stash < list->stash_peak && (list->version > 2 || tracer->has_free))
        flaws_add(list->flaws, OTA_STASH_BLOCKS, "header/stash_blocks",
                  "line 4 says %" PRIu64 " stashed blocks, but %" PRIu64 " are stashed at once", stash,
                  list->stash_peak);
    for (size_t i = 0; i < list->count && list->version >= 3; i++) {
        const struct command *command = &list->commands[i];

        if (command->verb == VERB_STASH && *stash_slot(tracer, command->reading->stash_id) == command)
            command_report(list, command, OTA_STASH_NOT_FREED, "its stash is never freed");
    }
}

static void free_map(void *map)
{
    block_map_free(map);
}

void list_trace(struct transfer_list *list)
{
    struct arena scratch = { 0 };
    struct tracer tracer = { .list = list, .stashes = { .arena = &scratch } };

    arena_defer(list->flaws->arena, free_map, &list->map);
    for (size_t i = 0; i < list->count; i++)
        trace_command(&tracer, &list->commands[i]);
    if (list->is_whole)
        check_totals(&tracer);
    arena_free(&scratch);
}
