/* Searching all that a node holds: each member, partition and file as it reads, and then the bytes between them. */
#ifndef DROIDISK_OPS_SEARCH_H
#define DROIDISK_OPS_SEARCH_H

#include "model/tree/node.h"
#include "ops/matches.h"

/* What a hit's offset counts in. */
struct search_area {
    const char *path;
    const char *partition; /* the path of the nearest partition or member; NULL if there is none */
    const char *file;      /* the path from there, if the area is a file */
    const char *name;      /* for messages: the path, or the dump's name */
};

struct search_plan;

typedef bool area_match_fn(void *context, const struct search_area *area, const struct pattern_match *match);

/* On the tree's thread. The plan is good until the tree is rebuilt. NULL if it was cancelled or there are no bytes. */
struct search_plan *search_plan(struct arena *arena, struct node *node, struct error *err);
/* Any thread may run it. Damage does not make it fail: see search_omissions. */
bool search_run(struct search_plan *plan, const struct pattern *pattern, area_match_fn *visit, void *context,
                struct error *err);
/* A line for each thing that was not searched. */
const string_list *search_omissions(const struct search_plan *plan);

#endif
