/* Between deflate blocks and their puffed form; for puffin.c. */
#ifndef DROIDISK_CODEC_PUFF_H
#define DROIDISK_CODEC_PUFF_H

#include "codec/input.h"

/* Bits count from a byte's lowest. */
struct bit_writer {
    codec_sink *sink;
    void *context;
    uint64_t written; /* bits */
    uint64_t pending;
    size_t held;
    uint8_t buffer[65536];
};

/* At most 32 bits. */
bool bits_write(struct bit_writer *writer, uint32_t value, uint32_t count, struct error *err);
/* Hands over the whole bytes that are held. */
bool bits_flush(struct bit_writer *writer, struct error *err);

/* Turns the blocks in a range of bits, which must lie in `bytes`, into a puff. `*len` is its room, and then its length.
 */
bool puff_from_deflate(const uint8_t *bytes, struct range bits, uint8_t *puff, size_t *len, struct error *err);
bool puff_to_deflate(const uint8_t *puff, size_t puff_len, struct bit_writer *writer, struct error *err);

#endif
