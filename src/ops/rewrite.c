#include "ops/rewrite.h"

#include "base/job.h"
#include "base/units.h"
#include "formats/avb/avb.h"
#include "formats/boot/boot.h"
#include "formats/packed/packed.h"
#include "model/edit/partition_table.h"
#include "model/source/runlist.h"
#include "model/tree/parts.h"
#include "model/tree/path.h"
#include "ops/partition.h"

/* A stretch of the new bytes that the image does not have yet. */
struct difference {
    uint64_t offset;
    struct runlist *bytes;
};

typedef VEC(struct difference) difference_list;

static const struct avb_footer *footer_of(struct arena *arena, struct image *image)
{
    return node_is_part(image->node) ? NULL : avb_footer_read(arena, image->source);
}

uint64_t rewrite_room(struct image *image, uint64_t size)
{
    const struct avb_footer *footer = footer_of(document_tree_arena(image->document), image);

    return footer ? avb_footer_largest_data(footer, size) : size;
}

uint64_t rewrite_size_needed(struct image *image, uint64_t data_size)
{
    const struct avb_footer *footer = footer_of(document_tree_arena(image->document), image);

    return footer ? avb_footer_partition_size(footer, data_size) : data_size;
}

static const struct partition_table_ops *table_around(const struct node *node)
{
    return node->kind == NODE_PARTITION ? node->layer->format->contents.partition_table : NULL;
}

uint64_t rewrite_granule(const struct image *image)
{
    const struct partition_table_ops *table = table_around(image->node);

    return table ? table->granule(image->node->layer) : max_u64(image->source->granule, 1);
}

/* Where its contents end now: at the image's end, unless a footer or their format gives a size. */
static uint64_t end_of_contents(struct image *image, const struct avb_footer *footer)
{
    const struct layer *layer = image_main_layer(image);

    if (footer)
        return avb_footer_data_size(footer);
    if (layer && layer->origin)
        return image->source->size;
    if (layer && layer->format->space.repacked_size)
        return layer->format->space.repacked_size(layer);
    return layer && layer->format->space.content_size
               ? min_u64(layer->format->space.content_size(layer), image->source->size)
               : image->source->size;
}

static bool runs_are_same(const struct run *a, const struct run *b)
{
    return a->kind == b->kind && (a->kind == RUN_DATA ? a->from == b->from && a->at == b->at
                                                      : a->kind != RUN_FILL || le32(a->fill) == le32(b->fill));
}

static void add_difference(struct arena *arena, difference_list *list, uint64_t offset, struct run run)
{
    const struct difference *last = list->count ? &list->items[list->count - 1] : NULL;

    if (!last || last->offset + last->bytes->source.size != offset)
        VEC_PUSH(arena, list, (struct difference){ .offset = offset, .bytes = runlist_new(arena) });
    /* Unused space that moves must read as zeros at its new place, on a device too. */
    runlist_add(list->items[list->count - 1].bytes, run.kind == RUN_HOLE ? run_zeros(run.len) : run);
}

/*
 * Compares where the bytes come from, and reads none. The result refers only to leaves, so neither the writes that
 * follow nor a rebuilt tree can change it.
 */
static difference_list list_differences(struct arena *arena, struct source *old, struct source *bytes,
                                        bool clears_unused)
{
    difference_list list = { 0 };

    for (uint64_t at = 0; at < bytes->size;) {
        const bool is_unused = bytes->ops->map && source_map(bytes, at).kind == RUN_HOLE;
        struct run run = source_resolve(bytes, at, bytes->size - at);
        const struct run present = source_resolve(old, at, run.len);

        run.len = at < old->size ? present.len : run.len;
        if (is_unused ? clears_unused : at >= old->size || !runs_are_same(&run, &present))
            add_difference(arena, &list, at, run);
        at += run.len;
    }
    return list;
}

/* Data may lie behind the contents with no footer to point to it, as the hash tree of Verified Boot 1.0 does. */
static void warn_of_overwriting(struct edit *edit, struct image *image, uint64_t old_end, uint64_t new_end)
{
    const size_t len = min_size(sub_floored(min_u64(new_end, image->source->size), old_end), 64 * KIB);
    const uint8_t *bytes = len ? source_load(document_tree_arena(image->document), image->source, old_end, len) : NULL;

    if (bytes && !bytes_are_zero(bytes, len))
        edit_warn(edit, "the space that it grows into, from 0x%" PRIx64 ", is not empty; what lies there is given up",
                  old_end);
}

