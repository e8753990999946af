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

typedef bool area_match_fn(void *context, const struct search_area *area, const struct pattern_match *match);

/*
 * A search lists the files while it runs, and only a little ahead, so that it starts at once and holds few of them.
 * Listing needs the tree's thread. The search is good until the tree is rebuilt.
 */
struct search;

/* On the tree's thread. NULL if it was cancelled or there are no bytes. */
struct search *search_new(struct arena *arena, struct node *node, const struct pattern *pattern, struct error *err);
/* On the tree's thread, which also does the listing. Damage does not make it fail: see search_omissions. */
bool search_run(struct search *search, area_match_fn *visit, void *context, struct error *err);
/* The same on another thread, while the tree's calls search_feed. */
bool search_run_fed(struct search *search, area_match_fn *visit, void *context, struct error *err);
/* Lists for about a millisecond. False if there is nothing to do for now. */
bool search_feed(struct search *search);
/* After the run, on its thread: a line for each thing that was not searched. */
const string_list *search_omissions(const struct search *search);

#endif
