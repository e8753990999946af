/*
 * A glance shows what the first bytes of each compressed stream hold, and unpacks no more. The rest is missing to the
 * thread that glances, and to no other. A document in which anything was withheld is good only as a stand-in, since it
 * keeps what it has concluded; any other is the same as without a glance.
 */
#ifndef DROIDISK_MODEL_SOURCE_GLANCE_H
#define DROIDISK_MODEL_SOURCE_GLANCE_H

#include "model/source/source.h"

/* Enough for a GPT, or the first metadata of a super. */
enum { GLANCE_SIZE = 256 * 1024 };

#define GLANCE_REASON "they are still being unpacked"

/* It does nothing if `path`, which is about to be opened, is a pipe: that could not be opened again. */
void glance_begin(const char *path);
void glance_end(void);
bool glance_is_on(void);
void glance_note_withheld(void);
/* False once the glance has ended. */
bool glance_has_withheld(void);
/* For a run of data in a stream: the part of it that may be read. */
struct run glance_limit(struct run run);

#endif
