/* Gives an image new contents of any length: finds room for them, and renews the footer behind them. */
#ifndef DROIDISK_OPS_REWRITE_H
#define DROIDISK_OPS_REWRITE_H

#include "model/edit/edit.h"
#include "model/tree/image.h"

/*
 * `bytes` are what the image is to hold inside its wrappers, without its footer. They may refer to its present bytes,
 * and only what differs is written. A part of a boot image is repacked outwards first. The tree is rebuilt.
 * A hole in the map of `bytes` itself is free space, in which any bytes may stay.
 */
bool rewrite_image(struct edit *edit, struct image *image, struct source *bytes, struct error *err);
/* The same for a partition or a file that is to have `size`, footer and all. */
bool rewrite_image_to_size(struct edit *edit, struct image *image, struct source *bytes, uint64_t size,
                           struct error *err);
/*
 * Puts a user's file into a part of an image, for a node that part_named_by knows. If the node is the part itself, the
 * file is compressed as the part was. If it is the part's stored bytes, the file goes in as it is.
 */
bool rewrite_part_from_file(struct edit *edit, struct node *node, struct source *bytes, struct error *err);

/* How many bytes of contents the image could hold beside its footer, if it had `size`; and the reverse. */
uint64_t rewrite_room(struct image *image, uint64_t size);
uint64_t rewrite_size_needed(struct image *image, uint64_t data_size);
/* Its size is a multiple of this. */
uint64_t rewrite_granule(const struct image *image);

#endif
