/* Changing the files in a filesystem. Consecutive operations on one filesystem become one step. */
#ifndef DROIDISK_OPS_FILES_H
#define DROIDISK_OPS_FILES_H

#include "ops/operation.h"

struct filesystem;

enum file_verb {
    FILES_PUT,     /* adds or replaces a file, merges a folder, or replaces a part of a boot image */
    FILES_MKDIR,   /* its parent must exist */
    FILES_SYMLINK, /* may replace a link */
    FILES_ATTR,
    FILES_REMOVE, /* also a partition or a variable */
    FILES_RENAME, /* also a partition */
};

struct file_request {
    enum file_verb verb;
    const char *path; /* in the tree */

    const char *file; /* put: a file or a folder on disk, or else NULL for these bytes, which are copied: */
    const void *bytes;
    size_t len;
    const char *target;   /* symlink */
    const char *new_name; /* rename */
    bool recursive;       /* remove */

    /* As typed, or NULL: a replaced file then keeps its own, and a new one takes its folder's. */
    const char *mode, *owner, *label, *capabilities;
};

struct operation operation_change_files(const struct file_request *request);
/* Whether the files of the filesystem that holds the node, or that it holds, can be changed. If not, says why. */
bool files_can_change(struct node *node, struct error *err);
bool filesystem_can_change(struct filesystem *fs, struct error *err);

#endif
