/* Reading a small file, or a pipe, into memory. */
#ifndef DROIDISK_BASE_WHOLE_FILE_H
#define DROIDISK_BASE_WHOLE_FILE_H

#include "base/text.h"

/* Adds its bytes to `bytes`. "-" is standard input. */
bool whole_file_read(const char *path, uint64_t largest, struct text *bytes, struct error *err);

#endif
