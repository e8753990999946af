/* Android Verified Boot: footers, vbmeta and its descriptors. */
#ifndef DROIDISK_FORMATS_AVB_AVB_H
#define DROIDISK_FORMATS_AVB_AVB_H

#include "model/tree/format.h"

extern const struct format avb_format;

/* A copy of what a partition's footer says. Take it before the data changes: it outlasts the tree and the old bytes. */
struct avb_footer;

/* NULL if the partition does not end in a footer that can be renewed. */
const struct avb_footer *avb_footer_read(struct arena *arena, struct source *partition);
/* The length of the data that it was made for. */
uint64_t avb_footer_data_size(const struct avb_footer *footer);
bool avb_footer_is_signed(const struct avb_footer *footer);
/* The smallest partition that holds so much data with its tree, error correction, vbmeta and footer. */
uint64_t avb_footer_partition_size(const struct avb_footer *footer, uint64_t data_size);
/* The most data, in whole blocks of 4096 bytes, that fits in a partition with all of those. */
uint64_t avb_footer_largest_data(const struct avb_footer *footer, uint64_t partition_size);
/*
 * Writes all that follows the first `data_size` bytes of the partition, as avbtool would with the footer's own options.
 * The partition must have its final size and data, checksums included (edit_settle). Only bytes that differ are
 * written. A signed footer gets its new digest too, and a warning that its signature is stale.
 */
bool avb_footer_renew(struct edit *edit, const struct avb_footer *footer, struct source *partition, uint64_t data_size,
                      struct error *err);

/* Unisoc's DHTB record, which may also stand before a boot image. */
#define DHTB_MAGIC "DHTB"
enum { DHTB_LENGTH = 48, DHTB_SECTOR = 512 };

/* For a record at the start of the source. */
struct checksum dhtb_hash_before_image(struct source *source);
void dhtb_describe(struct node *parent, const struct checksum *hash);
void dhtb_guard(struct layer *layer, struct edit *edit, const struct checksum *hash, struct range range);

#endif
