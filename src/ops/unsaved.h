/* Steps that were pending when the program was cut off. They are kept as scripts in the user's state folder. */
#ifndef DROIDISK_OPS_UNSAVED_H
#define DROIDISK_OPS_UNSAVED_H

#include <time.h>

#include "model/tree/document.h"

/* Writes the pending steps. Returns the script's path, or NULL. */
const char *unsaved_keep(struct arena *arena, const struct document *document, struct error *err);
/* The paths of the scripts that were kept for this image, oldest first. */
string_list unsaved_scripts(struct arena *arena, const struct document *document);
void unsaved_remove(struct arena *arena, const struct document *document, const char *script);
/* Whether one of its files had been modified after that moment when it was opened. */
bool document_is_newer_than(const struct document *document, struct timespec moment);

#endif
