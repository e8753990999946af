#include "ops/check.h"

#include "base/job.h"

bool op_check(struct arena *arena, struct node *node, struct check *check, struct error *err)
{
    VEC_EACH (struct file *const, file, &document_files(node_image(node)->document)->list)
        source_retry_bad_sectors((*file)->original);
    *check = check_node(arena, node, true);
    return job_check(err);
}
