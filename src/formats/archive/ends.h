/* What the end of an archive says about the rest. libarchive lists what it finds, and does not miss what is gone. */
#ifndef DROIDISK_FORMATS_ARCHIVE_ENDS_H
#define DROIDISK_FORMATS_ARCHIVE_ENDS_H

#include "model/source/source.h"

struct zip_end {
    bool is_found;
    bool is_cut_off;    /* in its comment, which may be a signature */
    bool is_displaced;  /* the directory is not where it says: bytes were lost or added, or it is an inner zip's */
    uint64_t directory; /* where it starts, unless it is displaced */
    uint64_t count;     /* of members; without zip64, modulo 65536 */
};

struct zip_end zip_end_read(struct source *source);

enum { MD5_SIZE = 16 };

/* Samsung appends a line of md5sum's output to the tar. */
struct md5_trailer {
    char digits[2 * MD5_SIZE + 1]; /* in lower case; empty if there is none */
    uint64_t covered;              /* how many bytes come before it */
};

struct md5_trailer md5_trailer_read(struct source *source);

#endif
