/* Compressed bytes as a source: decoded on demand into a file with no name in the cache folder. */
#ifndef DROIDISK_MODEL_SOURCE_STREAM_H
#define DROIDISK_MODEL_SOURCE_STREAM_H

#include "codec/decoder.h"
#include "model/source/cache_room.h"
#include "model/source/source.h"

/* May be called again, to start over. Two decoders of one context may run at once, on any threads. */
typedef struct decoder *decoder_opener(void *context, struct error *err);

/* For a stream whose size is known: nothing is decoded until it is read. With another length, reading its end fails. */
struct source *stream_of_size(struct arena *arena, decoder_opener *open, void *context, uint64_t size,
                              const char *name);
/* Whether such a stream has been decoded to its end, or to a break. */
bool stream_has_ended(struct source *source);
/* For any leaf: whether it is a stream in which reading far ahead may mean decoding all that lies before. */
bool stream_is_unfinished(struct source *source);
/*
 * Decodes the rest. If the stream is damaged, `*damage` says how, and the first `*readable` bytes can be read as they
 * are. False if the cache fails, or it is cancelled.
 */
bool stream_finish(struct source *source, const char **damage, uint64_t *readable, struct error *err);
/* Decodes it all now. If it breaks off, what came before is there, and `*damage` says why. NULL if that fails too. */
struct source *stream_whole(struct arena *arena, decoder_opener *open, void *context, const char *name,
                            const char **damage, struct error *err);
/* The same with an idea of its size, which is announced, and held against the free space. */
struct source *stream_whole_expecting(struct arena *arena, decoder_opener *open, void *context, const char *name,
                                      struct cache_need need, const char **damage, struct error *err);

#endif
