#include "codec/vendor_crc.h"

#include <pthread.h>

#include "base/bytes.h"

enum { STRIDE = 8 };

/* Row k is the effect of a byte that k more follow, so that eight bytes take one step. */
struct tables {
    uint32_t rows[STRIDE][256];
};

static struct tables rockchip, arc, x25;

static void fill(struct tables *tables, uint32_t polynomial, bool is_reflected)
{
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = is_reflected ? byte : byte << 24;

        for (size_t row = 0; row < STRIDE; row++) {
            for (uint32_t bit = 0; bit < 8; bit++)
                crc = is_reflected ? crc >> 1 ^ (crc & 1 ? polynomial : 0) : crc << 1 ^ (crc >> 31 ? polynomial : 0);
            /* With its bytes swapped, a CRC that goes top bit first takes the same steps as a reflected one. */
            tables->rows[row][byte] = is_reflected ? crc : __builtin_bswap32(crc);
        }
    }
}

static void fill_all(void)
{
    fill(&rockchip, 0x04c10db7, false);
    fill(&arc, 0xa001, true);
    fill(&x25, 0x8408, true);
}

static uint32_t add(const struct tables *tables, uint32_t crc, const uint8_t *bytes, size_t len)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    const uint32_t(*rows)[256] = tables->rows;

    pthread_once(&once, fill_all);
    for (; len >= STRIDE; bytes += STRIDE, len -= STRIDE) {
        crc ^= le32(bytes);
        crc = rows[7][crc & 255] ^ rows[6][crc >> 8 & 255] ^ rows[5][crc >> 16 & 255] ^ rows[4][crc >> 24] ^
              rows[3][bytes[4]] ^ rows[2][bytes[5]] ^ rows[1][bytes[6]] ^ rows[0][bytes[7]];
    }
    for (; len; bytes++, len--)
        crc = crc >> 8 ^ rows[0][(crc ^ *bytes) & 255];
    return crc;
}

uint32_t crc_rockchip_add(uint32_t crc, const void *bytes, size_t len)
{
    return __builtin_bswap32(add(&rockchip, __builtin_bswap32(crc), bytes, len));
}

uint32_t crc_arc_add(uint32_t crc, const void *bytes, size_t len)
{
    return add(&arc, crc, bytes, len);
}

uint32_t crc_x25_add(uint32_t crc, const void *bytes, size_t len)
{
    return add(&x25, crc, bytes, len);
}
