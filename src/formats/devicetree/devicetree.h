/* Flattened device trees (FDTs): finding them, and showing one as source text. */
#ifndef DROIDISK_FORMATS_DEVICETREE_DEVICETREE_H
#define DROIDISK_FORMATS_DEVICETREE_DEVICETREE_H

#include "model/tree/format.h"

/* The length of the tree at `offset`, if a plausible header is there; else 0. */
uint64_t devicetree_size_at(struct source *source, uint64_t offset);
/* Where the next such header is; else NOT_FOUND. */
uint64_t devicetree_find(struct source *source, uint64_t offset);
/* The trees that follow each other from `offset`, with nothing but zeros between them. The last may be cut off. */
range_list devicetree_row(struct arena *arena, struct source *source, uint64_t offset);
/* Every tree from `offset` on, whatever lies between them. */
range_list devicetree_search(struct arena *arena, struct source *source, uint64_t offset);
/* Adds the trees under `parent`, named by `prefix` and their number. */
void devicetree_add_members(struct layer *layer, struct node *parent, struct source *source, const range_list *trees,
                            const char *prefix);
/* A `repack` hook for such members: the source that they were added from, with one tree replaced. */
struct source *devicetree_repack(struct layer *layer, struct edit *edit, const struct node *part, struct source *bytes,
                                 struct error *err);

/*
 * The tree at the start of `source`, as text that dtc compiles to the same nodes and properties. It is printable ASCII,
 * with tabs and newlines. NULL if the tree is damaged, incomplete or absurdly large.
 */
const char *devicetree_source_text(struct arena *arena, struct source *source, struct error *err);
/* Adds that text as "source" under a format's node, if its bytes start with a sound tree of a usual size. */
void devicetree_describe_source(struct node *parent);

#endif
