/* A device tree as Amlogic packs it: one FDT or a multi-DTB container of several, perhaps gzipped. */
#ifndef DROIDISK_FORMATS_AMLOGIC_DEVTREE_H
#define DROIDISK_FORMATS_AMLOGIC_DEVTREE_H

#include "base/bytes.h"
#include "base/text.h"

#define FDT_MAGIC_BYTES "\xd0\x0d\xfe\xed"
#define MULTI_MAGIC "AML_"
/* As a size: the rest of the disk. */
#define DEVTREE_FILL UINT64_MAX

enum { MULTI_HEADER_SIZE = 12, MULTI_IDS = 3 };

/* An entry of /partitions. */
struct devtree_part {
    const char *name;
    uint64_t size;
    uint32_t mask;
    const char *old_name;             /* as the tree has it; NULL for a new one */
    size_t name_at, size_at, mask_at; /* in its FDT */
};

typedef VEC(struct devtree_part) devtree_part_list;

struct devtree_member {
    struct range range; /* in the unpacked bytes */
    const void *fdt;
    const char *id; /* the board that it is for; may be empty */
    bool has_partitions;
    const char *flaw; /* why its /partitions cannot be read */
    devtree_part_list parts;
};

struct devtree {
    enum { DEVTREE_BLANK, DEVTREE_OPAQUE, DEVTREE_BROKEN, DEVTREE_READABLE } state;
    const char *flaw; /* why it is broken */
    bool gzipped;
    size_t id_size;    /* of a container; 0 for a single FDT */
    size_t stored_len; /* without padding */
    const uint8_t *unpacked;
    size_t unpacked_len;
    VEC(struct devtree_member) members;
};

/* How long the FDT or container that starts with these bytes says it is; 0 if it is neither. */
uint64_t devtree_claimed_size(const uint8_t *bytes, size_t len);
/* The result points into `bytes`. */
struct devtree *devtree_read(struct arena *arena, const uint8_t *bytes, size_t len);
/* "gzip of one tree" */
const char *devtree_summary(struct arena *arena, const struct devtree *tree);
/* One id of a container's entry, as text. */
const char *devtree_id(struct arena *arena, const uint8_t *bytes, size_t size);

/* Adds to `out` a copy of `fdt` whose /partitions lists `parts`. */
bool devtree_put_parts(struct arena *arena, const void *fdt, const devtree_part_list *parts, struct text *out,
                       struct error *err);
/* The tree packed as it was, with `parts` in every member that has a /partitions. */
bool devtree_rewrite(struct arena *arena, const struct devtree *tree, const devtree_part_list *parts, struct text *out,
                     struct error *err);

#endif
