#include "ops/trailer.h"

struct trailer trailer_of(struct arena *arena, struct image *image)
{
    const struct layer *layer = image_trailer_layer(image);

    if (!layer)
        return (struct trailer){ 0 };

    const uint64_t size = layer->format->space.trailer_size(layer), offset = sub_floored(layer->source->size, size);
    return (struct trailer){ .bytes = source_load(arena, layer->source, offset, size),
                             .size = size,
                             .offset = offset,
                             .title = layer->format->title };
}

bool trailer_carry(struct edit *edit, struct source *partition, const struct trailer *trailer, struct error *err)
{
    struct arena *arena = edit_arena(edit);
    const uint64_t offset = sub_floored(partition->size, trailer->size);

    if (!trailer->bytes || offset == trailer->offset || partition->size < trailer->size)
        return true;
    edit_note(edit, "the footer (%s) moves to the new end of %s", trailer->title, partition->name);
    return (offset < trailer->offset ||
            edit_write_source(edit, partition, trailer->offset, source_of_run(arena, run_zeros(trailer->size)), err)) &&
           edit_write_source(edit, partition, offset, source_memory(arena, trailer->bytes, (size_t)trailer->size), err);
}
