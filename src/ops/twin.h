/* Repair by hand from a twin: the second copy that a format keeps of a structure. */
#ifndef DROIDISK_OPS_TWIN_H
#define DROIDISK_OPS_TWIN_H

#include "model/check/finding.h"
#include "ops/operation.h"

/* Why the node should not get its twin's bytes, or NULL if it may. `check` holds the findings of the node's image. */
const char *twin_objection(struct arena *arena, struct node *node, const struct check *check);
/* The whole copy that the node is part of, and the other one. False if it has no twin. */
bool twin_copies(struct arena *arena, struct node *node, struct node *copies[2]);
/* Gives a field, or a whole record, the bytes of its twin. The step warns if nothing shows that they were wrong. */
struct operation operation_take_twin(const char *path);
bool op_take_twin(struct node *node, const struct check *check, bool force, struct error *err);

#endif
