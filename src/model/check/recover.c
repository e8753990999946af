#include "model/check/recover.h"

#include "base/job.h"

/* Bytes hashed in one search: a few seconds at worst, and a small share of one for a usual table. */
#ifdef DROIDISK_FUZZING
/* Nearly every mutant has a bad checksum, and searching would take most of the fuzzer's time. */
static const uint64_t BUDGET = 512 * KIB;
#else
static const uint64_t BUDGET = 4 * GIB;
#endif
/* A match counts as proof when chance would give one less than once in 2^12 searches. */
enum { PROOF_MARGIN = 12, MOST_MIXES = 1 << 16 };

static bool is_proof(const struct checksum_rule *rule, uint64_t candidates)
{
    return rule->strength >= 64 + PROOF_MARGIN ||
           (rule->strength > PROOF_MARGIN && candidates <= UINT64_C(1) << (rule->strength - PROOF_MARGIN));
}

/* Bytes before the candidate are hashed once, not once for each of its values. */
static bool search_sha256(uint8_t *bytes, size_t len, const uint8_t *stored, struct recovery *found)
{
    struct digest *prefix = digest_open("sha256"), *trial = digest_open("sha256");
    struct job job;
    uint8_t digest[SHA256_SIZE];

    job_begin(&job, "Searching for the wrong byte", len);
    for (size_t at = 0; at < len && !found->where && job_advance(&job, 1, NULL); at++) {
        const uint8_t was = bytes[at];

        for (uint32_t flip = 1; flip < 256 && !found->where; flip++) {
            bytes[at] = (uint8_t)(was ^ flip);
            digest_copy(trial, prefix);
            digest_add(trial, bytes + at, len - at);
            digest_finish(trial, digest);
            if (memcmp(digest, stored, sizeof digest) == 0)
                *found =
                    (struct recovery){ .where = RECOVERED_IN_DATA, .position = at, .value = bytes[at], .proven = true };
        }
        bytes[at] = was;
        digest_add(prefix, bytes + at, 1);
    }
    job_end(&job);
    digest_close(prefix);
    digest_close(trial);
    return found->where;
}

static uint64_t crc_of(const struct checksum *checksum, const uint8_t *bytes, size_t len)
{
    uint8_t digest[DIGEST_MAX] = { 0 };

    checksum->rule->digest(checksum, bytes, len, digest);
    return get_le(digest, checksum->rule->size);
}

/* A CRC is linear, so eight trials tell what all 255 changes of a byte would do. Returns how many changes match. */
static size_t search_crc(const struct checksum *checksum, uint8_t *bytes, size_t len, const uint8_t *stored,
                         struct recovery *found)
{
    const uint64_t now = crc_of(checksum, bytes, len), wanted = now ^ get_le(stored, checksum->rule->size);
    size_t matches = 0;

    for (size_t at = 0; at < len; at++) {
        uint64_t effects[256] = { 0 };

        for (uint32_t flip = 1; flip < 256; flip++) {
            const uint32_t lowest = flip & (0 - flip);

            bytes[at] ^= (uint8_t)flip;
            effects[flip] =
                flip == lowest ? now ^ crc_of(checksum, bytes, len) : effects[lowest] ^ effects[flip ^ lowest];
            if (effects[flip] == wanted && matches++ == 0)
                *found = (struct recovery){
                    .where = RECOVERED_IN_DATA, .position = at, .value = bytes[at], .proven = false
                };
            bytes[at] ^= (uint8_t)flip;
        }
    }
    return matches;
}

struct recovery recover_byte(const struct checksum *checksum, uint8_t *bytes, size_t len, const uint8_t *stored)
{
    const struct checksum_rule *rule = checksum->rule;
    const uint64_t square = mul_capped(len, len);
    struct recovery found = { 0 };
    uint8_t computed[DIGEST_MAX];
    size_t differing = 0;

    if (!rule->strength)
        return found;
    rule->digest(checksum, bytes, len, computed);
    for (size_t i = 0; i < rule->size; i++)
        differing += computed[i] != stored[i];
    if (differing == 1)
        return (struct recovery){ .where = RECOVERED_IN_DIGEST, .proven = is_proof(rule, UINT64_C(255) * rule->size) };
    if (rule->digest == checksum_sha256 && square <= BUDGET / 128)
        search_sha256(bytes, len, stored, &found);
    else if (rule->size <= 4 && square <= BUDGET / 8)
        found.proven = search_crc(checksum, bytes, len, stored, &found) == 1 && is_proof(rule, UINT64_C(255) * len);
    return found;
}

/* A stretch where the copies disagree, and one copy for each distinct reading of it. */
struct dispute {
    struct range range;
    VEC(const uint8_t *) readings;
    size_t chosen;
};

typedef VEC(struct dispute) dispute_list;

static bool all_agree(const uint8_t *const *copies, size_t count, size_t at)
{
    for (size_t i = 1; i < count; i++)
        if (copies[i][at] != copies[0][at])
            return false;
    return true;
}

static void add_reading(struct arena *arena, struct dispute *dispute, const uint8_t *reading)
{
    VEC_EACH (const uint8_t *const, known, &dispute->readings)
        if (memcmp(*known, reading, (size_t)dispute->range.len) == 0)
            return;
    VEC_PUSH(arena, &dispute->readings, reading);
}

/* Differences no further apart than `reach` are one dispute. Returns the number of mixes. */
static uint64_t find_disputes(struct arena *arena, const uint8_t *const *copies, size_t count, size_t len, size_t reach,
                              dispute_list *disputes)
{
    uint64_t mixes = 1;

    disputes->count = 0;
    for (size_t at = 0; at < len; at++) {
        struct dispute *last = disputes->count ? &disputes->items[disputes->count - 1] : NULL;

        if (all_agree(copies, count, at))
            continue;
        if (last && at - range_end(last->range) < reach)
            last->range.len = at + 1 - last->range.start;
        else
            VEC_PUSH(arena, disputes, (struct dispute){ .range = { at, 1 } });
    }
    VEC_EACH (struct dispute, dispute, disputes) {
        for (size_t i = 0; i < count; i++)
            add_reading(arena, dispute, copies[i] + dispute->range.start);
        mixes = mul_capped(mixes, dispute->readings.count);
    }
    return mixes;
}

static void mix_next(dispute_list *disputes, uint8_t *mixed)
{
    VEC_EACH (struct dispute, dispute, disputes) {
        dispute->chosen = (dispute->chosen + 1) % dispute->readings.count;
        memcpy(mixed + dispute->range.start, dispute->readings.items[dispute->chosen], (size_t)dispute->range.len);
        if (dispute->chosen)
            return;
    }
}

bool recover_mix(const uint8_t *const *copies, size_t count, size_t len, uint8_t *mixed,
                 bool (*accept)(const uint8_t *bytes, size_t len))
{
    static const size_t reaches[] = { 0, 1, 4, 32 };
    const uint64_t most = min_u64(MOST_MIXES, BUDGET / 16 / (len + 1));
    struct arena arena = { 0 };
    dispute_list disputes = { 0 };
    bool accepted = false;

    /* Byte by byte if that is few enough, and otherwise in ever coarser stretches. */
    for (size_t i = 0; i < COUNT_OF(reaches); i++) {
        const uint64_t mixes = find_disputes(&arena, copies, count, len, reaches[i], &disputes);

        if (mixes > most)
            continue;
        memcpy(mixed, copies[0], len);
        for (uint64_t tried = 0; tried < mixes && !(accepted = accept(mixed, len)); tried++)
            mix_next(&disputes, mixed);
        break;
    }
    arena_free(&arena);
    return accepted;
}
