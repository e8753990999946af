/* What a filesystem is asked to do to its files. ops/file_plan.c works it out from what the user asked. */
#ifndef DROIDISK_MODEL_TREE_FILE_CHANGE_H
#define DROIDISK_MODEL_TREE_FILE_CHANGE_H

#include "model/tree/filesystem.h"

#define XATTR_LABEL "security.selinux"
#define XATTR_CAPABILITIES "security.capability"

enum file_change_kind {
    FILE_CHANGE_ADD,        /* a file, a link or an empty folder, under a name that is free */
    FILE_CHANGE_REPLACE,    /* a new file or link under the name of an old one; other hard links keep the old inode */
    FILE_CHANGE_ATTRIBUTES, /* mode, owner and xattrs of the inode; the path may be "", the top folder */
    FILE_CHANGE_REMOVE,     /* one name; a folder is empty by then */
    FILE_CHANGE_RENAME,     /* within its folder, to a name that is free */
};

/*
 * Changes take effect in order, and each has been checked against the files as the ones before it leave them: folders
 * exist, names have 1 to 255 bytes, and nothing on the way is encrypted or damaged.
 */
struct file_change {
    enum file_change_kind kind;
    const char *path;          /* raw names from the top folder, joined with slashes: "etc/hosts" */
    const char *folder, *name; /* its two parts: "etc" and "hosts"; the top folder is "" */
    const char *new_name;      /* for a rename */

    /* All that the file is to have. A removal or a rename has only `status.type`. */
    struct file_status status;  /* type, mode, uid, gid, size and mtime */
    const struct xattr *xattrs; /* sorted by name; none if the filesystem has no `xattrs` hook */
    size_t xattr_count;
    struct source *contents; /* a new file's bytes, or a link's target. It lasts as long as the step. */
};

#endif
