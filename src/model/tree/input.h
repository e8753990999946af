/* Looking for a partition's image in another file: a folder, an archive, a disk, a package or an update. */
#ifndef DROIDISK_MODEL_TREE_INPUT_H
#define DROIDISK_MODEL_TREE_INPUT_H

#include "model/tree/node.h"

#define ANY_SLOT UINT32_MAX

/*
 * The images under `node` that are named for a partition, in that slot or in none. `name` has no suffix. Those that are
 * least deep count, and empty ones never do.
 */
node_list input_find_partition(struct arena *arena, struct node *node, const char *name, uint32_t slot);
/* The slot that an image's name ends with, before any extension; else ANY_SLOT. */
uint32_t input_slot_of(const struct node *image);
/* The one package among the members of an archive or a folder; else NULL. */
struct node *input_only_package(struct arena *arena, struct node *holder);

#endif
