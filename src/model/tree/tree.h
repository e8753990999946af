/* The view of a document's bytes as nodes, and what helps to build it again after an edit. */
#ifndef DROIDISK_MODEL_TREE_TREE_H
#define DROIDISK_MODEL_TREE_TREE_H

#include "base/dict.h"
#include "model/tree/image.h"

/* A detected format stays pinned, so that breaking a magic does not collapse the tree. */
struct pin {
    const char *path;
    const struct format *format;
    size_t position; /* among the image's wrappers */
    uint64_t origin;
    bool forced;
    size_t step; /* how many edits were staged when it was made */
};

struct tree {
    /* These go with each rebuild. */
    struct arena arena;
    struct node *root;
    VEC(struct layer *) layers;
    VEC(struct image *) unread_images; /* those whose formats were looked for while a read failed */
    size_t nested_partitions;          /* listed by tables that are themselves in a partition */

    /* These stay. */
    bool stale;
    uint64_t generation; /* counts the rebuilds */
    struct dict pins, layer_caches;
    struct dict byte_searches; /* results of the search for a wrong byte, by the digest of what was searched */
    VEC(struct pin *) all_pins;
    bool checks_slow_sums; /* fields and quick checks show them: the user has run a check, or the file is small */
};

#endif
