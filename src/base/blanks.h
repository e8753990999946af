/* What a person who types or pastes a text file takes for white space, or for a quote. */
#ifndef DROIDISK_BASE_BLANKS_H
#define DROIDISK_BASE_BLANKS_H

#include <stddef.h>

/* The length of the blank at `text`, or 0. The end of a line is no blank. */
size_t blank_len(const char *text);
const char *skip_blanks(const char *text);
/* The length of the curly quote at `text`, such as word processors put in, or 0. */
size_t curly_quote_len(const char *text);

#endif
