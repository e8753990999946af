/* Compares two images, in any wrappings: field by field, partition by partition and file by file. */
#ifndef DROIDISK_OPS_DIFF_H
#define DROIDISK_OPS_DIFF_H

#include "model/tree/node.h"

struct difference {
    const char *path;
    /* "field", "contents", "only_here" or "only_there"; or "type", "mode", "owner", "label", "capabilities", "device"
     */
    const char *kind;
    const char *here, *there; /* the two values, or the sizes of contents */
    uint64_t offset;          /* of the first differing byte, for contents */
    const char *unified;      /* for the contents of a text file, with `only_files`: what `diff -u` would print */
    bool is_incidental;       /* a checksum, or a field that normally differs between twins */
    const char *targets[2];   /* for the contents of a symlink */
};

typedef VEC(struct difference) difference_list;

struct skipped {
    const char *path, *reason;
};

struct comparison {
    bool only_files; /* the caller sets these two */
    bool are_twins;  /* entries then pair up by number, since a name may be what is damaged */
    difference_list differences;
    VEC(struct skipped) skipped;
    bool is_incomplete; /* damage kept something from being compared */
};

/* A file that is an image is entered only if it is `here` itself. */
bool op_diff(struct arena *arena, struct node *here, struct node *there, struct comparison *comparison,
             struct error *err);
/* With entries by name, since their numbers may differ between two images. */
const char *diff_named_path(struct arena *arena, const struct node *node);
const char *difference_text(struct arena *arena, const struct difference *difference);
const char *skipped_text(struct arena *arena, const struct skipped *skipped);

#endif
