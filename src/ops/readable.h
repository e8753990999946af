/* Bytes as a text that a person can read. */
#ifndef DROIDISK_OPS_READABLE_H
#define DROIDISK_OPS_READABLE_H

#include "model/source/source.h"

enum readable { READABLE_NOT, READABLE_TEXT, READABLE_UTF16, READABLE_DEVICE_TREE };

/* It looks only at the start. */
enum readable readable_kind(struct source *source);
/* The source itself, or a rendering of it in UTF-8. Where that fails, the text says why. */
struct source *readable_text(struct arena *arena, struct source *source, enum readable kind);

#endif
