/* The simplest sources: bytes in memory, and a single run. */
#include "model/source/source.h"

struct memory_source {
    struct source source;
    const uint8_t *bytes;
};

struct run_source {
    struct source source;
    struct run run;
};

static bool memory_read(struct source *source, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    (void)err;
    memcpy(buffer, ((const struct memory_source *)source)->bytes + offset, len);
    return true;
}

struct source *source_memory(struct arena *arena, const void *bytes, size_t len)
{
    return source_borrow(arena, arena_copy(arena, bytes, len), len);
}

struct source *source_borrow(struct arena *arena, const void *bytes, size_t len)
{
    static const struct source_ops ops = { .read = memory_read };
    struct memory_source *memory = ARENA_NEW(arena, struct memory_source);

    *memory = (struct memory_source){ .source = { .ops = &ops, .size = len }, .bytes = bytes };
    return &memory->source;
}

static struct run single_run_map(struct source *source, uint64_t offset)
{
    return run_skip(((const struct run_source *)source)->run, offset);
}

struct source *source_of_run(struct arena *arena, struct run run)
{
    static const struct source_ops ops = { .map = single_run_map };
    struct run_source *single = ARENA_NEW(arena, struct run_source);

    *single = (struct run_source){ .source = { .ops = &ops, .size = run.len }, .run = run };
    return &single->source;
}

struct source *source_slice(struct arena *arena, struct source *parent, uint64_t start, uint64_t len)
{
    return source_of_run(arena, run_data(parent, start, len));
}
