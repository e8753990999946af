/* Searching for bytes, and for names in the tree. */
#ifndef DROIDISK_OPS_FIND_H
#define DROIDISK_OPS_FIND_H

#include "model/node.h"

/* The first match at or after `from`; UINT64_MAX if there is none. Holes, fills and missing bytes are skipped. */
bool op_find_bytes(struct source *source, uint64_t from, const struct text *pattern, uint64_t *found,
                   struct error *err);
/* The paths under `node` whose name holds `word`, in any case, in the order of the tree; at most `limit`. */
string_list op_find_names(struct arena *arena, struct node *node, const char *word, size_t limit);

#endif
