/* The hashes of AVB. They are shown and checked, but not updated after an edit: that would need a new signature. */
#include "codec/verity.h"
#include "formats/avb/internal.h"
#include "model/source/copy.h"
#include "model/source/source_input.h"

enum { SHA512_SIZE = 64, SMALLEST_BLOCK = 512, LARGEST_BLOCK = 65536, LONGEST_SALT = 1024 };

static const char *algorithm_of(const struct checksum_rule *rule)
{
    return rule->size == SHA1_SIZE ? "sha1" : rule->size == SHA256_SIZE ? "sha256" : "sha512";
}

/* `argument` is where the auxiliary block starts. */
static enum checksum_state cover_vbmeta(const struct checksum *checksum, struct coverage *coverage)
{
    uint8_t size[8];

    source_read_some(checksum->source, checksum->base + VBMETA_AUX_SIZE, size, sizeof size);
    coverage_of(coverage, checksum->base, VBMETA_HEADER_SIZE);
    return coverage_of(coverage, checksum->argument, be64(size));
}

static void digest_vbmeta(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    struct digest *digest = digest_open(algorithm_of(checksum->rule));

    digest_add(digest, bytes, len);
    digest_finish(digest, out);
    digest_close(digest);
}

struct checksum avb_vbmeta_checksum(struct source *source, const struct avb *avb)
{
    static const struct checksum_rule rules[] = {
        { "SHA-256", SHA256_SIZE, 256, cover_vbmeta, .digest = digest_vbmeta },
        { "SHA-512", SHA512_SIZE, 512, cover_vbmeta, .digest = digest_vbmeta },
    };
    const uint64_t auth = avb->vbmeta_at + VBMETA_HEADER_SIZE;
    const struct range hash = avb_range(avb->blob + VBMETA_HASH, auth);
    const uint32_t algorithm = be32(avb->blob + VBMETA_ALGORITHM);
    const struct checksum_rule *rule = &rules[algorithm > 3];

    return (struct checksum){ algorithm >= 1 && algorithm <= 6 && hash.len == rule->size ? rule : NULL, source,
                              hash.start, avb->vbmeta_at, .argument = auth + be64(avb->blob + VBMETA_AUTH_SIZE) };
}

static const uint8_t *salt_of(const struct descriptor *descriptor)
{
    return descriptor->bytes + (descriptor->tails[TAIL_SALT].start - descriptor->range.start);
}

static bool hash_whole(const struct checksum *checksum, uint8_t *out)
{
    struct digest *digest = digest_open(algorithm_of(checksum->rule));
    const struct descriptor *descriptor = checksum->context;
    struct job job;

    digest_add(digest, salt_of(descriptor), (size_t)descriptor->tails[TAIL_SALT].len);
    job_begin(&job, "Checking an AVB hash", checksum->argument);
    const bool ok = source_digest(checksum->source, (struct range){ 0, checksum->argument }, &job, digest, NULL);
    job_end(&job);
    digest_finish(digest, out);
    digest_close(digest);
    return ok;
}

/* Compares the computed tree with the stored one. */
struct comparison {
    const struct verity *verity;
    struct source *source;
    uint64_t end; /* of the stored tree, by which it is placed: the lowest level comes last */
    uint64_t size, lowest_level;
    size_t stride;
    uint8_t *stored; /* room for one block */
    struct tree_result *result;
};

/* `len` if there is none. What the dump lacks is not known to differ, but a tree that leaves the partition is wrong. */
static size_t first_difference(const struct comparison *comparison, uint64_t offset, const uint8_t *block, size_t len)
{
    const uint64_t from_end = comparison->size - offset, at = comparison->end - from_end;

    if (from_end > comparison->end || !range_fits(at, len, comparison->source->size))
        return 0;
    for (size_t i = 0, present = source_read_some(comparison->source, at, comparison->stored, len); i < present; i++)
        if (comparison->stored[i] != block[i])
            return i;
    return len;
}

