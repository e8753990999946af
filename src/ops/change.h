/* Changing bytes and fields. Each call stages one step, or nothing. */
#ifndef DROIDISK_OPS_CHANGE_H
#define DROIDISK_OPS_CHANGE_H

#include "model/edit/edit.h"
#include "model/tree/locate.h"

/* Each assignment is PATH=VALUE. */
bool op_set(struct document *document, const string_list *assignments, bool force, struct error *err);
/* Repeats the pattern over `len` bytes, each in its innermost layer, so that every checksum on the way follows. */
bool op_poke(struct node *from, struct place place, const uint8_t *pattern, size_t pattern_len, uint64_t len,
             bool force, struct error *err);
/* Stores the checksum of the bytes as they are. */
bool op_recompute(struct node *node, struct error *err);

/* Adds to the last step's warnings the errors that it brought about, in the images that hold the `paths`. */
void op_warn_of_new_errors(struct document *document, const string_list *paths);

/* A step's plan as lines of text, after its title. Warnings start with "warning: ". */
string_list step_lines(struct arena *arena, const struct step *step);

#endif
