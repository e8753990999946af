/* The environment has no magic, and stores neither its size nor its form. Its CRC has to tell both. */
#include "formats/uboot_env/internal.h"

enum { LARGEST = 4 << 20, LARGEST_UNALIGNED = 1 << 18, USUAL_SIZE = 1 << 16, LONGEST_NAME = 64, STEP = 512 };

const uint8_t *environment_load(struct arena *arena, struct source *source, size_t *len)
{
    const size_t wanted = min_size(source->size, LARGEST);
    uint8_t *bytes = arena_alloc(arena, wanted + FLAGGED_START + 2);

    *len = source_read_some(source, 0, bytes, wanted);
    return bytes;
}

size_t environment_count_variables(const uint8_t *bytes, size_t start, size_t len)
{
    size_t count = 0;

    for (size_t at = start; at < len; count++) {
        const size_t first = at;

        while (bytes[at] > ' ' && bytes[at] < 0x7f && bytes[at] != '=')
            at++;
        if (bytes[at] != '=' || at == first || at - first > LONGEST_NAME)
            break;
        at += strlen((const char *)bytes + at) + 1;
    }
    return count;
}

static bool starts_a_variable(const uint8_t *bytes, size_t at)
{
    return environment_count_variables(bytes, at, at + 1);
}

/* Tries each size up to `len` that is a multiple of `step`, and `len` itself. */
static struct shape try_sizes(const uint8_t *bytes, size_t len, size_t sum_start, size_t step)
{
    /* Allwinner's tools leave the flag byte in, and sum it too. */
    const bool has_flag =
        sum_start == FLAGGED_START || (!starts_a_variable(bytes, CRC_SIZE) && starts_a_variable(bytes, FLAGGED_START));
    struct shape shape = { .start = has_flag ? FLAGGED_START : CRC_SIZE, .sum_start = sum_start };
    uint32_t crc = 0;

    for (size_t at = sum_start, end = 0; at < len && !shape.size; at = end) {
        end = min_size(round_up(at + 1, step), len);
        crc = crc32_add(crc, bytes + at, end - at);
        shape.is_big_endian = crc != le32(bytes);
        shape.size = crc == le32(bytes) || crc == be32(bytes) ? end : 0;
    }
    return shape;
}

/* Round sizes come first: the more sizes are tried, the likelier one matches by chance. */
struct shape environment_find_shape(const uint8_t *bytes, size_t len)
{
    struct shape shape = { 0 };

    for (size_t sum_start = CRC_SIZE; sum_start <= FLAGGED_START && !shape.size; sum_start++)
        shape = try_sizes(bytes, len, sum_start, STEP);
    for (size_t sum_start = CRC_SIZE; sum_start <= FLAGGED_START && !shape.size; sum_start++)
        shape = try_sizes(bytes, min_size(len, LARGEST_UNALIGNED), sum_start, 1);
    return shape;
}

/* Padding of ones shows where it ends; else it is the whole of a small file, or as large as on Amlogic devices. */
static size_t guess_size(const uint8_t *bytes, size_t len, size_t at)
{
    while (at < len && (bytes[at] || bytes[at + 1]))
        at++;

    const size_t padding = at += 2;
    while (at < len && bytes[at] == 0xff)
        at++;
    if (at > padding && at < len && at % STEP == 0)
        return at;
    return len < MIB ? len : USUAL_SIZE;
}

/* The search for one wrong byte is what tells the forms apart now; it is affordable only for the usual sizes. */
static bool is_one_byte_off(const uint8_t *bytes, struct shape shape)
{
    if (shape.size <= shape.sum_start || shape.size > LARGEST_UNALIGNED)
        return false;

    const uint32_t stored = shape.is_big_endian ? be32(bytes) : le32(bytes);
    return crc32_differs_by_one_byte(stored, crc32_add(0, bytes + shape.sum_start, shape.size - shape.sum_start),
                                     shape.size - shape.sum_start);
}

struct shape environment_guess_shape(const uint8_t *bytes, size_t len)
{
    const size_t start = environment_count_variables(bytes, CRC_SIZE, len) ? CRC_SIZE : FLAGGED_START;
    /* U-Boot's own flag is 1 or more in a copy that is in use. */
    const struct shape usual = { .start = start,
                                 .sum_start = bytes[CRC_SIZE] ? start : CRC_SIZE,
                                 .size = guess_size(bytes, len, start) };
    const struct shape forms[] = {
        usual,
        { .start = start, .sum_start = CRC_SIZE, .size = usual.size },
        { .start = FLAGGED_START, .sum_start = FLAGGED_START, .size = usual.size },
    };

    for (size_t i = 0; i < 2 * COUNT_OF(forms); i++) {
        struct shape shape = forms[i % COUNT_OF(forms)];

        shape.is_big_endian = i >= COUNT_OF(forms);
        if (is_one_byte_off(bytes, shape))
            return shape;
    }
    return usual;
}

struct checksum environment_checksum(struct source *source, struct shape shape)
{
    static const struct checksum_rule rules[] = {
        { .name = "CRC-32",
          .size = CRC_SIZE,
          .strength = 32,
          .cover = checksum_cover_record,
          .digest = checksum_crc32 },
        { .name = "CRC-32",
          .size = CRC_SIZE,
          .strength = 32,
          .cover = checksum_cover_record,
          .digest = checksum_crc32_big_endian },
    };

    return (struct checksum){ .rule = &rules[shape.is_big_endian],
                              .source = source,
                              .base = shape.sum_start,
                              .argument = sub_floored(shape.size, shape.sum_start) };
}
