/* Resizes a filesystem together with its partition or its file, as one step. */
#ifndef DROIDISK_OPS_RESIZE_FILESYSTEM_H
#define DROIDISK_OPS_RESIZE_FILESYSTEM_H

#include "ops/operation.h"

struct filesystem_resize {
    const char *path; /* "" for a bare filesystem */
    const char *size; /* of the partition or the file, footer and all, as typed; or "min" */
};

struct operation operation_resize_filesystem(const struct filesystem_resize *request);
/* What "min" gives for the node. False, with the reason, if it holds no filesystem that can be resized. */
bool filesystem_least_room(struct node *node, uint64_t *size, struct error *err);

#endif
