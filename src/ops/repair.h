/* Repairs everything that the evidence allows, each fix as a step of its own. */
#ifndef DROIDISK_OPS_REPAIR_H
#define DROIDISK_OPS_REPAIR_H

#include "model/check/fix.h"

struct repair_request {
    const char *path;
    bool guess, recompute;
};

struct leftover {
    struct finding finding;
    const char *offer; /* a fix that needs the user's say-so, or NULL */
    enum evidence evidence;
    const char *waits_for; /* damage further out that rules out any fix, or NULL */
};

struct repair_report {
    size_t fixed;
    VEC(struct leftover) left; /* errors and warnings; good as long as the tree */
    size_t errors_left;
};

bool op_repair(struct arena *arena, struct document *document, const struct repair_request *request,
               struct repair_report *report, struct error *err);

#endif
