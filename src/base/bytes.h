/* Integers as they are stored, and arithmetic on offsets that an image may have made absurd. */
#ifndef DROIDISK_BASE_BYTES_H
#define DROIDISK_BASE_BYTES_H

#include <inttypes.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define KIB UINT64_C(1024)
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)
#define SECTOR UINT64_C(512)

struct range {
    uint64_t start, len;
};

static inline uint64_t get_le(const uint8_t *bytes, size_t size)
{
    uint64_t value = 0;

    for (size_t i = size; i > 0; i--)
        value = value << 8 | bytes[i - 1];
    return value;
}

static inline uint64_t get_be(const uint8_t *bytes, size_t size)
{
    uint64_t value = 0;

    for (size_t i = 0; i < size; i++)
        value = value << 8 | bytes[i];
    return value;
}

static inline void put_le(uint8_t *bytes, size_t size, uint64_t value)
{
    for (size_t i = 0; i < size; i++, value >>= 8)
        bytes[i] = (uint8_t)value;
}

static inline void put_be(uint8_t *bytes, size_t size, uint64_t value)
{
    for (size_t i = size; i > 0; i--, value >>= 8)
        bytes[i - 1] = (uint8_t)value;
}

static inline uint16_t le16(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] | bytes[1] << 8);
}

static inline uint32_t le32(const uint8_t *bytes)
{
    return (uint32_t)le16(bytes) | (uint32_t)le16(bytes + 2) << 16;
}

static inline uint64_t le64(const uint8_t *bytes)
{
    return (uint64_t)le32(bytes) | (uint64_t)le32(bytes + 4) << 32;
}

static inline uint32_t be32(const uint8_t *bytes)
{
    return (uint32_t)get_be(bytes, 4);
}

static inline uint64_t be64(const uint8_t *bytes)
{
    return get_be(bytes, 8);
}

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static inline size_t min_size(uint64_t a, size_t b)
{
    return a < b ? (size_t)a : b;
}

static inline int compare_u64(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

/* Sums and products stick at UINT64_MAX, which then fails every bounds test. */
static inline uint64_t add_capped(uint64_t a, uint64_t b)
{
    return a > UINT64_MAX - b ? UINT64_MAX : a + b;
}

static inline uint64_t mul_capped(uint64_t a, uint64_t b)
{
    return b && a > UINT64_MAX / b ? UINT64_MAX : a * b;
}

static inline uint64_t sub_floored(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

/* A unit of 0 means no rounding. Units need not be powers of two. */
static inline uint64_t round_up(uint64_t value, uint64_t unit)
{
    return unit && value % unit ? add_capped(value, unit - value % unit) : value;
}

static inline uint64_t round_down(uint64_t value, uint64_t unit)
{
    return unit ? value - value % unit : value;
}

static inline bool is_power_of_two(uint64_t value)
{
    return value && !(value & (value - 1));
}

static inline bool range_fits(uint64_t start, uint64_t len, uint64_t size)
{
    return start <= size && len <= size - start;
}

static inline bool range_holds(struct range range, uint64_t offset)
{
    return offset >= range.start && offset - range.start < range.len;
}

static inline uint64_t range_end(struct range range)
{
    return add_capped(range.start, range.len);
}

static inline struct range range_common(struct range a, struct range b)
{
    const uint64_t start = max_u64(a.start, b.start);

    return (struct range){ start, sub_floored(min_u64(range_end(a), range_end(b)), start) };
}

static inline bool ranges_overlap(struct range a, struct range b)
{
    return range_common(a, b).len > 0;
}

static inline int range_compare(const void *a, const void *b)
{
    return compare_u64(((const struct range *)a)->start, ((const struct range *)b)->start);
}

static inline bool bytes_are_zero(const uint8_t *bytes, size_t len)
{
    return len == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, len - 1) == 0);
}

static inline size_t count_differences(const uint8_t *bytes, const char *magic, size_t len)
{
    size_t count = 0;

    for (size_t i = 0; i < len; i++)
        count += bytes[i] != (uint8_t)magic[i];
    return count;
}

#endif
