/*
 * The hash tree of dm-verity: format 1, without a superblock, top level first. Data blocks are hashed on all workers,
 * and memory does not grow with the data.
 */
#ifndef DROIDISK_CODEC_VERITY_H
#define DROIDISK_CODEC_VERITY_H

#include "base/digest.h"
#include "base/job.h"
#include "codec/input.h"

struct verity {
    const char *algorithm; /* one that digest_open knows */
    const uint8_t *salt;
    size_t salt_len;
    uint32_t data_block_size, hash_block_size; /* powers of two, from 512 to 65536 */
    uint64_t data_blocks;                      /* at least 1 */
    /* For one data block, a block OTA still writes a tree. AVB and veritysetup take that block's hash for the root. */
    bool has_tree_for_one_block;
};

/* How many bytes a hash takes in the tree: the next power of two. 0 if the algorithm is unknown. */
size_t verity_hash_stride(const char *algorithm);
uint64_t verity_tree_size(const struct verity *verity);
/* Where in the tree the hashes of the data blocks start. They run to its end. */
uint64_t verity_lowest_level(const struct verity *verity);

/* Takes one hash block, on the caller's thread. `offset` is in the tree. The blocks of each level come in order. */
typedef bool verity_sink(void *context, uint64_t offset, const uint8_t *block, size_t len, struct error *err);

/* Hashes the first `data_blocks` of `data`. `job` counts their bytes. `root` is padded with zeros. */
bool verity_compute(const struct verity *verity, struct codec_input data, verity_sink *sink, void *context,
                    struct job *job, uint8_t root[DIGEST_MAX], struct error *err);

#endif
