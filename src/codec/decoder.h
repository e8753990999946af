/* What every streaming decompressor looks like to its reader. */
#ifndef DROIDISK_CODEC_DECODER_H
#define DROIDISK_CODEC_DECODER_H

#include "codec/input.h"

/* Gives a stream's bytes from the start, once. */
struct decoder {
    /* `*got` is 0 only at the end. */
    bool (*read)(struct decoder *decoder, uint8_t *buffer, size_t capacity, size_t *got, struct error *err);
    void (*close)(struct decoder *decoder);
};

/* Fills the buffer unless the stream ends first, and adds to `*done` what it got. */
bool decoder_fill(struct decoder *decoder, uint8_t *buffer, size_t len, size_t *done, struct error *err);
/* Reads on to the end of the stream, where its checks are made. Fails if that is more than `most` bytes away. */
bool decoder_drain(struct decoder *decoder, uint64_t most, uint64_t *drained, struct error *err);

#endif
