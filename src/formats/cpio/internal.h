/* What the files of the cpio format share. */
#ifndef DROIDISK_FORMATS_CPIO_INTERNAL_H
#define DROIDISK_FORMATS_CPIO_INTERNAL_H

#include "formats/cpio/cpio.h"
#include "model/tree/filesystem.h"

enum { CPIO_PERMISSION_BITS = 07777 };

/* A name in the folders that unpacking would make. Its place in `names` is its inode number. */
struct cpio_name {
    const char *name;
    size_t number, parent;
    const struct cpio_entry *entry; /* the last of that name; NULL for a folder that only the paths below it imply */
    struct cpio_links *links;       /* shared with its hard links, if it may have any */
    VEC(struct cpio_name *) children;
};

struct cpio_links {
    const struct cpio_entry *contents; /* the one entry that has the data */
    size_t inode;                      /* of the first name; 0 until that is known */
    uint32_t count;
};

struct cpio {
    struct filesystem filesystem;
    struct cpio_index index;
    VEC(struct cpio_name *) names;  /* the top folder is first */
    struct cpio_name **entry_names; /* for each entry; NULL for a trailer, and past the limit */
    bool has_too_many_names;
};

/* Fills in the rest, once `index` is read. */
void cpio_open_files(struct cpio *cpio, struct layer *layer);
/* The path in the tree of an entry's file, or else of the archive. */
const char *cpio_path_of(struct arena *arena, const struct cpio *cpio, size_t entry);
/* Makes `node` the entry, with its header's fields, its name and its data. */
void cpio_describe_entry(struct node *node, const struct cpio_entry *entry);
/* What the check field has with the magic 070702. */
bool cpio_sum(struct source *source, struct range data, uint32_t *sum, struct error *err);

/* The hooks of write.c. */
bool cpio_check_writable(struct filesystem *fs, struct error *err);
struct source *cpio_apply(struct filesystem *fs, struct edit *edit, const struct file_change *changes, size_t count,
                          uint64_t room, struct error *err);

#endif
