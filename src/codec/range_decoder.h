/* One stream of a codec in a known place, such as a zip's member or a block of an xz. */
#ifndef DROIDISK_CODEC_RANGE_DECODER_H
#define DROIDISK_CODEC_RANGE_DECODER_H

#include "codec/codec.h"
#include "codec/decoder.h"

/* Takes over the codec's `state`. If that is NULL for lack of memory, so is the result. */
struct decoder *range_decoder_open(const struct codec *codec, void *state, struct codec_input input, struct range range,
                                   struct error *err);

#endif
