/* What can be compared within one image: the two slots of a partition or of a table, and twin copies. */
#ifndef DROIDISK_OPS_DIFF_PAIRS_H
#define DROIDISK_OPS_DIFF_PAIRS_H

#include "model/tree/node.h"

struct diff_pair {
    bool are_twins; /* or else slots */
    const char *paths[2];
    const char *labels[2]; /* the ends of the paths, from where they part */
};

typedef VEC(struct diff_pair) diff_pair_list;

/* The pairs that the node is part of, the nearest first; if there are none, those inside it. */
diff_pair_list diff_pairs_at(struct arena *arena, struct node *node);

#endif
