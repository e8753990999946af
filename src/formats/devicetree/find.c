/* Device trees that lie end to end, with no table. */
#include "base/limits.h"
#include "formats/devicetree/devicetree.h"
#include "model/edit/edit.h"
#include "model/source/runlist.h"
#include "model/source/search.h"
#include "model/tree/parts.h"

#define MAGIC "\xd0\x0d\xfe\xed"
enum { AT_TOTAL_SIZE = 4, AT_STRUCTURE = 8, AT_VERSION = 20, HEADER_SIZE = 40, NEWEST_VERSION = 17 };

uint64_t devicetree_size_at(struct source *source, uint64_t offset)
{
    uint8_t header[HEADER_SIZE];

    if (source_read_some(source, offset, header, sizeof header) < sizeof header ||
        count_differences(header, MAGIC, strlen(MAGIC)))
        return 0;

    /* A kernel has the magic in its code too. */
    const uint32_t size = be32(header + AT_TOTAL_SIZE), version = be32(header + AT_VERSION);
    return size >= HEADER_SIZE && be32(header + AT_STRUCTURE) < size && version && version <= NEWEST_VERSION ? size : 0;
}

static bool is_tree_at(struct source *source, uint64_t offset)
{
    return devicetree_size_at(source, offset) != 0;
}

uint64_t devicetree_find(struct source *source, uint64_t offset)
{
    return source_search(source, offset, MAGIC, is_tree_at);
}

static range_list collect(struct arena *arena, struct source *source, uint64_t offset, bool passes_other_bytes)
{
    range_list trees = { 0 };

    while (trees.count < LIMIT_PARTITIONS && offset < source->size) {
        offset = passes_other_bytes ? devicetree_find(source, offset) : source_skip_zeros(source, offset);

        const struct range tree = { offset, offset == NOT_FOUND ? 0 : devicetree_size_at(source, offset) };
        if (!tree.len)
            break;
        VEC_PUSH(arena, &trees, tree);
        offset = range_end(tree);
    }
    return trees;
}

range_list devicetree_row(struct arena *arena, struct source *source, uint64_t offset)
{
    return collect(arena, source, offset, false);
}

range_list devicetree_search(struct arena *arena, struct source *source, uint64_t offset)
{
    return collect(arena, source, offset, true);
}

void devicetree_add_members(struct layer *layer, struct node *parent, struct source *source, const range_list *trees,
                            const char *prefix)
{
    for (size_t i = 0; i < trees->count; i++)
        part_add_plain(layer, parent, arena_printf(layer->arena, "%s%zu", prefix, i),
                       source_slice(layer->arena, source, trees->items[i].start, trees->items[i].len),
                       "A flattened device tree. The bootloader picks the one for its board.");
}

struct source *devicetree_repack(struct layer *layer, struct edit *edit, const struct node *part, struct source *bytes,
                                 struct error *err)
{
    const struct run place = source_map(part->source, 0);
    const uint64_t end = place.at + part->source->size, size = devicetree_size_at(bytes, 0);
    struct runlist *row = runlist_new(edit_arena(edit));

    if (!is_tree_at(part->source, 0)) {
        error_record(err, "inside the %s, only device trees can be replaced", layer->format->title);
        return NULL;
    }
    /* The next tree is found by this one's size. */
    if (!size || size != bytes->size) {
        error_record(err, "the file is not exactly one device tree, as dtc writes it");
        return NULL;
    }
    runlist_add_written(row, place.from, 0, place.at);
    runlist_add_written(row, bytes, 0, size);
    runlist_add_written(row, place.from, end, sub_floored(place.from->size, end));
    return &row->source;
}
