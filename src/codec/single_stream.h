/* One bzip2 or brotli stream in a known place, as updates and patches hold them. */
#ifndef DROIDISK_CODEC_SINGLE_STREAM_H
#define DROIDISK_CODEC_SINGLE_STREAM_H

#include "codec/decoder.h"

/* The values are those of a BSDF2 header. */
enum packing { PACKING_BZIP2 = 1, PACKING_BROTLI = 2 };

/* `fills_range`: bytes after the end of the stream are an error. */
struct decoder *single_stream_open(enum packing packing, struct codec_input input, struct range range,
                                   bool fills_range);

#endif
