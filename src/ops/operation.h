/* The one way in which a front changes a document. */
#ifndef DROIDISK_OPS_OPERATION_H
#define DROIDISK_OPS_OPERATION_H

#include "model/edit/edit.h"

/* Each kind has a function that fills this in, such as operation_set. It borrows its request. */
struct operation {
    /* Makes any number of steps with edit_begin and edit_finish. */
    bool (*stage)(struct document *document, const struct operation *operation, struct error *err);
    /* Instead of `stage`: takes all the consecutive operations that have this same function, and may join them. */
    bool (*stage_together)(struct document *document, const struct operation *operations, size_t count,
                           struct error *err);
    /* Optional: the line of a script that asks for the same. It is asked before the operation is staged. */
    const char *(*write_line)(struct arena *arena, const void *request);
    const void *request;
    bool is_repair; /* errors that appear after it were there before, out of sight */

    /* The front sets these. */
    bool force;
    const char *command_line; /* in place of `write_line`, without raw mode, slot and force; may be NULL */
    const char *origin;       /* such as "line 12", to go before its error; may be NULL */
};

/*
 * For `stage_together`, once for each group that it staged as one. Gives the steps of the preview from `first_step` on
 * the group's command lines, one a line, or else puts the group's origin before the error. Returns `ok`.
 */
bool operations_conclude(struct document *document, const struct operation *operations, size_t count, size_t first_step,
                         bool ok, struct error *err);

enum staging {
    STAGE_DRAFT,   /* a preview that is not checked for new errors, and so is quick enough for every keystroke */
    STAGE_PREVIEW, /* document_commit_preview or document_drop_preview ends it */
    STAGE_COMMIT,
};

/*
 * Stages all of the operations in order, or none. They join a preview that is open already. The last step warns of
 * the errors that they bring about together. The tree may be rebuilt, even on failure.
 */
bool operations_stage(struct document *document, const struct operation *operations, size_t count, enum staging staging,
                      struct error *err);

/*
 * Until the end, whatever is staged is a draft in one preview, which must be empty at the start. The end warns of new
 * errors and leaves the preview open; or, unless `ok`, it drops the preview.
 */
void operations_begin_batch(struct document *document);
bool operations_end_batch(struct document *document, bool ok, struct error *err);

#endif