static bool resize_partition(struct edit *edit, struct node *partition, uint64_t size, struct error *err)
{
    const struct table_request request = { .verb = TABLE_RESIZE, .name = partition->name, .size = size };

    if (!table_around(partition))
        return error_set(err, "%s would need %s, and partitions of this kind (%s) cannot be resized here",
                         partition->name, EXACT_TEXT(size), partition->layer->format->title);
    return table_apply(partition->layer, edit, &request, err) ||
           (size > partition->size &&
            error_wrap(err, "%s has to grow by %s", partition->name, SIZE_TEXT(size - partition->size)));
}

static bool resize_image(struct edit *edit, struct image *image, uint64_t size, struct error *err)
{
    const uint64_t old_size = image->source->size;

    if (size == old_size)
        return true;
    if (image->node->kind == NODE_PARTITION)
        return resize_partition(edit, image->node, size, err);
    edit_note(edit, "%s: %s -> %s", *image->path ? image->path : "the image", EXACT_TEXT(old_size), EXACT_TEXT(size));
    return edit_resize(edit, image->source, size, err);
}

/*
 * Rebuilds the tree, and returns the image's bytes without decoding them. No format inside can then refuse a write, or
 * update checksums that belong to the old bytes.
 */
static struct source *undecoded(struct edit *edit, const char *path, struct error *err)
{
    struct node *node = partition_after_edit(edit, path, err);

    return node ? image_source(node->image, err) : NULL;
}

static bool write_differences(struct edit *edit, const char *path, const difference_list *differences,
                              struct error *err)
{
    struct source *target = undecoded(edit, path, err);

    if (!target)
        return false;
    VEC_EACH (const struct difference, difference, differences)
        if (!job_check(err) || !edit_write_source(edit, target, difference->offset, &difference->bytes->source, err))
            return false;
    return true;
}

bool rewrite_image_to_size(struct edit *edit, struct image *image, struct source *bytes, uint64_t size,
                           struct error *err)
{
    struct arena *arena = edit_arena(edit);
    const char *path = arena_string(arena, image->path);
    const struct avb_footer *footer = footer_of(arena, image);
    const struct layer *trailer = image_trailer_layer(image);
    const uint64_t old_end = end_of_contents(image, footer), new_end = bytes->size;
    const bool keeps_sizes = size == image->source->size && new_end <= old_end;
    difference_list differences = list_differences(arena, image->source, bytes, footer);

    if (trailer && !footer && !edit_is_forced(edit))
        return error_refuse(err, "its footer (%s) is damaged, and cannot be renewed", trailer->format->title);
    if (trailer && !footer)
        edit_warn(edit, "its footer (%s) is damaged, and is not renewed", trailer->format->title);
    if (!footer)
        warn_of_overwriting(edit, image, old_end, new_end);
    if (!footer && new_end < min_u64(old_end, size))
        add_difference(arena, &differences, new_end, run_zeros(min_u64(old_end, size) - new_end));
    /* A path below it may now name other bytes, so the formats found there must be detected again. */
    edit_renew(edit, (struct renewal){ .path = path, .only_below = true });
    if (size != image->source->size && image->node->kind != NODE_PARTITION) {
        if (!undecoded(edit, path, err))
            return false;
        image = document_resolve(arena, edit_document(edit), path, NULL)->image;
    }
    if (!resize_image(edit, image, size, err) || !write_differences(edit, path, &differences, err))
        return false;
    if (!footer || (keeps_sizes && document_history(edit_document(edit))->raw))
        return true;

    struct source *target = undecoded(edit, path, err);
    return target && avb_footer_renew(edit, footer, target, new_end, err);
}

static struct source *repack(struct edit *edit, struct layer *layer, const struct node *part, struct source *bytes,
                             struct error *err)
{
    if (layer->format->editing.repack)
        return layer->format->editing.repack(layer, edit, part, bytes, err);
    error_record(err, "what is inside the %s cannot be changed here", layer->format->title);
    return NULL;
}

