#include "model/tree/checksum.h"

#include "base/limits.h"

uint8_t *checksum_covered_bytes(struct arena *arena, const struct checksum *checksum, const struct coverage *coverage,
                                size_t *len)
{
    const struct range field = { checksum->field, checksum->rule->size };
    uint64_t total = 0;

    for (size_t i = 0; i < coverage->count; i++) {
        if (!range_fits(coverage->ranges[i].start, coverage->ranges[i].len, checksum->source->size))
            return NULL;
        total = add_capped(total, coverage->ranges[i].len);
    }
    if (total > LIMIT_RECORD_SIZE)
        return NULL;

    uint8_t *bytes = arena_alloc(arena, (size_t)total);
    *len = 0;
    for (size_t i = 0; i < coverage->count; i++) {
        const struct range range = coverage->ranges[i], own = range_common(range, field);

        if (!source_read(checksum->source, range.start, bytes + *len, (size_t)range.len, NULL))
            return NULL;
        if (own.len)
            memset(bytes + *len + (own.start - range.start), 0, (size_t)own.len);
        *len += (size_t)range.len;
    }
    return bytes;
}

static bool compute(const struct checksum *checksum, const struct coverage *coverage, uint8_t *out)
{
    struct arena arena = { 0 };
    size_t len = 0;

    if (checksum->rule->compute)
        return checksum->rule->compute(checksum, out);

    const uint8_t *bytes = checksum_covered_bytes(&arena, checksum, coverage, &len);
    const bool gathered = bytes;
    if (gathered)
        checksum->rule->digest(checksum, bytes, len, out);
    arena_free(&arena);
    return gathered;
}

struct checksum_result checksum_evaluate(const struct checksum *checksum, bool even_if_slow)
{
    const struct checksum_rule *rule = checksum->rule;
    struct checksum_result result = { .state = CHECKSUM_UNVERIFIABLE };
    struct coverage coverage = { 0 };

    if (!source_read(checksum->source, checksum->field, result.stored, rule->size, NULL))
        return result;
    result.state = rule->cover(checksum, &coverage);
    if (result.state != CHECKSUM_OK)
        return result;
    if (rule->compute && !even_if_slow)
        result.state = CHECKSUM_UNCHECKED;
    else if (!compute(checksum, &coverage, result.computed))
        result.state = CHECKSUM_UNVERIFIABLE;
    else if (memcmp(result.stored, result.computed, rule->size) != 0)
        result.state = CHECKSUM_BAD;
    return result;
}

bool checksum_is_ok(const struct checksum *checksum)
{
    return checksum_evaluate(checksum, true).state == CHECKSUM_OK;
}

bool checksum_is_bad(const struct checksum *checksum)
{
    return checksum_evaluate(checksum, true).state == CHECKSUM_BAD;
}

struct coverage checksum_coverage(const struct checksum *checksum)
{
    struct coverage coverage = { 0 };

    if (checksum->rule->cover(checksum, &coverage) != CHECKSUM_OK)
        coverage.count = 0;
    return coverage;
}

bool checksum_covers(const struct checksum *checksum, struct range range)
{
    const struct coverage coverage = checksum_coverage(checksum);

    for (size_t i = 0; i < coverage.count; i++)
        if (ranges_overlap(coverage.ranges[i], range))
            return true;
    return false;
}

const char *checksum_state_name(enum checksum_state state)
{
    static const char *const names[] = { "ok", "bad", "absent", "unchecked", "unverifiable" };

    return names[state];
}

enum checksum_state coverage_of(struct coverage *coverage, uint64_t start, uint64_t len)
{
    coverage->ranges[coverage->count++] = (struct range){ start, len };
    return CHECKSUM_OK;
}

enum checksum_state checksum_cover_record(const struct checksum *checksum, struct coverage *coverage)
{
    return coverage_of(coverage, checksum->base, checksum->argument);
}

void checksum_sha256(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    (void)checksum;
    digest_sha256(bytes, len, out);
}

void checksum_crc32(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    (void)checksum;
    put_le(out, 4, crc32_add(0, bytes, len));
}

void checksum_crc32_big_endian(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    (void)checksum;
    put_be(out, 4, crc32_add(0, bytes, len));
}
