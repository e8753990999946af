/* A new partition table for a disk that has lost its own, from what a scan finds on it. */
#ifndef DROIDISK_OPS_REBUILD_H
#define DROIDISK_OPS_REBUILD_H

#include "model/source/salvage.h"
#include "ops/operation.h"

struct proposed_partition {
    const char *name;
    struct range range;
    const char *content;     /* NULL if no scan found it */
    const char *name_origin; /* such as "its label"; NULL if the name is made up */
    const char *size_origin; /* NULL if the size is only what its content needs */
};

struct table_proposal {
    const char *image_path;
    VEC(struct proposed_partition) partitions; /* in the order of the disk */
    string_list skipped;                       /* what the scan could not read */
};

/* Only such a node can be given a new table. */
bool node_is_whole_disk(const struct node *node);
/* Scans all of the image. Structures that lie inside others are left out. */
bool propose_table(struct arena *arena, struct image *image, struct table_proposal *proposal, struct error *err);
/* What is proven of it, and what is guessed. */
const char *proposed_partition_evidence(struct arena *arena, const struct proposed_partition *partition);
/* Why such a table has to be asked for with force. Always false. */
bool rebuild_refuse(struct error *err);
/* Writes the proposal as a GPT. */
struct operation operation_rebuild_table(const struct table_proposal *proposal);

#endif