static bool compare_block(void *context, uint64_t offset, const uint8_t *block, size_t len, struct error *err)
{
    const struct comparison *comparison = context;
    const size_t differs_at = first_difference(comparison, offset, block, len);
    struct tree_result *result = comparison->result;

    (void)err;
    if (differs_at == len)
        return true;
    result->tree_matches = false;

    const uint64_t data_block = (offset + differs_at - comparison->lowest_level) / comparison->stride;
    if (offset >= comparison->lowest_level && data_block < comparison->verity->data_blocks)
        result->first_changed = min_u64(result->first_changed, data_block);
    return true;
}

bool avb_hash_tree(const struct checksum *checksum, struct tree_result *result)
{
    const struct descriptor *descriptor = checksum->context;
    const uint32_t data_block_size = be32(descriptor->bytes + HASHTREE_DATA_BLOCK);
    const struct verity verity = { .algorithm = algorithm_of(checksum->rule),
                                   .salt = salt_of(descriptor),
                                   .salt_len = (size_t)descriptor->tails[TAIL_SALT].len,
                                   .data_block_size = data_block_size,
                                   .hash_block_size = be32(descriptor->bytes + HASHTREE_HASH_BLOCK),
                                   .data_blocks = checksum->argument / data_block_size };
    struct arena arena = { 0 };
    struct comparison comparison = { .verity = &verity,
                                     .source = checksum->source,
                                     .end = range_end(avb_range(descriptor->bytes + HASHTREE_TREE, 0)),
                                     .size = verity_tree_size(&verity),
                                     .lowest_level = verity_lowest_level(&verity),
                                     .stride = verity_hash_stride(verity.algorithm),
                                     .stored = arena_alloc(&arena, verity.hash_block_size),
                                     .result = result };
    struct job job;

    *result = (struct tree_result){ .first_changed = UINT64_MAX, .tree_matches = true };
    job_begin(&job, "Checking an AVB hash tree", checksum->argument);
    const bool ok = verity_compute(&verity, source_bulk_input(checksum->source), compare_block, &comparison, &job,
                                   result->root, NULL);
    job_end(&job);
    arena_free(&arena);
    return ok;
}

static bool compute_digest(const struct checksum *checksum, uint8_t *out)
{
    const struct descriptor *descriptor = checksum->context;
    struct tree_result result;

    if (descriptor->tag == TAG_HASH)
        return hash_whole(checksum, out);
    if (!avb_hash_tree(checksum, &result))
        return false;
    memcpy(out, result.root, checksum->rule->size);
    return true;
}

static bool is_block_size(uint64_t size)
{
    return is_power_of_two(size) && size >= SMALLEST_BLOCK && size <= LARGEST_BLOCK;
}

/* The number of blocks is bounded, so that a false size does not start hours of hashing. */
static bool tree_is_plausible(const struct descriptor *descriptor, uint64_t size)
{
    const uint64_t block = be32(descriptor->bytes + HASHTREE_DATA_BLOCK);

    return is_block_size(block) && is_block_size(be32(descriptor->bytes + HASHTREE_HASH_BLOCK)) && size &&
           size % block == 0 && size / block <= GIB / DIGEST_MAX;
}

struct checksum avb_data_checksum(struct source *source, struct descriptor *descriptor)
{
    static const char *const names[] = { "sha1", "sha256", "sha512" };
    static const struct checksum_rule rules[] = {
        { "SHA-1", SHA1_SIZE, 160, checksum_cover_record, .compute = compute_digest },
        { "SHA-256", SHA256_SIZE, 256, checksum_cover_record, .compute = compute_digest },
        { "SHA-512", SHA512_SIZE, 512, checksum_cover_record, .compute = compute_digest },
    };
    const uint8_t *name = descriptor->bytes + record_field(descriptor->kind->record, "hash_algorithm")->offset;
    const struct range stored = descriptor->tails[TAIL_DIGEST];
    struct checksum checksum = { NULL, source, stored.start, 0, avb_number(descriptor, "image_size"), descriptor };

    if (descriptor->tails[TAIL_SALT].len > LONGEST_SALT ||
        (descriptor->tag == TAG_HASHTREE && !tree_is_plausible(descriptor, checksum.argument)))
        return checksum;
    for (size_t i = 0; i < COUNT_OF(rules); i++)
        if (memcmp(name, names[i], strlen(names[i]) + 1) == 0 && stored.len == rules[i].size)
            checksum.rule = &rules[i];
    return checksum;
}
