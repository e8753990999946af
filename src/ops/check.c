#include "ops/check.h"

#include "base/job.h"

bool op_check(struct arena *arena, struct node *node, struct check *check, struct error *err)
{
    *check = check_node(arena, node, true);
    return job_check(err);
}
