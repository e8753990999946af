/* Lists what a search has to read, a little at a time. All of it runs on the tree's thread. */
#ifndef DROIDISK_OPS_SEARCH_PLAN_H
#define DROIDISK_OPS_SEARCH_PLAN_H

#include "ops/search.h"

/* An area, less what is searched under other names. */
struct search_target {
    struct search_area area;
    struct source *source;
    range_list ranges;
};

/* The next things to search. It needs only sources, so any thread may take it over. */
struct search_batch {
    struct arena arena;
    VEC(struct search_target) targets;
    string_list omissions;
    uint64_t size;
    uint64_t expected_total; /* of the whole search, as far as the plan can tell by now; 0 if it cannot */
};

struct search_plan;

/* NULL if the node has no bytes. The plan is good until the tree is rebuilt. */
struct search_plan *search_plan_new(struct arena *arena, struct node *node, struct error *err);
/* Adds what one file or partition needs to the batch. False when nothing is left, or after a cancel. */
bool search_plan_step(struct search_plan *plan, struct search_batch *batch);
/* A line for the omissions. */
const char *search_omission(struct arena *arena, const char *name, const char *why);

#endif
