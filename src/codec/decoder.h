/* What every streaming decompressor looks like to its reader. */
#ifndef DROIDISK_CODEC_DECODER_H
#define DROIDISK_CODEC_DECODER_H

#include "codec/input.h"

/* Gives a stream's bytes from the start, once. */
struct decoder {
    /* `*got` is 0 only at the end. */
    bool (*read)(struct decoder *decoder, uint8_t *buffer, size_t capacity, size_t *got, struct error *err);
    /* Optional: the same without a copy, for a decoder that holds the bytes anyway. They last until the next call. */
    bool (*lend)(struct decoder *decoder, size_t most, const uint8_t **bytes, size_t *got, struct error *err);
    /* Optional: a decoder that goes on from the same place, and is small until it is read. NULL if it cannot now. */
    struct decoder *(*copy)(struct decoder *decoder);
    void (*close)(struct decoder *decoder);
};

/* Fills the buffer unless the stream ends first, and adds to `*done` what it got. */
bool decoder_fill(struct decoder *decoder, uint8_t *buffer, size_t len, size_t *done, struct error *err);
/* The next bytes, at most `capacity`. They are in `buffer`, unless the decoder can lend its own. `*got` is 0 at the
 * end, and counts even on a failure. */
bool decoder_next(struct decoder *decoder, uint8_t *buffer, size_t capacity, const uint8_t **bytes, size_t *got,
                  struct error *err);
/*
 * Reads `wanted` from a stream of `size` bytes, with the decoder at its start. The stream's own check comes after its
 * last bytes, so reading those makes it. `*done` counts even on a failure.
 */
bool decoder_read_exactly(struct decoder *decoder, struct range wanted, uint64_t size, uint8_t *buffer, size_t *done,
                          struct error *err);
/* Reads on to the end of the stream, where its checks are made. Fails if that is more than `most` bytes away. */
bool decoder_drain(struct decoder *decoder, uint64_t most, uint64_t *drained, struct error *err);

#endif
