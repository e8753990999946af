/* A checksum in an image: where it is stored, what it covers, and whether it holds. */
#ifndef DROIDISK_MODEL_TREE_CHECKSUM_H
#define DROIDISK_MODEL_TREE_CHECKSUM_H

#include "base/digest.h"
#include "model/source/source.h"

enum checksum_state { CHECKSUM_OK, CHECKSUM_BAD, CHECKSUM_ABSENT, CHECKSUM_UNCHECKED, CHECKSUM_UNVERIFIABLE };

struct coverage {
    struct range ranges[3];
    size_t count;
};

struct checksum;

struct checksum_rule {
    const char *name;
    uint32_t size;
    /* How many bits of evidence a match is; 0 for a plain sum, which many wrong bytes satisfy. */
    uint32_t strength;
    /* Works from the bytes as they are now. Returns CHECKSUM_OK when there is something to compute. */
    enum checksum_state (*cover)(const struct checksum *checksum, struct coverage *coverage);
    /* Gets the covered bytes joined, with the checksum's own field zeroed. */
    void (*digest)(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out);
    /* Instead of `digest`, for a sum over more than a record. It runs only when asked for. */
    bool (*compute)(const struct checksum *checksum, uint8_t *out);
};

struct checksum {
    const struct checksum_rule *rule;
    struct source *source;
    uint64_t field; /* where it is stored */
    uint64_t base;  /* where its record starts */
    uint64_t argument;
    void *context;
};

struct checksum_result {
    enum checksum_state state;
    uint8_t stored[DIGEST_MAX], computed[DIGEST_MAX];
};

struct checksum_result checksum_evaluate(const struct checksum *checksum, bool even_if_slow);
bool checksum_is_ok(const struct checksum *checksum);
bool checksum_is_bad(const struct checksum *checksum);
/* Empty when the checksum is absent. */
struct coverage checksum_coverage(const struct checksum *checksum);
bool checksum_covers(const struct checksum *checksum, struct range range);
/* What `digest` gets; NULL when bytes are missing. */
uint8_t *checksum_covered_bytes(struct arena *arena, const struct checksum *checksum, const struct coverage *coverage,
                                size_t *len);
const char *checksum_state_name(enum checksum_state state);

/* Parts for rules. */
enum checksum_state coverage_of(struct coverage *coverage, uint64_t start, uint64_t len);
/* Covers `argument` bytes from `base`. */
enum checksum_state checksum_cover_record(const struct checksum *checksum, struct coverage *coverage);
void checksum_sha256(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out);
void checksum_crc32(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out);
void checksum_crc32_big_endian(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out);

#endif
