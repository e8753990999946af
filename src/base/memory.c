#include "base/memory.h"

#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Under AddressSanitizer every allocation gets a block of its own, so that overruns are caught. */
#if defined(__SANITIZE_ADDRESS__) || defined(DROIDISK_FUZZING)
enum { BLOCK_SIZE = 0 };
#else
enum { BLOCK_SIZE = 32768 };
#endif

struct arena_block {
    struct arena_block *next;
    size_t used, size;
    alignas(max_align_t) uint8_t bytes[];
};

struct arena_cleanup {
    struct arena_cleanup *next;
    void (*run)(void *);
    void *subject;
};

static void *checked(void *memory)
{
    if (!memory) {
        fputs("droidisk: out of memory\n", stderr);
        exit(2);
    }
    return memory;
}

void *memory_alloc(size_t size)
{
    return checked(calloc(1, size ? size : 1));
}

void *memory_resize(void *old, size_t size)
{
    return checked(realloc(old, size ? size : 1));
}

void *memory_read_buffer(size_t size)
{
    enum { PAGE = 4096 };
    void *memory = NULL;

    /* glibc maps a large aligned block afresh every time, so this is for a buffer that is used many times. */
    return checked(posix_memalign(&memory, PAGE, size ? size : 1) == 0 ? memory : NULL);
}

void *arena_alloc(struct arena *arena, size_t size)
{
    struct arena_block *block = arena->blocks;

    if (!block || block->used >= block->size || size > block->size - block->used) {
        const bool alone = size >= BLOCK_SIZE / 4 + 1 || BLOCK_SIZE == 0;
        /* Most arenas are scratch space for one file's name or so, and a whole block would be zeroed for each. */
        const size_t capacity = alone ? size : !block && size <= BLOCK_SIZE / 16 ? BLOCK_SIZE / 16 : BLOCK_SIZE;
        struct arena_block **link = alone && block ? &block->next : &arena->blocks;

        block = memory_alloc(sizeof *block + capacity);
        block->size = capacity;
        block->next = *link;
        *link = block;
    }
    void *memory = block->bytes + block->used;
    block->used += (size + alignof(max_align_t) - 1) / alignof(max_align_t) * alignof(max_align_t);
    return memory;
}

void *arena_copy(struct arena *arena, const void *bytes, size_t size)
{
    void *copy = arena_alloc(arena, size);

    return size ? memcpy(copy, bytes, size) : copy;
}

char *arena_string(struct arena *arena, const char *text)
{
    return arena_copy(arena, text, strlen(text) + 1);
}

char *arena_substring(struct arena *arena, const void *text, size_t limit)
{
    const size_t len = strnlen(text, limit);

    return memcpy(arena_alloc(arena, len + 1), text, len);
}

char *arena_vprintf(struct arena *arena, const char *format, va_list args)
{
    va_list measure;

    va_copy(measure, args);
    const int len = vsnprintf(NULL, 0, format, measure);
    va_end(measure);

    const size_t size = len > 0 ? (size_t)len + 1 : 1;
    char *text = arena_alloc(arena, size);
    vsnprintf(text, size, format, args);
    return text;
}

char *arena_printf(struct arena *arena, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    char *text = arena_vprintf(arena, format, args);
    va_end(args);
    return text;
}

void arena_defer(struct arena *arena, void (*cleanup)(void *), void *subject)
{
    struct arena_cleanup *entry = ARENA_NEW(arena, struct arena_cleanup);

    *entry = (struct arena_cleanup){ .next = arena->cleanups, .run = cleanup, .subject = subject };
    arena->cleanups = entry;
}

static void free_arena(void *arena)
{
    arena_free(arena);
}

void arena_free_with(struct arena *owner, struct arena *arena)
{
    arena_defer(owner, free_arena, arena);
}

bool arena_holds(const struct arena *arena, const void *address)
{
    for (const struct arena_block *block = arena->blocks; block; block = block->next)
        if ((uintptr_t)address - (uintptr_t)block->bytes < block->size)
            return true;
    return false;
}

void arena_free(struct arena *arena)
{
    for (const struct arena_cleanup *entry = arena->cleanups; entry; entry = entry->next)
        entry->run(entry->subject);
    for (struct arena_block *block = arena->blocks, *next = NULL; block; block = next) {
        next = block->next;
        free(block);
    }
    *arena = (struct arena){ 0 };
}

void *vec_grow(struct arena *arena, void *items, size_t count, size_t *capacity, size_t item_size)
{
    if (items && count < *capacity)
        return items;
    *capacity = count < 4 ? 8 : count * 2;
    if (!arena)
        return memory_resize(items, *capacity * item_size);

    void *grown = arena_alloc(arena, *capacity * item_size);
    return items ? memcpy(grown, items, count * item_size) : grown;
}

void vec_sort(void *items, size_t count, size_t item_size, int (*compare)(const void *, const void *))
{
    if (count > 1)
        qsort(items, count, item_size, compare);
}
