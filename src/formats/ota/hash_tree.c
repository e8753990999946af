#include "formats/ota/hash_tree.h"

#include "base/io.h"
#include "codec/verity.h"
#include "formats/ota/range_set.h"
#include "model/source/source_input.h"

/* The name as a C string, or NULL if the updater does not know it. */
static const char *algorithm_of(struct word word)
{
    static const char *const names[] = { "sha1", "sha256", "sha384", "sha512" };

    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (word_is(word, names[i]))
            return names[i];
    return NULL;
}

static struct verity verity_of(struct word algorithm, uint64_t data_blocks)
{
    return (struct verity){ .algorithm = algorithm_of(algorithm),
                            .data_block_size = OTA_BLOCK,
                            .hash_block_size = OTA_BLOCK,
                            .data_blocks = data_blocks,
                            .has_tree_for_one_block = true };
}

bool hash_tree_knows(struct word algorithm)
{
    return algorithm_of(algorithm);
}

uint64_t hash_tree_blocks(struct word algorithm, uint64_t data_blocks)
{
    const struct verity verity = verity_of(algorithm, data_blocks);

    return verity.algorithm ? verity_tree_size(&verity) / OTA_BLOCK : 0;
}

static bool write_block(void *context, uint64_t offset, const uint8_t *block, size_t len, struct error *err)
{
    const struct hash_tree *tree = context;

    return io_write_at(tree->fd, tree->offset + offset, block, len) || io_scratch_failed("the hash tree", err);
}

bool hash_tree_write(struct hash_tree tree, struct text *root, struct error *err)
{
    struct verity verity = verity_of(tree.algorithm, tree.data->size / OTA_BLOCK);
    struct digest *digest = digest_open(verity.algorithm);
    struct arena arena = { 0 };
    uint8_t sum[DIGEST_MAX] = { 0 };
    struct job job;
    struct text salt;

    text_parse_hex(&arena, arena_substring(&arena, tree.salt.chars, tree.salt.len), &salt, NULL);
    verity.salt = (const uint8_t *)text_string(&salt);
    verity.salt_len = salt.len;
    job_begin(&job, "Computing the hash tree", tree.data->size);
    const bool ok = verity_compute(&verity, source_bulk_input(tree.data), write_block, &tree, &job, sum, err);
    job_end(&job);
    text_add_hex(root, sum, digest_size(digest));
    digest_close(digest);
    arena_free(&arena);
    return ok;
}
