/* Compares two images, in any wrappings, field by field and partition by partition. */
#ifndef DROIDISK_OPS_DIFF_H
#define DROIDISK_OPS_DIFF_H

#include "model/tree/node.h"

struct difference {
    const char *path;
    const char *kind;         /* "field", "contents", "only_here" or "only_there" */
    const char *here, *there; /* a field's values, or the sizes of contents */
    uint64_t offset;          /* of the first differing byte, for contents */
};

typedef VEC(struct difference) difference_list;

bool op_diff(struct arena *arena, struct node *here, struct node *there, difference_list *differences,
             struct error *err);
const char *difference_text(struct arena *arena, const struct difference *difference);

#endif
