/* A source made of runs laid end to end: a partition's extents, a file's blocks, a piece table. */
#ifndef DROIDISK_MODEL_SOURCE_RUNLIST_H
#define DROIDISK_MODEL_SOURCE_RUNLIST_H

#include "model/source/source.h"

struct placed_run {
    uint64_t start;
    struct run run;
};

struct runlist {
    struct source source;
    VEC(struct placed_run) runs;
    _Atomic size_t next; /* after the run last asked for: reading goes forward, and then needs no search */
};

struct runlist *runlist_new(struct arena *arena);
/* Joins the run to the last one where they continue each other. */
void runlist_add(struct runlist *list, struct run run);
void runlist_add_bytes(struct runlist *list, struct arena *arena, const void *bytes, size_t len);
/* Adds the bytes as they are now, in terms of leaves, so that later edits do not show through. */
void runlist_add_snapshot(struct runlist *list, struct source *source, uint64_t offset, uint64_t len);
/* The same for a partition's new contents. Unused space becomes zeros, or a device would keep its old bytes there. */
void runlist_add_written(struct runlist *list, struct source *source, uint64_t offset, uint64_t len);
struct source *source_snapshot(struct arena *arena, struct source *source, uint64_t offset, uint64_t len);

/* The index of the run that holds `offset`; the count of runs for the end. */
size_t runlist_index(const struct runlist *list, uint64_t offset);
struct run runlist_map(struct source *source, uint64_t offset);
/* Puts `with` in place of `count` runs from `first`. Their starts are worked out again. */
void runlist_replace(struct runlist *list, size_t first, size_t count, const struct placed_run *with,
                     size_t with_count);

#endif
