/* Makes footers and signed vbmeta images from nothing, for the demo. */
#ifndef DROIDISK_FORMATS_AVB_SAMPLE_H
#define DROIDISK_FORMATS_AVB_SAMPLE_H

#include <openssl/types.h>

#include "formats/avb/avb.h"

/* Options for avb_footer_renew: SHA-256 of all the data, or else a tree of it with error correction. */
const struct avb_footer *avb_sample_footer(struct arena *arena, const char *partition, bool has_tree);

struct avb_sample_vbmeta {
    EVP_PKEY *key;
    const char *chained; /* the partition of another vbmeta with the same key, or NULL */
    const char *property, *value;
    struct source *const *partitions; /* each ends in a footer, whose descriptor is taken over */
    size_t partition_count;
};

struct source *avb_sample_vbmeta(struct arena *arena, const struct avb_sample_vbmeta *wanted, struct error *err);

#endif
