/* What the hits of a scan say of themselves. */
#ifndef DROIDISK_OPS_HITS_H
#define DROIDISK_OPS_HITS_H

#include "model/check/scan.h"

/* Sets the hit's size and name, where its structure tells them. It decodes the hit, so only on the tree's thread. */
void hit_identify(struct arena *arena, const struct registry *registry, struct source *source, struct hit *hit);
/* Sorts them by offset, drops repeats, and sets how many of the others each lies inside. */
void hits_nest(hit_list *hits);

#endif
