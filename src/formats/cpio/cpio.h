/* cpio archives in the "newc" form, of which ramdisks are made. */
#ifndef DROIDISK_FORMATS_CPIO_CPIO_H
#define DROIDISK_FORMATS_CPIO_CPIO_H

#include "model/tree/format.h"

extern const struct format cpio_format;

#define CPIO_MAGIC "07070" /* and then 1, or 2 if files have a checksum */
enum { CPIO_MAGIC_SIZE = 6, CPIO_NUMBER_SIZE = 8, CPIO_HEADER_SIZE = 110, CPIO_ALIGNMENT = 4 };
enum { CPIO_LONGEST_NAME = 4096 }; /* with its NUL */
#define CPIO_TRAILER_NAME "TRAILER!!!"

/* The numbers of a header, in their stored order. */
enum cpio_number {
    CPIO_INODE,
    CPIO_MODE,
    CPIO_UID,
    CPIO_GID,
    CPIO_LINKS,
    CPIO_MTIME,
    CPIO_FILE_SIZE,
    CPIO_DEV_MAJOR,
    CPIO_DEV_MINOR,
    CPIO_RDEV_MAJOR,
    CPIO_RDEV_MINOR,
    CPIO_NAME_SIZE,
    CPIO_CHECK,
    CPIO_NUMBER_COUNT
};

struct cpio_entry {
    struct range stored; /* from its header to the end of its padding */
    struct range data;
    const char *name;
    uint32_t numbers[CPIO_NUMBER_COUNT];
    uint32_t archive; /* counts the trailers before it */
    bool has_checksum, is_trailer;
    bool has_wrong_size; /* its data would run over later entries, and past the end */
};

/* A stretch where an entry should start, and none does. */
struct cpio_gap {
    struct range range;
    size_t entries_before;
};

enum cpio_ending {
    CPIO_COMPLETE,
    CPIO_NO_TRAILER, /* it ends between two entries */
    CPIO_CUT_OFF,    /* inside an entry */
    CPIO_JUNK,       /* other bytes follow the last trailer */
    CPIO_TOO_MANY,   /* entries or gaps; the rest was not read */
};

/* All the archives in a source, one after another. */
struct cpio_index {
    VEC(struct cpio_entry) entries; /* in their stored order, with the trailers and with names that repeat */
    VEC(struct cpio_gap) gaps;
    enum cpio_ending ending;
    uint64_t end; /* where reading stopped */
};

struct cpio_index cpio_read(struct arena *arena, struct source *source);
bool cpio_starts_at(struct source *source, uint64_t offset);
/* Where the sound archives that start at `offset` end, with the zeros after them; `offset` if there is none. */
uint64_t cpio_skip_archives(struct source *source, uint64_t offset);

#endif
