/* Computes and tests the hashes of AVB. None of them follows an edit by itself: that would need a new signature. */
#include "base/blake2b.h"
#include "codec/fec.h"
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

    return (struct checksum){ .rule = algorithm >= 1 && algorithm <= 6 && hash.len == rule->size ? rule : NULL,
                              .source = source,
                              .field = hash.start,
                              .base = avb->vbmeta_at,
                              .argument = auth + be64(avb->blob + VBMETA_AUTH_SIZE) };
}

static bool compute_digest(const struct checksum *checksum, uint8_t *out);

static const struct data_hash {
    const char *name;
    struct checksum_rule rule;
} data_hashes[] = {
    { "sha1",
      { .name = "SHA-1",
        .size = SHA1_SIZE,
        .strength = 160,
        .cover = checksum_cover_record,
        .compute = compute_digest } },
    { "sha256",
      { .name = "SHA-256",
        .size = SHA256_SIZE,
        .strength = 256,
        .cover = checksum_cover_record,
        .compute = compute_digest } },
    { "sha512",
      { .name = "SHA-512",
        .size = SHA512_SIZE,
        .strength = 512,
        .cover = checksum_cover_record,
        .compute = compute_digest } },
    { "blake2b-256",
      { .name = "BLAKE2b-256",
        .size = BLAKE2B_SIZE,
        .strength = 256,
        .cover = checksum_cover_record,
        .compute = compute_digest } },
};

static const struct data_hash *hash_of(const struct descriptor *descriptor)
{
    const uint8_t *name = descriptor->bytes + record_field(descriptor->kind->record, "hash_algorithm")->offset;

    for (size_t i = 0; i < COUNT_OF(data_hashes); i++)
        if (memcmp(name, data_hashes[i].name, strlen(data_hashes[i].name) + 1) == 0)
            return &data_hashes[i];
    return NULL;
}

static bool is_block_size(uint64_t size)
{
    return is_power_of_two(size) && size >= SMALLEST_BLOCK && size <= LARGEST_BLOCK;
}

const char *avb_descriptor_flaw(const struct descriptor *descriptor)
{
    const uint64_t size = avb_number(descriptor, "image_size"), digest_len = descriptor->tails[TAIL_DIGEST].len;

    if (!hash_of(descriptor))
        return "its hash algorithm is unknown";
    if (digest_len && digest_len != hash_of(descriptor)->rule.size)
        return "its digest has the wrong length";
    if (descriptor->tails[TAIL_SALT].len > LONGEST_SALT)
        return "its salt is too long";
    if (descriptor->tag == TAG_HASH)
        return NULL;

    const uint64_t block = avb_number(descriptor, "data_block_size"), roots = avb_number(descriptor, "fec_num_roots");
    if (!is_block_size(block) || !is_block_size(avb_number(descriptor, "hash_block_size")))
        return "its block size is not valid";
    if (roots && (roots < FEC_FEWEST_ROOTS || roots > FEC_MOST_ROOTS))
        return "its error correction has a number of roots that the kernel does not take";
    /* The number of blocks is bounded, so that a false size does not start hours of hashing. */
    return size && size % block == 0 && size / block <= GIB / DIGEST_MAX ? NULL : "its image size is not valid";
}

struct verity avb_verity(const struct descriptor *descriptor, uint64_t image_size)
{
    const uint32_t block = be32(descriptor->bytes + HASHTREE_DATA_BLOCK);

    return (struct verity){ .algorithm = hash_of(descriptor)->name,
                            .salt = avb_tail(descriptor, TAIL_SALT).bytes,
                            .salt_len = avb_tail(descriptor, TAIL_SALT).len,
                            .data_block_size = block,
                            .hash_block_size = be32(descriptor->bytes + HASHTREE_HASH_BLOCK),
                            .data_blocks = image_size / block };
}

enum tree_state avb_tree_state(struct source *source, const struct descriptor *descriptor)
{
    if (descriptor->tag != TAG_HASHTREE)
        return TREE_STORED;

    const struct range tree = avb_range(descriptor->bytes + HASHTREE_TREE, 0);
    if (!tree.len)
        return avb_number(descriptor, "image_size") > avb_number(descriptor, "data_block_size") ? TREE_OMITTED
                                                                                                : TREE_STORED;
    return source_has(source, tree.start, ZEROED_MARKER, strlen(ZEROED_MARKER)) ? TREE_ZEROED : TREE_STORED;
}

bool avb_hash_whole(const struct descriptor *descriptor, struct source *source, uint64_t size, uint8_t *digest,
                    struct error *err)
{
    struct digest *hasher = digest_open(hash_of(descriptor)->name);
    const struct blob salt = avb_tail(descriptor, TAIL_SALT);
    struct job job;

    digest_add(hasher, salt.bytes, salt.len);
    job_begin(&job, "Computing an AVB hash", size);
    const bool ok = source_digest(source, (struct range){ 0, size }, &job, hasher, err);
    job_end(&job);
    digest_finish(hasher, digest);
    digest_close(hasher);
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
    struct data_result *result;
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
    struct data_result *result = comparison->result;

    (void)err;
    if (differs_at == len)
        return true;
    result->state = DATA_BAD_TREE;

