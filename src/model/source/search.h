/* Looking for a mark in a source, for formats whose parts have no table. Both stop early if the work is cancelled. */
#ifndef DROIDISK_MODEL_SOURCE_SEARCH_H
#define DROIDISK_MODEL_SOURCE_SEARCH_H

#include "model/source/source.h"

#define NOT_FOUND UINT64_MAX

typedef bool mark_test(struct source *source, uint64_t offset);

/* The first place from `from` on that has the bytes of `mark` and passes `test`, which may be NULL. It ends at the
 * first missing byte. */
uint64_t source_search(struct source *source, uint64_t from, const char *mark, mark_test *test);
/* The first byte from `from` on that is missing or not zero; else the source's size. */
uint64_t source_skip_zeros(struct source *source, uint64_t from);

#endif
