/* LZO1X, with the runs of zeros that Linux adds as LZO-RLE. Its one library is under the GPL. */
#ifndef DROIDISK_CODEC_LZO_H
#define DROIDISK_CODEC_LZO_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* True if `in` is one whole stream that gives exactly `out_len` bytes. */
bool lzo_decode(const uint8_t *in, size_t in_len, uint8_t *out, size_t out_len);

#endif
