/* Bytes that a search covers under another name. They are counted in leaves, which is where all ways to a byte meet. */
#ifndef DROIDISK_OPS_CLAIMS_H
#define DROIDISK_OPS_CLAIMS_H

#include "model/source/source.h"

struct claim {
    const struct source *leaf;
    struct range range;
};

/* On the heap. */
typedef VEC(struct claim) claim_list;

/* Leaves in `short_lived`, which may be NULL, are left out: another could later have the same address. */
void claims_add(claim_list *claims, struct source *source, struct range range, const struct arena *short_lived);
/* The stretches of `source` that are not claimed, in order. It sorts the claims. */
range_list claims_leave(struct arena *arena, claim_list *claims, struct source *source);

#endif
