#include "model/check/contents.h"

#include "base/job.h"
#include "model/check/finding.h"

range_list contents_list_packed(struct layer *layer, struct arena *arena, enum space kind, struct range within)
{
    range_list list = { 0 };

    (void)within;
    if (kind == SPACE_FILLED)
        VEC_PUSH(arena, &list, (struct range){ 0, layer->format->space.content_size(layer) });
    return list;
}

static node_list partitions_of(struct arena *arena, struct image *image)
{
    const struct layer *main = image_main_layer(image);
    node_list partitions = { 0 };

    if (!main || main->format->contents.is_archive || !image_lists_images(image))
        return partitions;
    for (size_t i = 0; i < node_count(image->node); i++) {
        struct node *child = node_child(arena, image->node, i);

        if (child->kind == NODE_PARTITION)
            VEC_PUSH(arena, &partitions, child);
    }
    return partitions;
}

static bool stores_blocks_in(struct source *source, struct range range, uint32_t block_size)
{
    const uint64_t end = round_down(min_u64(range_end(range), source->size), block_size);

    for (uint64_t at = round_up(min_u64(range.start, end), block_size); at < end;) {
        const struct run run = source_resolve(source, at, end - at);

        if (run.kind == RUN_DATA)
            return true;
        at += run.len;
    }
    return false;
}

struct fitting {
    struct arena arena;
    uint32_t block_size;
    bool thorough;
    struct contents_fit fit;
};

static void fit_layer(struct fitting *fitting, struct layer *layer)
{
    const struct format *format = layer->format;
    struct check check = { .arena = &fitting->arena, .layer = layer, .thorough = fitting->thorough };

    if (format->checking.check)
        format->checking.check(&check);
    /* To be recognised counts, so that a place with nothing in it is no better than one with damage. */
    fitting->fit.landmarks += 1U + !check.counts[SEVERITY_ERROR] + !check.counts[SEVERITY_WARNING];
    if (format->evidence.count_landmarks)
        fitting->fit.landmarks += format->evidence.count_landmarks(layer);
    if (!format->evidence.list_space || fitting->fit.has_stray_data)
        return;

    const range_list spaces =
        format->evidence.list_space(layer, &fitting->arena, SPACE_FREE, (struct range){ 0, layer->source->size });
    VEC_EACH (const struct range, space, &spaces)
        fitting->fit.has_stray_data =
            fitting->fit.has_stray_data || stores_blocks_in(layer->source, *space, fitting->block_size);
}

static void fit_image(struct fitting *fitting, struct image *image)
{
    const node_list partitions = partitions_of(&fitting->arena, image);

    for (size_t i = 0; i < image->layers.count; i++)
        fit_layer(fitting, image->layers.items[i]);
    for (size_t i = 0; i < partitions.count && !job_is_cancelled(); i++)
        fit_image(fitting, partitions.items[i]->image);
}

struct contents_fit contents_fit(const struct registry *registry, struct source *source, uint32_t block_size,
                                 bool thorough)
{
    struct fitting fitting = { .block_size = block_size, .thorough = thorough };
    struct document *document = document_open_source(registry, "trial", source);
    struct image *image = document_root(document)->image;
    const char *what = NULL;

    /* A further wrapper stays on, or every trial would unpack it. */
    image->source = image_stored(image, NULL);
    image->unwrapped = true;
    document_tree(document)->checks_slow_sums = thorough;
    fit_image(&fitting, image);

    const uint64_t size = image_content_size(image, &what);
    fitting.fit.fills_image = size == source->size;
    if (size && !image_trailer_layer(image))
        fitting.fit.has_stray_data |= stores_blocks_in(source, (struct range){ size, source->size }, block_size);
    document_close(document);
    arena_free(&fitting.arena);
    return fitting.fit;
}

/* The parts of `source` that are mapped to the stretch of `base`. */
static range_list parts_over(struct arena *arena, struct source *source, const struct source *base,
                             struct range stretch)
{
    range_list parts = { 0 };

    for (uint64_t at = 0; at < source->size;) {
        struct run run = run_data(source, at, source->size - at);

        while (run.kind == RUN_DATA && run.from != base && run.from->ops->map) {
            const uint64_t len = run.len;

            run = source_map(run.from, run.at);
            run.len = min_u64(run.len, len);
        }

        const struct range common = range_common((struct range){ run.at, run.len }, stretch);
        if (run.kind == RUN_DATA && run.from == base && common.len)
            VEC_PUSH(arena, &parts, (struct range){ at + (common.start - run.at), common.len });
        at += run.len;
    }
    return parts;
}

static bool has_used_blocks_in(struct arena *arena, struct layer *layer, const range_list *parts)
{
    const uint64_t start = parts->items->start, end = range_end(parts->items[parts->count - 1]);
    const range_list filled =
        layer->format->evidence.list_space(layer, arena, SPACE_FILLED, (struct range){ start, end - start });

    VEC_EACH (const struct range, range, &filled) {
        FIND_LAST(index, parts->count, parts->items[index].start < range_end(*range));
        if (ranges_overlap(*range, parts->items[index]))
            return true;
    }
    return false;
}

static void add_needs(struct arena *arena, struct image *image, const struct image *root, struct range stretch,
                      struct contents_needs *needs)
{
    const range_list parts =
        parts_over(arena, image == root ? root->source : image->node->source, root->source, stretch);
    uint64_t covered = 0;

    VEC_EACH (const struct range, part, &parts)
        covered += part->len;
    needs->spares_a_partition |= image != root && covered < image->node->size;
    if (!covered)
        return;
    if (image != root && covered == image->node->size) {
        VEC_PUSH(arena, &needs->whole, text_safe(arena, image->node->name));
        return;
    }

    const node_list partitions = partitions_of(arena, image);
    VEC_EACH (struct layer *const, entry, &image->layers) {
        struct layer *layer = *entry;

        if (layer->format->evidence.list_space && layer->source == image->source &&
            has_used_blocks_in(arena, layer, &parts))
            VEC_PUSH(arena, &needs->with_used_blocks,
                     image == root ? arena_printf(arena, "the %s", layer->format->title)
                                   : text_safe(arena, image->node->name));
    }
    VEC_EACH (struct node *const, partition, &partitions)
        add_needs(arena, (*partition)->image, root, stretch, needs);
}

struct contents_needs contents_needs(struct arena *arena, struct image *image, struct range stretch)
{
    struct contents_needs needs = { 0 };

    add_needs(arena, image, image, stretch, &needs);
    return needs;
}
