/* Deflate, by ISA-L where it is installed and else by zlib. For codec/gzip.c; these are the hooks of a codec. */
#ifndef DROIDISK_CODEC_INFLATE_H
#define DROIDISK_CODEC_INFLATE_H

#include "codec/codec.h"

/* Without `is_gzip` the stream is bare, and the step that ends it may take a few bytes too many. */
void *inflate_open(bool is_gzip);
enum codec_status inflate_step(void *state, struct codec_io *io);
void *inflate_copy(void *state);
void inflate_close(void *state);

#endif
