/* A super's table in the words of AOSP's tools. */
#ifndef DROIDISK_FORMATS_SUPER_LPDUMP_H
#define DROIDISK_FORMATS_SUPER_LPDUMP_H

#include "model/tree/document.h"

/* The super at `path`, or the only one in a partition there. */
struct layer *lpdump_find(struct document *document, const char *path, struct error *err);
bool lpdump_text(struct layer *layer, bool all_slots, struct text *text, struct error *err);
/* The lpmake command that would rebuild it. `warnings` say where the result would differ. */
bool lpdump_command(struct layer *layer, struct text *text, string_list *warnings, struct error *err);

#endif
