/* Decompressors for a block that lies whole in memory, such as a filesystem's cluster. Any thread may call them. */
#ifndef DROIDISK_CODEC_BLOCK_H
#define DROIDISK_CODEC_BLOCK_H

#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

enum block_method {
    BLOCK_LZ4,       /* a bare block, without a frame */
    BLOCK_MICROLZMA, /* raw LZMA1, with the inverted properties in place of its first byte */
    BLOCK_DEFLATE,   /* raw, without a zlib or gzip header */
    BLOCK_ZSTD,      /* one frame */
};

const char *block_method_name(enum block_method method);

/* Gives exactly the first `out_len` bytes, or fails. The block may hold more than that, and padding may follow it. */
bool block_decode(enum block_method method, const uint8_t *in, size_t in_len, uint8_t *out, size_t out_len,
                  struct error *err);
/* For an LZ4 block that ends exactly at `in_len`, and gives an unknown number of bytes up to `room`. */
bool block_decode_whole_lz4(const uint8_t *in, size_t in_len, uint8_t *out, size_t room, size_t *out_len,
                            struct error *err);

#endif
