/*
 * The parts of a format that `has_parts`, such as a boot image's kernel. Each is a member, and so an image of its own,
 * but no file: it is a view of the whole, and its source lives only as long as the tree.
 */
#ifndef DROIDISK_MODEL_TREE_PARTS_H
#define DROIDISK_MODEL_TREE_PARTS_H

#include "model/tree/image.h"

/* `source` is the part's alone, and gets its name. */
struct node *part_add(struct layer *layer, struct node *parent, const char *name, struct source *source,
                      const char *help);
/* The same for bytes in which no wrapper is to be looked for. */
struct node *part_add_plain(struct layer *layer, struct node *parent, const char *name, struct source *source,
                            const char *help);
bool node_is_part(const struct node *node);
/* The part that a node is, or whose stored bytes it is, as @boot/kernel is; else NULL. */
struct node *part_named_by(struct node *node);
bool image_has_parts(struct image *image);

#endif
