/*
 * Compressed bytes as a chunked source, for a stream that can be entered in the middle: at the segments of an xz, lz4
 * or zstd, or at checkpoints that a deflate decoder leaves in memory. A read decodes from the nearest such place, or
 * goes on from where an earlier read ended. Nothing is written, unless reads jump about so much that unpacking it all
 * into the cache folder becomes the cheaper way, or seekable_keep_first_passes asks for it.
 */
#ifndef DROIDISK_MODEL_SOURCE_SEEKABLE_H
#define DROIDISK_MODEL_SOURCE_SEEKABLE_H

#include "codec/segments.h"
#include "model/source/stream.h"

struct seekable;

/* The index must outlive it, and have sizes. */
struct seekable *seekable_of_segments(struct arena *arena, const struct segment_index *index, const char *name);
/* For a decoder that has `copy`. Nothing is decoded until it is read. With another length, reading its end fails. */
struct seekable *seekable_of_size(struct arena *arena, decoder_opener *open, void *context, uint64_t size,
                                  const char *name);
/* The same, decoded once now to learn its size. If it breaks off, it ends there and `*damage` says why. May be NULL. */
struct seekable *seekable_measured(struct arena *arena, decoder_opener *open, void *context, const char *name,
                                   const char **damage, struct error *err);

/*
 * For work that will read most of a deflate stream after a first pass over it, which finds its chunks or tests its
 * checksum: a copy from the cache is quicker than decoding it again. For all streams; set before the first is opened.
 */
void seekable_keep_first_passes(void);

/* Once a test has found where the stream breaks off, the bytes after that are missing. */
struct source *seekable_source(struct seekable *seekable);
/*
 * Whether a checksum is untested that covers bytes of `to_be_read`, or bytes that were read before, and that reading
 * `to_be_read` would not test. NULL stands for any bytes.
 */
bool seekable_needs_test(struct seekable *seekable, struct source *to_be_read);
/* Tests those checksums, on every core. False only if it is cancelled. */
bool seekable_test(struct seekable *seekable, struct source *to_be_read, struct error *err);
/* What a test or any read has found wrong, or NULL. After a test, `*readable` bytes came before it. May be NULL. */
const char *seekable_damage(struct seekable *seekable, uint64_t *readable);

/* NULL unless it is the leaf of one. */
struct seekable *seekable_of_leaf(struct source *leaf);
/* For samples: reads a few bytes only if that is quick, and displaces nothing that was read before. */
bool seekable_sample(struct seekable *seekable, uint64_t offset, uint8_t *buffer, size_t len);

#endif
