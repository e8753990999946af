#include "codec/verity.h"

#include <stdlib.h>

#include "base/memory.h"
#include "base/workers.h"

/* A hash block holds at least 8 hashes, so no count of blocks needs more levels. */
enum { MOST_LEVELS = 22 };
/* A round's hashes wait in memory until all its tasks are done. */
enum { READ_SIZE = 256 * 1024, TASK_SIZE = 1024 * 1024, TASKS_PER_ROUND = 64 };

struct level {
    uint64_t offset; /* in the tree, of the block that is being filled */
    uint8_t *block;
    size_t filled;
};

struct layout {
    struct level levels[MOST_LEVELS]; /* the lowest first */
    size_t count;
    uint64_t size;
};

struct hasher {
    struct digest *salted, *digest;
};

struct builder {
    const struct verity *verity;
    struct codec_input data;
    verity_sink *sink;
    void *context;
    struct job *job;
    size_t stride;
    struct layout layout;
    struct hasher hasher;
    uint8_t root[DIGEST_MAX];

    struct range round; /* of the data */
    uint8_t *round_hashes;
};

size_t verity_hash_stride(const char *algorithm)
{
    struct digest *digest = digest_open(algorithm);
    size_t stride = digest ? 1 : 0;

    while (digest && stride < digest_size(digest))
        stride *= 2;
    digest_close(digest);
    return stride;
}

static struct layout lay_out(const struct verity *verity)
{
    const size_t stride = verity_hash_stride(verity->algorithm);
    struct layout layout = { 0 };
    uint64_t blocks = stride ? verity->data_blocks : 0;

    /* Each level's distance from the tree's end comes first, since the size is not known yet. */
    while (blocks > 1 || (blocks && !layout.count && verity->has_tree_for_one_block)) {
        blocks = (blocks - 1) / (verity->hash_block_size / stride) + 1;
        layout.size += blocks * verity->hash_block_size;
        layout.levels[layout.count++].offset = layout.size;
    }
    for (size_t i = 0; i < layout.count; i++)
        layout.levels[i].offset = layout.size - layout.levels[i].offset;
    return layout;
}

uint64_t verity_tree_size(const struct verity *verity)
{
    return lay_out(verity).size;
}

uint64_t verity_lowest_level(const struct verity *verity)
{
    return lay_out(verity).levels[0].offset;
}

static struct hasher hasher_open(const struct verity *verity)
{
    const struct hasher hasher = { .salted = digest_open(verity->algorithm), .digest = digest_open(verity->algorithm) };

    digest_add(hasher.salted, verity->salt, verity->salt_len);
    return hasher;
}

static void hasher_close(struct hasher hasher)
{
    digest_close(hasher.salted);
    digest_close(hasher.digest);
}

static void hash_block(struct hasher hasher, const uint8_t *block, size_t len, uint8_t *out)
{
    digest_copy(hasher.digest, hasher.salted);
    digest_add(hasher.digest, block, len);
    digest_finish(hasher.digest, out);
}

static bool hash_data(void *context, size_t task, struct error *err)
{
    const struct builder *builder = context;
    const size_t block_size = builder->verity->data_block_size;
    const size_t start = task * TASK_SIZE, end = min_size(builder->round.len, start + TASK_SIZE);
    const struct hasher hasher = hasher_open(builder->verity);
    uint8_t *buffer = memory_resize(NULL, READ_SIZE);
    bool ok = true;

    for (size_t at = start; ok && at < end; at += READ_SIZE) {
        const size_t len = min_size(end - at, READ_SIZE);

        ok = codec_read(builder->data, builder->round.start + at, buffer, len, err) &&
             job_advance(builder->job, len, err);
        for (size_t i = 0; ok && i < len; i += block_size)
            hash_block(hasher, buffer + i, block_size, builder->round_hashes + (at + i) / block_size * builder->stride);
    }
    free(buffer);
    hasher_close(hasher);
    return ok;
}

/* Where the next hash of a level goes. Above the top level, that is the root. */
static uint8_t *next_slot(struct builder *builder, size_t index)
{
    if (index == builder->layout.count)
        return builder->root;

    struct level *level = &builder->layout.levels[index];
    level->filled += builder->stride;
    return level->block + level->filled - builder->stride;
}

/* Passes on each full block, and hashes it into the level above. At the end, blocks that are partly filled go too. */
static bool flush_levels(struct builder *builder, bool is_end, struct error *err)
{
    const size_t size = builder->verity->hash_block_size;

    for (size_t i = 0; i < builder->layout.count; i++) {
        struct level *level = &builder->layout.levels[i];

        if (level->filled < (is_end ? 1 : size))
            continue;
        if (!builder->sink(builder->context, level->offset, level->block, size, err))
            return false;
        hash_block(builder->hasher, level->block, size, next_slot(builder, i + 1));
        memset(level->block, 0, size);
        level->offset += size;
        level->filled = 0;
    }
    return true;
}

static bool run_round(struct builder *builder, struct error *err)
{
    if (!job_parallel(builder->job, (size_t)(round_up(builder->round.len, TASK_SIZE) / TASK_SIZE), hash_data, builder,
                      err))
        return false;
    for (size_t i = 0; i < builder->round.len / builder->verity->data_block_size; i++) {
        memcpy(next_slot(builder, 0), builder->round_hashes + i * builder->stride, builder->stride);
        if (!flush_levels(builder, false, err))
            return false;
    }
    return true;
}

bool verity_compute(const struct verity *verity, struct codec_input data, verity_sink *sink, void *context,
                    struct job *job, uint8_t root[DIGEST_MAX], struct error *err)
{
    const uint64_t size = verity->data_blocks * verity->data_block_size;
    const size_t round_size = min_size(size, (size_t)TASK_SIZE * TASKS_PER_ROUND);
    struct builder builder = { .verity = verity,
                               .data = data,
                               .sink = sink,
                               .context = context,
                               .job = job,
                               .stride = verity_hash_stride(verity->algorithm),
                               .layout = lay_out(verity) };
    struct arena arena = { 0 };
    bool ok = true;

    if (!builder.stride)
        return error_set(err, "the hash algorithm %s is not available", verity->algorithm);
    builder.hasher = hasher_open(verity);
    builder.round_hashes = arena_alloc(&arena, round_size / verity->data_block_size * builder.stride);
    for (size_t i = 0; i < builder.layout.count; i++)
        builder.layout.levels[i].block = arena_alloc(&arena, verity->hash_block_size);
    for (uint64_t at = 0; ok && at < size; at += round_size) {
        builder.round = (struct range){ at, min_u64(size - at, round_size) };
        ok = run_round(&builder, err);
    }
    ok = ok && flush_levels(&builder, true, err);
    memcpy(root, builder.root, DIGEST_MAX);
    hasher_close(builder.hasher);
    arena_free(&arena);
    return ok;
}
