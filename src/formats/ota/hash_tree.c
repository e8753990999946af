#include "formats/ota/hash_tree.h"

#include "base/io.h"
#include "formats/ota/range_set.h"

/* Each digest takes the next power of two. */
static const struct algorithm {
    const char *name;
    size_t stride;
} algorithms[] = { { "sha1", 32 }, { "sha256", 32 }, { "sha384", 64 }, { "sha512", 64 } };

/* Hashes one level into the level above it. */
struct level_writer {
    const struct hash_tree *tree;
    struct digest *salted, *digest;
    size_t stride;
    size_t hashed; /* bytes of the block in hand */
    uint8_t block[OTA_BLOCK];
    size_t filled;
    uint64_t offset;
};

static const struct algorithm *algorithm_of(struct word word)
{
    for (size_t i = 0; i < COUNT_OF(algorithms); i++)
        if (word_is(word, algorithms[i].name))
            return &algorithms[i];
    return NULL;
}

bool hash_tree_knows(struct word algorithm)
{
    return algorithm_of(algorithm);
}

static uint64_t blocks_above(size_t stride, uint64_t blocks)
{
    return round_up(blocks * stride, OTA_BLOCK) / OTA_BLOCK;
}

uint64_t hash_tree_blocks(struct word algorithm, uint64_t data_blocks)
{
    const struct algorithm *known = algorithm_of(algorithm);
    uint64_t total = 0;

    for (uint64_t blocks = data_blocks; known && (blocks > 1 || (blocks && !total)); total += blocks)
        blocks = blocks_above(known->stride, blocks);
    return total;
}

static bool flush_block(struct level_writer *writer, struct error *err)
{
    if (writer->filled && !io_write_at(writer->tree->fd, writer->offset, writer->block, OTA_BLOCK))
        return io_scratch_failed("the hash tree", err);
    memset(writer->block, 0, OTA_BLOCK);
    writer->offset += OTA_BLOCK;
    writer->filled = 0;
    return true;
}

static bool hash_blocks(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    struct level_writer *writer = context;

    for (size_t step = 0; len; bytes += step, len -= step) {
        step = min_size(OTA_BLOCK - writer->hashed, len);
        if (writer->hashed == 0)
            digest_copy(writer->digest, writer->salted);
        digest_add(writer->digest, bytes, step);
        writer->hashed = (writer->hashed + step) % OTA_BLOCK;
        if (writer->hashed)
            continue;
        digest_finish(writer->digest, writer->block + writer->filled);
        writer->filled += writer->stride;
        if (writer->filled == OTA_BLOCK && !flush_block(writer, err))
            return false;
    }
    return true;
}

/* Ends with the root hash at the start of the writer's block. */
static bool write_levels(struct arena *arena, struct level_writer *writer, struct job *job, struct error *err)
{
    const struct hash_tree *tree = writer->tree;
    uint64_t end = tree->offset + hash_tree_blocks(tree->algorithm, tree->data->size / OTA_BLOCK) * OTA_BLOCK;
    struct source *below = tree->data;

    while (end > tree->offset) {
        const uint64_t size = blocks_above(writer->stride, below->size / OTA_BLOCK) * OTA_BLOCK;

        writer->offset = end -= size;
        if (!source_copy_to(below, (struct range){ 0, below->size }, job, hash_blocks, writer, err) ||
            !flush_block(writer, err))
            return false;
        /* A fresh descriptor for each level: one remembers where the file had holes. */
        below = source_slice(arena, source_descriptor(arena, tree->fd, end + size, "the cached hash tree"), end, size);
    }
    return source_copy_to(below, (struct range){ 0, below->size }, job, hash_blocks, writer, err);
}

bool hash_tree_write(const struct hash_tree *tree, struct text *root, struct error *err)
{
    const struct algorithm *algorithm = algorithm_of(tree->algorithm);
    struct level_writer writer = { tree, digest_open(algorithm->name), digest_open(algorithm->name),
                                   .stride = algorithm->stride };
    struct arena arena = { 0 };
    struct job job;
    struct text salt;

    text_parse_hex(&arena, arena_substring(&arena, tree->salt.chars, tree->salt.len), &salt, NULL);
    digest_add(writer.salted, text_string(&salt), salt.len);
    job_begin(&job, "Computing the hash tree", tree->data->size);
    const bool ok = write_levels(&arena, &writer, &job, err);
    job_end(&job);
    text_add_hex(root, writer.block, digest_size(writer.digest));
    digest_close(writer.salted);
    digest_close(writer.digest);
    arena_free(&arena);
    return ok;
}
