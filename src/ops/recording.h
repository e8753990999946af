/* The commands that would repeat a document's steps, and writing them as a script. */
#ifndef DROIDISK_OPS_RECORDING_H
#define DROIDISK_OPS_RECORDING_H

#include "model/edit/edit.h"
#include "ops/script.h"

/* The folder beside a script that holds the bytes that its commands need. */
#define SCRIPT_FILES "droidisk-files"

/* Adds to a line --force, and the raw mode and the slot that the document has now. */
const char *command_with_modes(struct arena *arena, const struct document *document, const char *line, bool force);
/* Says that `lines` made the preview's steps from `first_step` on. */
void record_command(struct document *document, size_t first_step, const char *lines);
/* Keeps a copy of the bytes, to be written beside a script. Returns the word, quoted already, that names that file. */
const char *record_bytes(struct document *document, const char *name, const void *bytes, size_t len);

/* The titles of the pending steps that no command repeats. A script stops at each. */
string_list unrecorded_steps(struct arena *arena, const struct document *document);
/* Writes the pending steps. */
bool script_write(struct arena *arena, const struct document *document, const char *path, bool overwrite,
                  struct error *err);

#endif
