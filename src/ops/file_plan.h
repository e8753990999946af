/* Turns requests into a filesystem's changes, each checked against the files as the ones before it leave them. */
#ifndef DROIDISK_OPS_FILE_PLAN_H
#define DROIDISK_OPS_FILE_PLAN_H

#include "model/tree/file_change.h"
#include "ops/files.h"
#include "ops/host_file.h"

struct file_plan {
    struct edit *edit;
    struct arena *arena; /* for all but the contents of files */
    struct filesystem *filesystem;
    const char *base; /* the path of its top folder in the tree */
    VEC(struct file_change) changes;

    struct planned_name *top;
    struct dict inodes;
    struct host_copies copies;
    size_t notes;
};

struct file_plan file_plan_start(struct arena *arena, struct edit *edit, struct filesystem *filesystem,
                                 const char *base);
/* `path` is the request's, from the top folder on. */
bool file_plan_add(struct file_plan *plan, const struct file_request *request, const char *path, struct error *err);
/* Notes how many changes were too many to list. */
void file_plan_finish(struct file_plan *plan);

#endif
