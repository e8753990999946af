/* The hashes of AVB. They are shown and checked, but never follow an edit: the signature over them could not. */
#include "formats/avb/internal.h"
#include "model/source/copy.h"

enum { SHA512_SIZE = 64, SMALLEST_BLOCK = 512, LARGEST_BLOCK = 65536, LONGEST_SALT = 1024 };

static struct digest *open_digest(const struct checksum_rule *rule)
{
    return digest_open(rule->size == SHA1_SIZE ? "sha1" : rule->size == SHA256_SIZE ? "sha256" : "sha512");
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
    struct digest *digest = open_digest(checksum->rule);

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

static void add_salt(struct digest *digest, const struct descriptor *descriptor)
{
    const struct range salt = descriptor->tails[TAIL_SALT];

    digest_add(digest, descriptor->bytes + (salt.start - descriptor->range.start), (size_t)salt.len);
}

static bool hash_whole(const struct checksum *checksum, uint8_t *out)
{
    struct digest *digest = open_digest(checksum->rule);
    struct job job;

    add_salt(digest, checksum->context);
    job_begin(&job, "Checking an AVB hash", checksum->argument);
    const bool ok = source_digest(checksum->source, (struct range){ 0, checksum->argument }, &job, digest, NULL);
    job_end(&job);
    digest_finish(digest, out);
    digest_close(digest);
    return ok;
}

/* Hashes a stream block by block, which gives the next level of the tree. */
struct level {
    const struct descriptor *descriptor;
    struct digest *digest;
    size_t block, stride, filled;
    struct text hashes;
};

static bool feed_level(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    struct level *level = context;

    (void)err;
    for (size_t done = 0, step = 0; done < len; done += step) {
        uint8_t hash[DIGEST_MAX] = { 0 };

        step = min_size(level->block - level->filled, len - done);
        if (!level->filled)
            add_salt(level->digest, level->descriptor);
        digest_add(level->digest, bytes + done, step);
        level->filled = (level->filled + step) % level->block;
        if (level->filled)
            continue;
        digest_finish(level->digest, hash);
        text_add_bytes(&level->hashes, hash, level->stride);
    }
    return true;
}

static uint64_t first_difference(struct source *source, uint64_t at, const struct level *level, size_t count)
{
    const uint8_t *hashes = (const uint8_t *)level->hashes.chars;
    uint8_t stored[COPY_STEP / 64];

    for (size_t done = 0, len = count * level->stride; done < len; done += sizeof stored) {
        const size_t step = min_size(len - done, sizeof stored);

        /* What the dump lacks is not known to differ, but a tree that leaves the partition is wrong. */
        if (!range_fits(add_capped(at, done), step, source->size))
            return done / level->stride;
        for (size_t i = 0, present = source_read_some(source, at + done, stored, step); i < present; i++)
            if (stored[i] != hashes[done + i])
                return (done + i) / level->stride;
    }
    return UINT64_MAX;
}

/* The lowest level is stored last. */
static void climb(struct source *source, struct level *level, struct tree_result *result)
{
    uint64_t at = range_end(avb_range(level->descriptor->bytes + HASHTREE_TREE, 0));

    level->block = be32(level->descriptor->bytes + HASHTREE_HASH_BLOCK);
    for (bool lowest = true; level->hashes.len > level->stride; lowest = false) {
        const size_t count = level->hashes.len / level->stride;

        while (level->hashes.len % level->block)
            text_add_bytes(&level->hashes, "", 1);
        at = sub_floored(at, level->hashes.len);
        if (lowest)
            result->first_changed = first_difference(source, at, level, count);
        result->tree_matches = result->tree_matches &&
                               first_difference(source, at, level, level->hashes.len / level->stride) == UINT64_MAX;

        const struct text below = level->hashes;
        level->hashes = (struct text){ .arena = below.arena };
        feed_level(level, (const uint8_t *)below.chars, below.len, NULL);
    }
}

bool avb_hash_tree(const struct checksum *checksum, struct tree_result *result)
{
    const struct descriptor *descriptor = checksum->context;
    struct arena arena = { 0 };
    /* Each hash is padded to a power of two. */
    struct level level = { descriptor, open_digest(checksum->rule), be32(descriptor->bytes + HASHTREE_DATA_BLOCK),
                           (size_t)round_up(checksum->rule->size, SHA256_SIZE), .hashes = { .arena = &arena } };
    struct job job;

    *result = (struct tree_result){ .first_changed = UINT64_MAX, .tree_matches = true };
    job_begin(&job, "Checking an AVB hash tree", checksum->argument);
    const bool ok =
        source_copy_to(checksum->source, (struct range){ 0, checksum->argument }, &job, feed_level, &level, NULL);
    job_end(&job);
    if (ok) {
        climb(checksum->source, &level, result);
        memcpy(result->root, text_string(&level.hashes), checksum->rule->size);
    }
    digest_close(level.digest);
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

/* The hashes of the data are held in memory, which bounds their number. */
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
