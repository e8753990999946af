/* The actions that change files, and those that write and run scripts. */
#ifndef DROIDISK_UI_ACTIONS_FILES_H
#define DROIDISK_UI_ACTIONS_FILES_H

#include "ops/files.h"
#include "ui/actions/actions.h"

/* files.c */
/* What the cursor is on: a file, folder or link; that or a part of a boot image; that or a filesystem. */
bool is_on_file(struct app *app);
bool is_on_replaceable(struct app *app);
bool is_in_filesystem(struct app *app);
/* The same, but not on a partition, where the keys act on the table. */
bool is_among_files(struct app *app);
/* For the key bar, which offers only what the filesystem can do. */
bool is_on_changeable_file(struct app *app);
bool has_marked_files(struct app *app);
bool can_remove_files(struct app *app);
bool is_marked(const struct app *app, const char *path);
/* If not, it tells the user why. */
bool may_change_files(struct app *app);

void act_add_file(struct app *app);
void act_put(struct app *app);
void act_mkdir(struct app *app);
void act_symlink(struct app *app);
void act_replace_file(struct app *app);
void act_attributes(struct app *app);
void act_rename_file(struct app *app);
void act_mark_file(struct app *app);
void act_remove_files(struct app *app);

/* editor.c */
bool is_on_text_file(struct app *app);
void act_editor(struct app *app);

/* scripts.c */
void act_write_script(struct app *app);
void act_run_script(struct app *app);
/* After a hangup: keeps the pending steps in the state folder. Returns the script's path, or NULL. */
const char *keep_unsaved_steps(struct app *app, struct error *err);
/* Offers the steps that were kept for this image. */
void offer_unsaved_steps(struct app *app);

#endif