/* As rewrite_image, for a part's bytes as they are stored, with their wrappers on. */
static bool rewrite_part(struct edit *edit, struct node *part, struct source *bytes, struct error *err)
{
    struct image *whole = part->layer->image;
    /* The part lies behind the compressed data and not in it, as the device trees appended to a kernel do. */
    const bool follows_streams = node_is_part(whole->node) && image_layer(whole, &packed_format) &&
                                 source_map(part->source, 0).from != part->layer->source;

    bytes = repack(edit, part->layer, part, bytes, err);
    if (bytes && follows_streams)
        return rewrite_part(edit, whole->node, packed_with_trailer(whole, edit, bytes), err);
    return bytes && rewrite_image(edit, whole, bytes, err);
}

bool rewrite_part_from_file(struct edit *edit, struct node *node, struct source *bytes, struct error *err)
{
    struct node *part = part_named_by(node);

    if (part->image->is_in_file)
        return error_set(err, "it lies inside a file; extract that file, change it, and put it back");
    if (part->layer->image->unproven)
        return error_set(err, "%s", part->layer->image->unproven);
    if (!bytes->size)
        return error_set(err, "the file is empty");
    if (boot_is_image(bytes) && !edit_is_forced(edit))
        return error_refuse(err, "the file is a whole boot image, and not a part of one");
    edit_note(edit, "%s gets %s of new contents", part->image->path, EXACT_TEXT(bytes->size));
    if (part == node)
        bytes = packed_like(part->image, edit, bytes, err);
    return bytes && rewrite_part(edit, part, bytes, err);
}

/* A ramdisk in a file of its own is packed again, and takes the place of all that the file had. */
static bool rewrite_packed_file(struct edit *edit, struct layer *wrapper, struct source *bytes, struct error *err)
{
    bytes = repack(edit, wrapper, NULL, bytes, err);
    edit_renew(edit,
               (struct renewal){ .path = arena_string(edit_arena(edit), wrapper->image->path), .only_below = true });
    return bytes && edit_splice(edit, wrapper->source, (struct range){ 0, wrapper->source->size },
                                source_snapshot(edit_arena(edit), bytes, 0, bytes->size), err);
}

/* A boot image's partition is a physical one, which flashing does not resize. */
static bool check_place_on_device(struct edit *edit, struct image *image, uint64_t size, struct error *err)
{
    const uint64_t now = image->source->size;

    if (size <= now || image->node->kind == NODE_PARTITION || !image_has_parts(image) || !image_trailer_layer(image))
        return true;
    if (!edit_is_forced(edit))
        return error_refuse(err, "its footer is made for a partition of %s, and %s more are needed", EXACT_TEXT(now),
                            EXACT_TEXT(size - now));
    edit_warn(edit, "it no longer fits the partition of %s that it was made for", EXACT_TEXT(now));
    return true;
}

/* A partition, and a file that has padding or a footer, are as large as their place on the device, and only grow. */
static uint64_t size_to_hold(struct image *image, uint64_t data_size)
{
    const uint64_t now = image->source->size,
                   needed = round_up(rewrite_size_needed(image, data_size), rewrite_granule(image));
    const bool fits_its_contents =
        image->node->kind != NODE_PARTITION && end_of_contents(image, NULL) == now && !image_trailer_layer(image);

    return fits_its_contents || rewrite_size_needed(image, data_size) > now ? needed : now;
}

bool rewrite_image(struct edit *edit, struct image *image, struct source *bytes, struct error *err)
{
    if (!node_is_part(image->node) && image_layer(image, &packed_format))
        return rewrite_packed_file(edit, image_layer(image, &packed_format), bytes, err);
    if (!node_is_part(image->node)) {
        const uint64_t size = size_to_hold(image, bytes->size);

        return check_place_on_device(edit, image, size, err) && rewrite_image_to_size(edit, image, bytes, size, err);
    }
    for (size_t i = image->layers.count; bytes && i-- > 0;)
        if (image->layers.items[i]->format->role == ROLE_WRAPPER)
            bytes = repack(edit, image->layers.items[i], NULL, bytes, err);
    return bytes && rewrite_part(edit, image->node, bytes, err);
}
