/* A hash table from byte strings to pointers, inside an arena: `struct dict dict = { .arena = arena };`. */
#ifndef DROIDISK_BASE_DICT_H
#define DROIDISK_BASE_DICT_H

#include "base/memory.h"

struct dict {
    struct arena *arena;
    struct dict_entry **buckets;
    size_t count, bucket_count;
};

/* Where the key's value is kept; it starts as NULL, and the address stays valid. */
void **dict_slot_of_bytes(struct dict *dict, const void *key, size_t len) __attribute__((returns_nonnull));
void **dict_slot(struct dict *dict, const char *key) __attribute__((returns_nonnull));
/* For use as a set: true the first time a key is seen. */
bool dict_add(struct dict *dict, const char *key);
/* The value, or NULL. Unlike dict_slot, it adds no key. */
void *dict_find(const struct dict *dict, const char *key);

#endif
