/* Files that are replaced whole, under a journal that names where the old ones are kept. */
#ifndef DROIDISK_MODEL_SAVE_SWAP_H
#define DROIDISK_MODEL_SAVE_SWAP_H

#include "model/save/journal.h"

/* Writes the journal of outputs that are about to be put in place. */
bool swap_begin(const struct outputs *outputs, struct journal *journal, struct error *err);
/* Puts back the old file, or removes one that had none. Doing it twice is harmless. */
bool swap_put_back(const struct output *output);
/* Whether the old files are all there, and, unless forced, whether both old and new are as the save left them. */
bool swap_verify(const struct journal *journal, bool force, struct error *err);
/* Puts back all the old files, and leaves the journal. */
bool swap_revert(struct journal *journal, struct error *err);
/* Once the journal is gone: removes the old files and the temporary ones. */
void swap_remove_hidden_files(const struct journal *journal);

#endif
