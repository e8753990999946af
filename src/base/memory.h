/* Allocation that cannot fail, arenas that free many things at once, and growing arrays. */
#ifndef DROIDISK_BASE_MEMORY_H
#define DROIDISK_BASE_MEMORY_H

#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* Zeroed memory. Running out ends the program with exit status 2. */
void *memory_alloc(size_t size) __attribute__((returns_nonnull));
void *memory_resize(void *old, size_t size) __attribute__((returns_nonnull));
/* For bulk reads, and not zeroed. It starts on a page: on some processors the system fills that twice as fast. */
void *memory_read_buffer(size_t size) __attribute__((returns_nonnull));

/* A zeroed arena is ready for use, and is again after arena_free. */
struct arena {
    struct arena_block *blocks;
    struct arena_cleanup *cleanups;
};

void *arena_alloc(struct arena *arena, size_t size) __attribute__((returns_nonnull));
void *arena_copy(struct arena *arena, const void *bytes, size_t size) __attribute__((returns_nonnull));
char *arena_string(struct arena *arena, const char *text) __attribute__((returns_nonnull));
/* Stops at a NUL or after `limit` bytes: names on disk need not be terminated. */
char *arena_substring(struct arena *arena, const void *text, size_t limit) __attribute__((returns_nonnull));
char *arena_printf(struct arena *arena, const char *format, ...) PRINTF_LIKE(2) __attribute__((returns_nonnull));
char *arena_vprintf(struct arena *arena, const char *format, va_list args)
    __attribute__((format(printf, 2, 0), returns_nonnull));
/* Runs `cleanup` when the arena is freed, latest first. */
void arena_defer(struct arena *arena, void (*cleanup)(void *), void *subject);
void arena_free_with(struct arena *owner, struct arena *arena);
bool arena_holds(const struct arena *arena, const void *address);
void arena_free(struct arena *arena);

#define ARENA_NEW(arena, type) ((type *)arena_alloc(arena, sizeof(type)))
#define ARENA_ARRAY(arena, type, count) ((type *)arena_alloc(arena, sizeof(type) * (size_t)(count)))

#define VEC(type) \
    struct { \
        type *items; \
        size_t count, capacity; \
    }

void *vec_grow(struct arena *arena, void *items, size_t count, size_t *capacity, size_t item_size)
    __attribute__((returns_nonnull));
/* qsort, but an empty array may be NULL. */
void vec_sort(void *items, size_t count, size_t item_size, int (*compare)(const void *, const void *));

/* With a NULL arena the array lives on the heap, and its owner frees `items`. */
#define VEC_PUSH(arena, vec, ...) \
    do { \
        (vec)->items = vec_grow(arena, (vec)->items, (vec)->count, &(vec)->capacity, sizeof *(vec)->items); \
        (vec)->items[(vec)->count] = __VA_ARGS__; \
        (vec)->count++; \
    } while (0)
#define VEC_SORT(vec, compare) vec_sort((vec)->items, (vec)->count, sizeof *(vec)->items, compare)
#define VEC_EACH(type, item, vec) for (type *item = (vec)->items; item && item < (vec)->items + (vec)->count; item++)
#define VEC_REMOVE(vec, index) \
    (memmove((vec)->items + (index), (vec)->items + (index) + 1, ((vec)->count - (index)-1) * sizeof *(vec)->items), \
     (vec)->count--)

/* Binary search. Declares `index`: the last below `count` at which `condition` holds, or else 0. */
#define FIND_LAST(index, count, condition) \
    size_t index = 0; \
    do { \
        size_t low_ = 0, high_ = (count); \
        while (high_ - low_ > 1) { \
            (index) = low_ + (high_ - low_) / 2; \
            *((condition) ? &low_ : &high_) = (index); \
        } \
        (index) = low_; \
    } while (0)

typedef VEC(const char *) string_list;

#endif
