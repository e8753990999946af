/* Writing bytes out as they are, to a new file or to a stream. A compressed image takes one pass and no cache file. */
#ifndef DROIDISK_OPS_EXPORT_RAW_H
#define DROIDISK_OPS_EXPORT_RAW_H

#include "ops/export.h"

struct raw_export {
    const struct document *document;
    struct node *whole; /* the node, if all of it is wanted; else NULL */
    /* The bytes, as export_verified gives them. Not called if one pass does it all, since it would unpack the image. */
    struct source *(*choose_bytes)(void *context, struct export *export, struct error *err);
    void *context;

    const char *out; /* the new file's path, or the stream's name for messages */
    bool is_stream;
    int fd; /* of the stream */
};

bool op_export_raw(struct export *export, const struct raw_export *request, struct error *err);

#endif
