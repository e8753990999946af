/* The index of a compressed or chunked file, as a table whose rows say what they lead to. */
#include "base/units.h"
#include "formats/erofs/clusters.h"
#include "formats/erofs/contents.h"
#include "formats/erofs/extent_records.h"
#include "formats/erofs/internal.h"

static const char *extent_text(struct arena *arena, const struct erofs_extent *extent)
{
    const char *algorithm = erofs_algorithm_name(extent->algorithm);
    const char *what = arena_printf(arena, "%s from 0x%" PRIx64, SIZE_TEXT(extent->in_file.len), extent->in_file.start);

    if (extent->kind == EROFS_EXTENT_HOLE)
        return arena_printf(arena, "%s: a hole", what);
    if (extent->kind == EROFS_EXTENT_FRAGMENT)
        return arena_printf(arena, "%s: at 0x%" PRIx64 " of the packed inode", what, extent->stored.start);
    if (extent->kind != EROFS_EXTENT_COMPRESSED)
        return arena_printf(arena, "%s: stored at 0x%" PRIx64, what, extent->stored.start);
    return arena_printf(arena, "%s: %s of %s at 0x%" PRIx64, what, SIZE_TEXT(extent->stored.len),
                        algorithm ? algorithm : "an unknown algorithm", extent->stored.start);
}

/* Adds to the row's summary the extent that starts at `offset` of the file. The row links to its first. */
static void tell_extent(struct node *row, uint64_t offset)
{
    const struct erofs_map *map = row->context;
    struct erofs_extent extent;
    struct error err;
    const char *text = "the end of the file";

    if (offset < map->inode.size) {
        const bool is_found = erofs_extent_at(map, offset, &extent, &err);

        text = is_found ? extent_text(row->arena, &extent) : arena_string(row->arena, err.text);
        if (is_found && !row->link.source && extent.kind != EROFS_EXTENT_HOLE && extent.kind != EROFS_EXTENT_FRAGMENT)
            row->link =
                (struct link){ .source = erofs_extent_area(map, &extent)->source, .offset = extent.stored.start };
    }
    row->summary = row->summary ? arena_printf(row->arena, "%s; %s", row->summary, text) : text;
}

static void make_pack(struct node *row)
{
    const struct erofs_map *map = row->context;
    const struct erofs_pack pack = erofs_pack_numbered(map, row->index);
    uint8_t bytes[EROFS_LARGE_PACK_SIZE] = { 0 };
    const bool is_read = erofs_area_read(map->inode.area, pack.record.start, bytes, (size_t)pack.record.len, NULL);

    if (map->kind == EROFS_INDEX_FULL)
        node_set_record(row,
                        (bytes[0] & EROFS_CLUSTER_TYPE) == EROFS_NONHEAD ? &erofs_nonhead_record : &erofs_head_record,
                        pack.record.start);
    else
        node_set_record(row,
                        pack.record.len == EROFS_LARGE_PACK_SIZE ? &erofs_large_pack_record : &erofs_small_pack_record,
                        pack.record.start);
    for (uint32_t i = 0; is_read && i < pack.entry_count && pack.first_entry + i < map->entry_count; i++) {
        const struct erofs_cluster cluster = erofs_cluster_decode(map, &pack, bytes, i);

        if (cluster.type != EROFS_NONHEAD)
            tell_extent(row, ((pack.first_entry + i) << map->entry_bits) + cluster.value);
    }
    if (is_read && !row->summary)
        row->summary = "no extent starts here";
}

static size_t find_pack(const struct node *table, const struct source *source, uint64_t offset)
{
    (void)source;
    FIND_LAST(number, table->row_count, erofs_pack_numbered(table->context, number).record.start <= offset);
    return number;
}

static void make_chunk(struct node *row)
{
    const struct erofs_map *map = row->context;

    node_set_record(row, map->entry_size == erofs_chunk_record.size ? &erofs_chunk_record : &erofs_chunk_index_record,
                    map->index.start + row->index * map->entry_size);
    tell_extent(row, row->index << map->entry_bits);
}

static void make_extent_record(struct node *row)
{
    const struct erofs_map *map = row->context;
    uint64_t start = 0;

    node_set_record(row, &erofs_extent_record, map->index.start + row->index * map->entry_size);
    row->size = map->entry_size;
    if (erofs_extent_record_start(map, row->index, &start, NULL))
        tell_extent(row, start);
}

static void add_table(struct node *parent, const struct erofs_map *map, const char *name, const struct node_rows *rows,
                      uint64_t count, const char *help)
{
    struct node *table = node_add_span(parent, name, map->index.start, map->index.len, help);

    table->source = map->inode.area->source;
    table->context = arena_copy(parent->arena, map, sizeof *map);
    node_set_rows(table, rows, (size_t)count);
}

void erofs_describe_index(const struct erofs_map *map, struct node *parent)
{
    static const struct node_rows packs = { .make = make_pack, .find = find_pack }, chunks = { .make = make_chunk },
                                  extent_records = { .make = make_extent_record };

    if (map->header.len) {
        struct node *header = node_add_record(parent, "map_header", &erofs_map_header_record, map->header.start);

        header->source = map->inode.area->source;
        if (map->kind == EROFS_INDEX_ALL_FRAGMENT)
            header->summary =
                arena_printf(parent->arena, "all of it is at 0x%" PRIx64 " of the packed inode", map->fragment_offset);
        else
            node_set_meaning(header, "h_clusterbits", "clusters of %s", SIZE_TEXT(UINT64_C(1) << map->entry_bits));
    }
    if (map->kind == EROFS_INDEX_FULL || map->kind == EROFS_INDEX_COMPACT)
        add_table(
            parent, map, "clusters", &packs, erofs_pack_of_entry(map, map->entry_count - 1).number + 1,
            "The file is compressed in extents of any length, each of which fills whole blocks. This index has an "
            "entry for every cluster of the uncompressed file, which says whether an extent starts there.");
    else if (map->kind == EROFS_INDEX_CHUNKS)
        add_table(
            parent, map, "chunks", &chunks, map->entry_count,
            "The file is cut into chunks of one size, and equal chunks are stored once. This lists where each is.");
    else if (map->kind == EROFS_INDEX_RECORDS)
        add_table(parent, map, "extents", &extent_records, map->entry_count,
                  "The file is compressed in extents that each decode alone. This lists where each is stored.");
}
