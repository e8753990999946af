/*
 * The full and compact indexes of a compressed file. Both have an entry for each lcluster, a slice of the uncompressed
 * file, which says whether an extent starts there. An extent is stored in a pcluster of whole blocks.
 */
#ifndef DROIDISK_FORMATS_EROFS_CLUSTERS_H
#define DROIDISK_FORMATS_EROFS_CLUSTERS_H

#include "formats/erofs/extents.h"

enum erofs_cluster_type { EROFS_PLAIN, EROFS_HEAD1, EROFS_NONHEAD, EROFS_HEAD2 };

enum {
    EROFS_FULL_ENTRY_SIZE = 8,
    EROFS_SMALL_PACK_SIZE = 8,
    EROFS_LARGE_PACK_SIZE = 32,
    EROFS_CLUSTER_TYPE = 0x0003,
    EROFS_CLUSTER_PARTIAL = 0x8000,
    EROFS_BACK_IS_BLOCK_COUNT = 0x800,
};

/* What is stored as one unit: a pack of a compact index, or a single entry of a full one. */
struct erofs_pack {
    struct range record; /* in the inode's area */
    uint64_t number;
    uint64_t first_entry;
    uint32_t entry_count; /* that it has room for */
};

struct erofs_cluster {
    enum erofs_cluster_type type;
    uint32_t value; /* where in the lcluster a head's extent starts; for a NONHEAD, a distance or a block count */
    bool is_partial;
};

/* For erofs_map_open and erofs_extent_at. */
bool erofs_clusters_open(struct erofs_map *map, struct error *err);
bool erofs_clusters_find(const struct erofs_map *map, uint64_t offset, struct erofs_extent *extent, struct error *err);

struct erofs_pack erofs_pack_of_entry(const struct erofs_map *map, uint64_t entry);
struct erofs_pack erofs_pack_numbered(const struct erofs_map *map, uint64_t number);
/* `bytes` are the pack's, and `position` counts its entries. */
struct erofs_cluster erofs_cluster_decode(const struct erofs_map *map, const struct erofs_pack *pack,
                                          const uint8_t *bytes, uint32_t position);

#endif
