/* The entries of a folder. */
#ifndef DROIDISK_FORMATS_EROFS_FOLDER_H
#define DROIDISK_FORMATS_EROFS_FOLDER_H

#include "formats/erofs/inode.h"

enum { EROFS_ENTRY_SIZE = 12, EROFS_MOST_NAME_BYTES = 255 };

struct erofs_entry {
    uint64_t nid;
    uint8_t type;
    const char *name; /* not terminated */
    size_t name_len;
    uint64_t record_at, name_at; /* in the folder's contents */
};

/* Returns false when it wants no more. The entry is good only during the call. */
typedef bool erofs_entry_fn(void *context, const struct erofs_entry *entry);

/* In their stored order, "." and ".." too. After damage it visits what is left, and then fails with the first cause. */
bool erofs_folder_visit(const struct erofs_volume *volume, struct source *contents, erofs_entry_fn *visit,
                        void *context, struct error *err);
/* The order that Linux relies on: by unsigned bytes, a prefix first. */
int erofs_name_compare(const char *a, size_t a_len, const char *b, size_t b_len);

#endif
