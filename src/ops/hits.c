#include "ops/hits.h"

#include "model/edit/partition_table.h"
#include "model/tree/path.h"
#include "model/tree/value.h"

enum { DEEPEST = 16 };

/* The first of these that is not empty names the hit. */
static const char *const name_fields[] = {
    "@ext4/superblock/s_volume_name",
    "@ext4/superblock/s_last_mounted",
    "@erofs/superblock/volume_name",
    "@f2fs/superblock/volume_name",
    "@super/slots/0/primary/block_devices/0/partition_name",
    "@boot/header/name",
};

static uint64_t size_of(struct arena *arena, struct layer *layer)
{
    const struct format *format = layer->format;
    uint64_t end = 0;

    if (format->space.content_size)
        return format->space.content_size(layer);
    if (!format->contents.partition_table)
        return 0;

    const struct table_view view = table_view_of(arena, layer, 0);
    VEC_EACH (const struct table_row, row, &view.rows)
        VEC_EACH (const struct placement, placement, &row->placements)
            end = row->kind == ROW_FREE ? end : max_u64(end, range_end(placement->range));
    return end;
}

static const char *name_of(struct arena *arena, const struct layer *layer)
{
    for (size_t i = 0; i < COUNT_OF(name_fields); i++) {
        const struct node *field = path_is_within(name_fields[i], layer->path)
                                       ? document_resolve(arena, layer->document, name_fields[i], NULL)
                                       : NULL;
        const char *name = field && field->field ? value_text(arena, field) : NULL;

        if (name && *name)
            return name;
    }
    return NULL;
}

void hit_identify(struct arena *arena, const struct registry *registry, struct source *source, struct hit *hit)
{
    struct arena scratch = { 0 };
    struct document *document =
        document_open_source(registry, "hit", source_slice(&scratch, source, hit->offset, source->size - hit->offset));
    /* A wrapper tells its size only once all of it has been read. */
    const bool is_decoded =
        document && hit->format->role != ROLE_WRAPPER && document_decode_as(document, "", hit->format->name, 0, NULL);
    struct layer *layer = is_decoded ? image_layer(document_root(document)->image, hit->format) : NULL;

    if (layer) {
        const char *name = name_of(&scratch, layer);

        hit->size = size_of(&scratch, layer);
        hit->name = name ? arena_string(arena, name) : NULL;
    }
    document_close(document);
    arena_free(&scratch);
}

/* Of two at one offset, the larger holds the other. */
static int compare_hits(const void *a, const void *b)
{
    const struct hit *left = a, *right = b;

    if (left->offset != right->offset)
        return compare_u64(left->offset, right->offset);
    return left->size != right->size ? compare_u64(right->size, left->size)
                                     : strcmp(left->format->name, right->format->name);
}

void hits_nest(hit_list *hits)
{
    uint64_t ends[DEEPEST];
    uint32_t depth = 0;
    size_t kept = 0;

    VEC_SORT(hits, compare_hits);
    VEC_EACH (struct hit, hit, hits) {
        if (kept && compare_hits(hit, &hits->items[kept - 1]) == 0)
            continue;
        while (depth && hit->offset >= ends[depth - 1])
            depth--;
        hit->depth = depth;
        if (depth < DEEPEST)
            ends[depth++] = add_capped(hit->offset, hit->size);
        hits->items[kept++] = *hit;
    }
    hits->count = kept;
}
