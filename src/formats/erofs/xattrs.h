/* Extended attributes: those that follow an inode, and the shared ones that it refers to. */
#ifndef DROIDISK_FORMATS_EROFS_XATTRS_H
#define DROIDISK_FORMATS_EROFS_XATTRS_H

#include "formats/erofs/inode.h"

enum { EROFS_XATTR_ENTRY_SIZE = 4, EROFS_XATTR_ID_SIZE = 4, EROFS_XATTR_LONG_PREFIX = 0x80 };

struct erofs_xattr {
    const struct erofs_area *area;
    struct range record; /* the whole entry, with its padding */
    struct range suffix, value;
    uint8_t prefix_index;
    bool is_shared;
};

/* A prefix, a long prefix and a suffix. */
struct erofs_xattr_name {
    char text[32 + 255 + 255];
};

/* Returns false when it wants no more. */
typedef bool erofs_xattr_fn(void *context, const struct erofs_xattr *xattr);

/* The shared ones first. It reads neither names nor values. After damage it visits what is left, and then fails. */
bool erofs_xattrs_visit(const struct erofs_inode *inode, erofs_xattr_fn *visit, void *context, struct error *err);
bool erofs_xattr_name(struct erofs_volume *volume, const struct erofs_xattr *xattr, struct erofs_xattr_name *name,
                      struct error *err);
/* The index of the ordinary prefix that a whole name has, and the rest of the name. */
uint8_t erofs_xattr_split_name(const char *name, const char **suffix);

#endif