    const uint64_t data_block = (offset + differs_at - comparison->lowest_level) / comparison->stride;
    if (offset >= comparison->lowest_level && data_block < comparison->verity->data_blocks)
        result->first_changed = min_u64(result->first_changed, data_block * comparison->verity->data_block_size);
    return true;
}

static bool hash_tree(const struct descriptor *descriptor, struct source *source, uint8_t root[DIGEST_MAX],
                      struct data_result *result, struct error *err)
{
    const uint64_t size = avb_number(descriptor, "image_size");
    const struct verity verity = avb_verity(descriptor, size);
    struct arena arena = { 0 };
    struct comparison comparison = { .verity = &verity,
                                     .source = source,
                                     .end = range_end(avb_range(descriptor->bytes + HASHTREE_TREE, 0)),
                                     .size = verity_tree_size(&verity),
                                     .lowest_level = verity_lowest_level(&verity),
                                     .stride = verity_hash_stride(verity.algorithm),
                                     .stored = arena_alloc(&arena, verity.hash_block_size),
                                     .result = result };
    struct job job;

    job_begin(&job, "Checking an AVB hash tree", size);
    const bool ok = verity_compute(&verity, source_bulk_input(source), compare_block, &comparison, &job, root, err);
    job_end(&job);
    arena_free(&arena);
    return ok;
}

static bool hash_data(const struct descriptor *descriptor, struct source *source, uint8_t digest[DIGEST_MAX],
                      struct data_result *result, struct error *err)
{
    return descriptor->tag == TAG_HASH
               ? avb_hash_whole(descriptor, source, avb_number(descriptor, "image_size"), digest, err)
               : hash_tree(descriptor, source, digest, result, err);
}

struct parity_comparison {
    struct source *source;
    uint64_t start;
    atomic_bool differs;
};

static bool compare_parity(void *context, uint64_t offset, const uint8_t *parity, size_t len, struct error *err)
{
    struct parity_comparison *comparison = context;
    uint8_t stored[AVB_BLOCK];

    for (size_t at = 0; at < len; at += sizeof stored) {
        if (!source_read(comparison->source, comparison->start + offset + at, stored, sizeof stored, err))
            return false;
        if (memcmp(stored, parity + at, sizeof stored) != 0)
            atomic_store(&comparison->differs, true);
    }
    return true;
}

static enum data_state test_fec(const struct descriptor *descriptor, struct source *source, struct error *err)
{
    const struct range area = avb_range(descriptor->bytes + HASHTREE_FEC, 0);
    const uint32_t roots = (uint32_t)avb_number(descriptor, "fec_num_roots");
    struct parity_comparison comparison = { .source = source, .start = area.start };
    struct codec_input covered = source_bulk_input(source);
    struct job job;

    if (!roots || !area.len)
        return DATA_GOOD;
    if (!range_fits(area.start, area.len, source->size) || area.len < fec_size(area.start, roots) ||
        area.start > 2 * avb_number(descriptor, "image_size") + GIB)
        return DATA_BAD_FEC;
    covered.size = area.start;
    job_begin(&job, "Checking error correction", area.start);
    const bool ok = fec_compute(covered, roots, compare_parity, &comparison, &job, err);
    job_end(&job);
    return !ok ? DATA_UNREADABLE : atomic_load(&comparison.differs) ? DATA_BAD_FEC : DATA_GOOD;
}

struct data_result avb_test_data(const struct descriptor *descriptor, struct source *source, struct error *err)
{
    const struct blob stored = avb_tail(descriptor, TAIL_DIGEST);
    const bool has_tree = descriptor->tag == TAG_HASHTREE && avb_tree_state(source, descriptor) == TREE_STORED;
    struct data_result result = { .first_changed = UINT64_MAX };
    uint8_t digest[DIGEST_MAX];

    if (avb_number(descriptor, "image_size") > source->size)
        return (struct data_result){ .state = DATA_TOO_SHORT, .first_changed = UINT64_MAX };
    if (!hash_data(descriptor, source, digest, &result, err))
        return (struct data_result){ .state = DATA_UNREADABLE, .first_changed = UINT64_MAX };
    if (!has_tree)
        result = (struct data_result){ .state = DATA_GOOD, .first_changed = UINT64_MAX };
    if (memcmp(stored.bytes, digest, stored.len) != 0)
        result.state = DATA_DIFFERS;
    if (has_tree && result.state == DATA_GOOD)
        result.state = test_fec(descriptor, source, err);
    return result;
}

static bool compute_digest(const struct checksum *checksum, uint8_t *out)
{
    struct data_result unused = { 0 };
    uint8_t digest[DIGEST_MAX];

    if (!hash_data(checksum->context, checksum->source, digest, &unused, NULL))
        return false;
    memcpy(out, digest, checksum->rule->size);
    return true;
}

struct checksum avb_data_checksum(struct source *source, struct descriptor *descriptor)
{
    const struct range stored = descriptor->tails[TAIL_DIGEST];

    return (struct checksum){ .rule =
                                  stored.len && !avb_descriptor_flaw(descriptor) ? &hash_of(descriptor)->rule : NULL,
                              .source = source,
                              .field = stored.start,
                              .argument = avb_number(descriptor, "image_size"),
                              .context = descriptor };
}
