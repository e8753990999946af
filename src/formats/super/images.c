#include "formats/super/images.h"

#include "formats/placed/placed.h"

bool super_takes_images(const struct layer *layer)
{
    return ((const struct super *)layer->state)->is_empty_form &&
           document_format_options(layer->document)->takes_images;
}

struct image *super_image_for(struct neighbours *neighbours, const char *partition)
{
    struct arena *arena = neighbours->by_name.arena;
    struct image *exact = neighbour_named(neighbours, arena_printf(arena, "%s.img", partition));
    const bool is_in_b = text_ends_with(partition, "_b");

    if (exact || !has_slot_suffix(partition))
        return exact == neighbours->own ? NULL : exact;

    const char *stem = without_slot_suffix(arena, partition);
    const bool is_flashed_slot = is_in_b == (document_format_options(neighbours->own->document)->slot == 1);
    struct image *file =
        neighbour_named(neighbours, arena_printf(arena, "%s%s.img", stem, is_flashed_slot ? "" : "_other"));
    return file == neighbours->own ? NULL : file;
}

struct source *super_image_contents(struct layer *layer, struct image *file)
{
    struct error err;
    struct source *bytes = placed_flashed_bytes(file, &err);
    struct source *contents =
        bytes
            ? source_slice(layer->arena, bytes, 0, bytes->size)
            : source_of_run(
                  layer->arena,
                  run_missing(arena_printf(layer->arena, "%s cannot be read: %s", file->node->name, err.text), SECTOR));

    /* Its size is the image's, and not the table's, so the table could not make room in it. */
    contents->read_only = arena_printf(layer->arena, "these bytes are those of %s; change that file", file->node->name);
    return contents;
}
