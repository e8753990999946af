/* Decoders for the packed streams of an update. */
#ifndef DROIDISK_FORMATS_OTA_UNPACK_H
#define DROIDISK_FORMATS_OTA_UNPACK_H

#include "model/source/stream.h"

/* The values are those of a BSDF2 header. */
enum packing { PACKING_BZIP2 = 1, PACKING_BROTLI = 2 };

/* `fills_range`: bytes after the end of the stream are an error. */
struct decoder *unpack_open(enum packing packing, struct source *source, struct range range, bool fills_range);

#endif
