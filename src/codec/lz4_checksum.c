/* liblz4 does not export its XXH32. So it is given the bytes as a frame of stored blocks, and tests that. */
#include "codec/lz4_checksum.h"

#include <lz4frame.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "base/memory.h"

/* Small enough for the library's copy of it to stay in the nearest cache. */
enum { STEP = 16384 };

struct lz4_checksum {
    LZ4F_dctx *context;
    bool has_failed;
    uint8_t discarded[STEP];
};

static void feed(struct lz4_checksum *checksum, const uint8_t *bytes, size_t len)
{
    size_t taken = len, given = sizeof checksum->discarded;

    checksum->has_failed =
        checksum->has_failed ||
        LZ4F_isError(LZ4F_decompress(checksum->context, checksum->discarded, &given, bytes, &taken, NULL)) ||
        taken != len;
}

static void feed_word(struct lz4_checksum *checksum, uint32_t word)
{
    uint8_t bytes[4];

    put_le(bytes, sizeof bytes, word);
    feed(checksum, bytes, sizeof bytes);
}

struct lz4_checksum *lz4_checksum_open(void)
{
    /* Independent blocks of up to 64 KiB, and a checksum of the contents. */
    static const uint8_t header[] = { 0x04, 0x22, 0x4d, 0x18, 0x64, 0x40, 0xa7 };
    struct lz4_checksum *checksum = memory_alloc(sizeof *checksum);

    checksum->has_failed = LZ4F_isError(LZ4F_createDecompressionContext(&checksum->context, LZ4F_VERSION));
    feed(checksum, header, sizeof header);
    return checksum;
}

void lz4_checksum_add(struct lz4_checksum *checksum, const uint8_t *bytes, size_t len)
{
    const uint32_t is_stored = UINT32_C(1) << 31;

    for (size_t at = 0; at < len; at += STEP) {
        const size_t step = min_size(len - at, STEP);

        feed_word(checksum, is_stored | (uint32_t)step);
        feed(checksum, bytes + at, step);
    }
}

bool lz4_checksum_matches(struct lz4_checksum *checksum, uint32_t stored)
{
    feed_word(checksum, 0);
    feed_word(checksum, stored);
    return !checksum->has_failed;
}

void lz4_checksum_close(struct lz4_checksum *checksum)
{
    if (checksum)
        LZ4F_freeDecompressionContext(checksum->context);
    free(checksum);
}
