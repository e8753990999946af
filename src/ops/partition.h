/* The partition editor, for every kind of table. Each call stages one step, or nothing. */
#ifndef DROIDISK_OPS_PARTITION_H
#define DROIDISK_OPS_PARTITION_H

#include "model/edit/partition_table.h"
#include "ops/operation.h"

struct table_change {
    enum table_verb verb;
    const char *table; /* the path of the image that holds the table */
    const char *name, *other;
    const char *size;   /* as typed */
    const char *script; /* its file */
    bool force;
    const char *path; /* a partition's; if set, the operation finds `table` and `name` from it when its turn comes */
};

struct operation operation_change_table(const struct table_change *change);
bool op_change_table(struct document *document, const struct table_change *change, struct error *err);
/*
 * Finds a partition again, within an edit that has rewritten its table. Its contents are not decoded, so no format in
 * it refuses a bulk write.
 */
struct node *partition_after_edit(struct edit *edit, const char *path, struct error *err);

/* For a size that the user typed: the plan says so if it had to be rounded. */
uint64_t round_up_with_note(struct edit *edit, uint64_t asked, uint64_t granule);
/* Fills in `table` and `name` from a partition's path. A new partition need not exist. */
bool table_change_aim(struct arena *arena, struct document *document, const char *path, struct table_change *change,
                      struct error *err);
/* The table at `path` that knows the verb, or else the only such table inside one of its partitions. */
struct layer *table_find(struct document *document, const char *path, enum table_verb verb, struct error *err);

#endif
