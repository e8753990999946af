/* Searching for bytes, and for names in the tree. */
#ifndef DROIDISK_OPS_FIND_H
#define DROIDISK_OPS_FIND_H

#include "model/source/salvage.h"
#include "model/tree/node.h"

/*
 * The first match at or after `from`; UINT64_MAX if there is none. Holes and zero fills are passed over. So is what is
 * missing or unreadable, and that is added to `gaps`.
 */
bool op_find_bytes(struct source *source, uint64_t from, const struct text *pattern, uint64_t *found, struct gaps *gaps,
                   struct error *err);

struct name_matches {
    string_list paths;
    string_list skipped; /* a line for each place that could not be looked through */
};

/* The paths under `node` whose name holds `word`, in any case, in the order of the tree; at most `limit`. */
bool op_find_names(struct arena *arena, struct node *node, const char *word, size_t limit, struct name_matches *matches,
                   struct error *err);

#endif
