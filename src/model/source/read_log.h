/*
 * Tells a file that was only touched from one that was rewritten, without reading all of it when it is opened. If every
 * byte that was ever read is still the same, the edits are just what they would be had the file been opened now.
 */
#ifndef DROIDISK_MODEL_SOURCE_READ_LOG_H
#define DROIDISK_MODEL_SOURCE_READ_LOG_H

#include "model/source/file.h"

/* From now on the CRC of each read of an open file is kept. */
void read_log_attach(struct arena *arena, struct source *source);
/* For a run of the program that will save no edits: files opened from now on get no log. */
void read_log_disable(void);
/* Reads it all again. If it differs, or cannot be shown to be the same, the error has REMEDY_FORCE. */
bool read_log_verify(const struct file *file, struct error *err);

#endif
