/*
 * Keeps what a decoder gives on its first way through a stream in the cache folder. Another thread writes it, so this
 * costs the decoder no time. For model/source/seekable.c; any thread may call these.
 */
#ifndef DROIDISK_MODEL_SOURCE_FIRST_PASS_H
#define DROIDISK_MODEL_SOURCE_FIRST_PASS_H

#include "model/source/source.h"

struct first_pass;

/* `size` is 0 if it is not known. Nothing is written before the first bytes come, or if room is short. */
struct first_pass *first_pass_new(struct arena *arena, const char *name, uint64_t size);
/* Where to decode up to COPY_STEP bytes at `offset`. NULL unless they are the next to be kept, and nobody else is. */
uint8_t *first_pass_room(struct first_pass *pass, uint64_t offset);
/* After each room that was given. With `is_last`, these bytes end the stream. */
void first_pass_keep(struct first_pass *pass, size_t len, bool is_last);
/* NULL until all of the stream is kept. */
struct source *first_pass_source(struct first_pass *pass);

#endif
