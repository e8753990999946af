/* Gives a partition the contents of another image, as one step. */
#ifndef DROIDISK_OPS_REPLACE_H
#define DROIDISK_OPS_REPLACE_H

#include "ops/operation.h"

struct replacement {
    const char *path;
    const char *file;
    const char *member; /* a path in the file; NULL takes the image that it holds */
    bool keep_size, force;
};

struct operation operation_replace(const struct replacement *replacement);
bool op_replace(struct document *document, const struct replacement *replacement, struct error *err);

#endif
