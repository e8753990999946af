/* Bytes that a format keeps at the very end of its partition, and that go along when the end moves. */
#ifndef DROIDISK_OPS_TRAILER_H
#define DROIDISK_OPS_TRAILER_H

#include "model/edit/edit.h"
#include "model/tree/image.h"

struct trailer {
    const uint8_t *bytes; /* NULL if there is none */
    uint64_t size, offset;
    const char *title;
};

struct trailer trailer_of(struct arena *arena, struct image *image);
/* Writes it to the partition's end, and clears its old place. */
bool trailer_carry(struct edit *edit, struct source *partition, const struct trailer *trailer, struct error *err);

#endif
