/* What the tables of a whole disk have in common: each partition is one stretch, with free space between them. */
#ifndef DROIDISK_MODEL_EDIT_DISK_SPACE_H
#define DROIDISK_MODEL_EDIT_DISK_SPACE_H

#include "model/edit/partition_table.h"

/* The stretches of `within` that none of `taken` covers, in order. Sorts `taken`. */
range_list disk_free_ranges(struct arena *arena, range_list *taken, struct range within);
/* Adds a free row for each stretch of `within` that the view's rows leave. */
void disk_add_free_rows(struct arena *arena, struct table_view *view, struct range within);
/* Writes `content`, but not zeros over known zeros, so that a dump with holes keeps them. */
bool disk_write(struct edit *edit, struct source *disk, uint64_t offset, struct source *content, struct error *err);
/* Zeroes as much of the range as the dump holds. */
bool disk_clear(struct edit *edit, struct source *disk, struct range range, struct error *err);

#endif
