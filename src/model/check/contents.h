/* What the contents of an image say about the layer that maps it: evidence for repairs, and for lost pieces. */
#ifndef DROIDISK_MODEL_CHECK_CONTENTS_H
#define DROIDISK_MODEL_CHECK_CONTENTS_H

#include "model/tree/document.h"

/* Only for comparing several ways to map the same bytes. */
struct contents_fit {
    size_t landmarks;    /* structures that are where they belong, and sound */
    bool has_stray_data; /* stored blocks lie in space that the contents call free */
    bool fills_image;    /* the contents give exactly the image's size */
};

/* Opens `source` as an image of its own. `block_size` is the unit it is stored in; `thorough` checks hashes too. */
struct contents_fit contents_fit(const struct registry *registry, struct source *source, uint32_t block_size,
                                 bool thorough);

/* What an image needs from one stretch of its bytes. Images are named as a user would name them. */
struct contents_needs {
    string_list with_used_blocks; /* those that keep data there */
    string_list whole;            /* partitions that lie there entirely */
    bool spares_a_partition;      /* one lies elsewhere, at least in part */
};

struct contents_needs contents_needs(struct arena *arena, struct image *image, struct range stretch);

/* A `list_space` hook for formats that are written from end to end, without free space. */
range_list contents_list_packed(struct layer *layer, struct arena *arena, enum space kind, struct range within);

#endif
