/* A long array of zeroed items, which takes memory only for the stretches that are touched. */
#ifndef DROIDISK_BASE_PAGED_ARRAY_H
#define DROIDISK_BASE_PAGED_ARRAY_H

#include "base/memory.h"

enum { PAGED_ARRAY_PAGE = 2048 }; /* items */

struct paged_array {
    struct arena *arena;
    size_t item_size;
    VEC(uint8_t *) pages;
};

#define PAGED_ARRAY(in, type) ((struct paged_array){ .arena = (in), .item_size = sizeof(type) })

void *paged_array_at(struct paged_array *array, uint32_t index) __attribute__((returns_nonnull));
/* NULL if no item of its page has been touched. */
void *paged_array_peek(const struct paged_array *array, uint32_t index);

#endif
