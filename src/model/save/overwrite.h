/* Changing files where they are, under an undo journal, and changing them back. */
#ifndef DROIDISK_MODEL_SAVE_OVERWRITE_H
#define DROIDISK_MODEL_SAVE_OVERWRITE_H

#include "model/save/journal.h"

/* Opens for writing and excludes other writers until the arena is freed; -1 on failure. */
int overwrite_lock(struct arena *arena, const char *path, struct error *err);
/* What the journal of the edits that are staged in `files` would list. */
struct journal overwrite_plan(struct arena *arena, const struct document *document, const document_file_list *files);
/* `fds` holds a locked descriptor for each file of the journal that has ranges. */
bool overwrite_run(struct document *document, const document_file_list *files, struct journal *journal, const int *fds,
                   struct error *err);
/* Afterwards: has the kernel reread a block device whose tables changed. Returns a warning if it would not, or NULL. */
const char *overwrite_tell_kernel(struct arena *arena, const struct journal *journal, const int *fds);

/* Undoes the last in-place save, finished or not. `summary` says what was done. */
bool overwrite_revert(struct arena *arena, const char *path, bool dry_run, bool force, const char **summary,
                      struct error *err);
bool overwrite_discard_journal(struct arena *arena, const char *path, const char **summary, struct error *err);

#endif
