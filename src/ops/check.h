/* The check that a user asks for: it may read every byte. */
#ifndef DROIDISK_OPS_CHECK_H
#define DROIDISK_OPS_CHECK_H

#include "model/check/finding.h"

/* Damage and failed reads are findings. False only if it was cancelled, and `check` is then incomplete. */
bool op_check(struct arena *arena, struct node *node, struct check *check, struct error *err);

#endif
