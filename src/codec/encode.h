/* Compressors, with settings that a kernel's own decompressors accept. */
#ifndef DROIDISK_CODEC_ENCODE_H
#define DROIDISK_CODEC_ENCODE_H

#include "base/memory.h"
#include "codec/codec.h"

/* One whole stream, in `arena`; NULL if it fails or is cancelled. `len` is at most 2G. */
const uint8_t *codec_encode(struct arena *arena, const struct codec *codec, const uint8_t *in, size_t len,
                            size_t *encoded_len, struct error *err);

#endif
