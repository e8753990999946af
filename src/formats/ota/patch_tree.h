/* The structures of a patch, in the tree. */
#ifndef DROIDISK_FORMATS_OTA_PATCH_TREE_H
#define DROIDISK_FORMATS_OTA_PATCH_TREE_H

#include "model/tree/node.h"

extern const struct record *const patch_records[];
/* Adds the structures of the patch that the node spans. It serves as an `expand`. */
void patch_expand(struct node *node);
const char *patch_summary(struct arena *arena, struct source *source, struct range patch);

#endif
