/* Exporting all of a compressed file in one pass, with no cache file. */
#ifndef DROIDISK_OPS_UNPACK_H
#define DROIDISK_OPS_UNPACK_H

#include "ops/export.h"

enum unpack_result {
    UNPACK_DONE,
    UNPACK_FAILED,
    UNPACK_DECLINED, /* not compressed, or not plain and sound: the usual export has to judge it */
};

struct unpacking {
    int fd;
    const char *name; /* for messages */
    uint64_t written;
    uint32_t crc; /* of what was written to a stream */
};

/* `node` may be NULL, which is declined. A declined file leaves nothing behind. */
enum unpack_result unpack_to_file(struct export *export, struct node *node, const char *out, struct error *err);
/* May decline when part is written already. */
enum unpack_result unpack_to_stream(struct node *node, struct unpacking *to, struct error *err);
/* What is left of `source` after that part. NULL if the part turns out not to be how `source` starts. */
struct source *unpack_remainder(struct arena *arena, const struct unpacking *to, struct source *source,
                                struct error *err);

#endif
