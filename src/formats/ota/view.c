/* The updated image as a source. Nothing is copied: each block leads to new data, a result, or the old image. */
#include "formats/ota/update.h"

struct image_view {
    struct source source;
    struct update *update;
    const struct block_map *map;
};

struct buffer_view {
    struct source source;
    const struct update *update;
    const struct reading *reading;
};

/* What a command moves must arrive on the device, even if the old image had it as unused space. */
static struct run old_bytes(const struct update *update, struct range range)
{
    const struct run run = source_resolve(update->old.source, range.start, range.len);

    return run.kind == RUN_HOLE ? run_zeros(run.len) : run_data(update->old.source, range.start, run.len);
}

static struct run buffer_run(const struct update *update, const struct reading *reading, uint64_t offset)
{
    if (!update->old.source)
        return run_awaited(update->without_old, update->old_remedy, NULL, UINT64_MAX);
    FIND_LAST(index, reading->tile_count, reading->tiles[index].place.start * OTA_BLOCK <= offset);

    const struct tile *tile = &reading->tiles[index];
    const uint64_t skipped = offset - tile->place.start * OTA_BLOCK;
    struct range found = range_set_locate(tile->from, tile->place.position * OTA_BLOCK + skipped);
    found.len = min_u64(found.len, tile->place.count * OTA_BLOCK - skipped);
    return old_bytes(update, found);
}

static struct run map_buffer(struct source *source, uint64_t offset)
{
    const struct buffer_view *view = (const struct buffer_view *)source;

    return buffer_run(view->update, view->reading, offset);
}

struct source *update_buffer(struct arena *arena, const struct update *update, const struct command *command)
{
    static const struct source_ops ops = { .map = map_buffer };
    const struct buffer_view view = { .source = { .ops = &ops, .size = command->reading->blocks * OTA_BLOCK },
                                      .update = update,
                                      .reading = command->reading };

    if (command->verb == VERB_STASH)
        return range_set_view(arena, &command->reading->source, update->old.source);
    return arena_copy(arena, &view, sizeof view);
}

static const char *lack_of_result(const struct update *update, const struct command *command)
{
    if (!update->old.source && (command_is_patch(command) || update->needs_old))
        return update->without_old;
    if (command_is_patch(command) && !update->files.patches.source)
        return update->files.patches.absence;
    return update->outcomes[command - update->list.commands].failure;
}

/* `offset` counts within the command's target. */
static struct run command_run(struct update *update, const struct command *command, uint64_t offset)
{
    if (command->fault)
        return run_missing(command->fault, UINT64_MAX);
    switch (command->verb) {
    case VERB_ERASE:
        return (struct run){ .kind = RUN_HOLE, .len = UINT64_MAX };
    case VERB_ZERO:
        return run_zeros(UINT64_MAX);
    case VERB_NEW:
        return run_data(&update->data->source, add_capped(command->data_offset, offset), UINT64_MAX);
    case VERB_MOVE:
        return buffer_run(update, command->reading, offset);
    default:
        if (lack_of_result(update, command))
            return run_missing(lack_of_result(update, command), UINT64_MAX);
        return run_data(&update->results, command->data_offset + offset, UINT64_MAX);
    }
}

static struct run unnamed_run(const struct update *update, uint64_t offset)
{
    const struct old_image *old = &update->old;

    if (!old->source)
        return run_awaited(update->without_old, update->old_remedy, NULL, UINT64_MAX);
    if (offset < old->source->size)
        return run_data(old->source, offset, old->source->size - offset);
    if (old->is_cut_off)
        return run_missing("the old image is cut off before them", UINT64_MAX);
    return (struct run){ .kind = RUN_HOLE, .len = UINT64_MAX };
}

static struct run map_image(struct source *source, uint64_t offset)
{
    const struct image_view *view = (const struct image_view *)source;
    const uint32_t block = (uint32_t)(offset / OTA_BLOCK);
    struct span span = { .start = UINT32_MAX };
    const bool is_named = block_map_find(view->map, block, UINT32_MAX, &span) && span.start == block;
    struct run run = is_named ? command_run(view->update, &view->update->list.commands[span.command],
                                            span.position * OTA_BLOCK + offset % OTA_BLOCK)
                              : unnamed_run(view->update, offset);

    run.len = min_u64(run.len, (is_named ? span.end : span.start) * OTA_BLOCK - offset);
    return run;
}

struct source *update_view(struct arena *arena, struct update *update, const struct block_map *map)
{
    static const struct source_ops ops = { .map = map_image };
    const struct image_view view = { .source = { .ops = &ops, .size = update->size }, .update = update, .map = map };

    return arena_copy(arena, &view, sizeof view);
}

bool update_find_unnamed(const struct update *update, uint32_t start, uint32_t end, struct span *found)
{
    struct span next;

    for (; start < end; start = next.end) {
        if (!block_map_find(&update->list.map, start, end, &next))
            next.start = end;
        if (next.start > start) {
            *found = (struct span){ .start = start, .end = next.start };
            return true;
        }
    }
    return false;
}
