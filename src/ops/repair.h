/* Repairs everything that the evidence allows, each fix as a step of its own. */
#ifndef DROIDISK_OPS_REPAIR_H
#define DROIDISK_OPS_REPAIR_H

#include "model/check/fix.h"
#include "ops/operation.h"

struct repair_request {
    const char *path;
    bool guess, recompute;
    struct arena *arena; /* for the report */
    struct repair_report *report;
};

struct leftover {
    struct finding finding;
    const char *offer; /* a fix that needs the user's say-so, or NULL */
    enum evidence evidence;
    const char *waits_for; /* damage further out that rules out any fix, or NULL */
};

struct repair_report {
    size_t fixed;
    VEC(struct leftover) left; /* errors and warnings, without their layers and checksums */
    size_t errors_left;
};

struct operation operation_repair(const struct repair_request *request);
/* One fix, which is good only as long as the tree that it was found in. */
struct operation operation_fix(const struct fix *fix);

#endif
