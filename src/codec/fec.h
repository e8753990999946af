/*
 * The error correction of dm-verity: interleaved Reed-Solomon codes over GF(256), without a header. It is computed on
 * all workers, and memory does not grow with the data.
 */
#ifndef DROIDISK_CODEC_FEC_H
#define DROIDISK_CODEC_FEC_H

#include "base/job.h"
#include "codec/input.h"

/* Parity bytes in each codeword of 255, as far as the kernel takes them. */
enum { FEC_FEWEST_ROOTS = 2, FEC_MOST_ROOTS = 24 };

uint64_t fec_size(uint64_t covered, uint32_t roots);

/* Takes parity bytes, in any order and on several threads at once. */
typedef bool fec_sink(void *context, uint64_t offset, const uint8_t *parity, size_t len, struct error *err);

/* Covers all of `data`. `job` counts its bytes. */
bool fec_compute(struct codec_input data, uint32_t roots, fec_sink *sink, void *context, struct job *job,
                 struct error *err);

#endif
