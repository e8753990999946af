/* Saving a document's committed steps, and taking a save back. */
#ifndef DROIDISK_OPS_SAVING_H
#define DROIDISK_OPS_SAVING_H

#include "model/save/save.h"

/* Works out what a save would do, so that it can be shown. An open preview is refused: nobody has agreed to it. */
bool op_plan_save(struct arena *arena, struct document *document, struct save_request request, struct save_plan *plan,
                  struct error *err);
/* As save_run. The history remembers how far it is saved, and bookmarks follow the image. */
bool op_save(struct save_plan *plan, struct error *err);

/* How many of the steps that are done no save has covered. */
size_t pending_step_count(const struct document *document);

struct revert_request {
    const char *file;
    bool discards; /* only removes the journal, and keeps the image as it is */
    bool dry_run, force;
};

/* `summary` says what was done, or would be. */
bool op_revert(struct arena *arena, struct revert_request request, const char **summary, struct error *err);

#endif
