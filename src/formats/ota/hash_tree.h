/* The dm-verity tree that compute_hash_tree writes: format 1, without a superblock, top level first. */
#ifndef DROIDISK_FORMATS_OTA_HASH_TREE_H
#define DROIDISK_FORMATS_OTA_HASH_TREE_H

#include "formats/ota/lines.h"
#include "model/source/copy.h"

struct hash_tree {
    struct word algorithm, salt; /* as the list has them */
    struct source *data;
    int fd; /* a cache file, open for reading too */
    uint64_t offset;
};

bool hash_tree_knows(struct word algorithm);
uint64_t hash_tree_blocks(struct word algorithm, uint64_t data_blocks);
/* Writes the tree at `offset` of `fd`. `root` gets the root hash in hex. */
bool hash_tree_write(struct hash_tree tree, struct text *root, struct error *err);

#endif
