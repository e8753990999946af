/* A comparison as a tree of only what differs. It holds paths and no nodes. */
#ifndef DROIDISK_OPS_DIFF_TREE_H
#define DROIDISK_OPS_DIFF_TREE_H

#include "ops/diff.h"

enum diff_state { DIFF_BELOW, DIFF_CHANGED, DIFF_ONLY_HERE, DIFF_ONLY_THERE, DIFF_SKIPPED };

struct diff_entry {
    const char *name;    /* several segments, where nothing else branches off */
    const char *path;    /* from the two nodes that were compared */
    const char *summary; /* "mode 0644 -> 0755" */
    enum diff_state state;
    bool is_incidental, has_offset;
    uint64_t offset; /* of the first differing byte */
    size_t number;   /* among those that are not DIFF_BELOW, from 1; for one that is, 0 */
    size_t count;    /* of those below it */
    int32_t depth;
    bool is_last; /* among its siblings */
    struct diff_entry *parent;
    VEC(struct diff_entry *) children;
};

struct diff_tree {
    VEC(struct diff_entry *) entries; /* each before its children; partitions and files before structures */
    size_t count;                     /* of those with a number */
    size_t skipped;
};

/* `roots` are the two nodes' paths, as diff_named_path gives them. */
struct diff_tree diff_tree_of(struct arena *arena, const struct comparison *comparison, const char *const roots[2]);
/* An entry's path from the top of one side. */
const char *diff_entry_path(struct arena *arena, const char *root, const struct diff_entry *entry);

#endif
