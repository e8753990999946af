/* A save to a new folder, which holds the changed files under their own names. */
#ifndef DROIDISK_MODEL_SAVE_SAVE_FOLDER_H
#define DROIDISK_MODEL_SAVE_SAVE_FOLDER_H

#include "model/save/save.h"

/* The folders that a save makes before it writes. */
struct made_folders {
    const char *hidden; /* stands in for an OUT that does not exist, until all files are in it; else NULL */
    string_list made;
};

/* Fills in the plan's paths and stale pieces, from its targets. */
bool save_folder_plan(struct save_plan *plan, struct error *err);
bool save_folder_begin(const struct save_plan *plan, struct made_folders *folders, struct error *err);
/* Where one of the plan's paths is written for now. */
const char *save_folder_path(const struct save_plan *plan, const struct made_folders *folders, const char *path);
/* Puts a new folder in place if `ok`; otherwise, or if that fails, removes what was made. */
bool save_folder_finish(const struct save_plan *plan, const struct made_folders *folders, bool ok, struct error *err);

#endif
