/* Tests an image's SHA-256 while an export reads it, so that it is not decoded a second time. */
#ifndef DROIDISK_MODEL_SOURCE_HASHING_H
#define DROIDISK_MODEL_SOURCE_HASHING_H

#include "base/digest.h"
#include "model/source/source.h"

/*
 * The same bytes as `inner`, for reading once, roughly from front to back and on any threads. The read that takes the
 * last stored byte completes the hash, and fails with `mismatch` if it is not `expected`. NULL if no byte is stored.
 */
struct source *source_hashing(struct arena *arena, struct source *inner, const uint8_t expected[SHA256_SIZE],
                              const char *mismatch);

#endif
