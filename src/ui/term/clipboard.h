/* The clipboard of the terminal, which also works over ssh. */
#ifndef DROIDISK_UI_TERM_CLIPBOARD_H
#define DROIDISK_UI_TERM_CLIPBOARD_H

#include <stddef.h>

#include "base/error.h"

/* Terminals drop or cut what is much longer, and say nothing. */
enum { LONGEST_COPY = 72 * 1024 };

/* Sends OSC 52. No terminal says whether it took the text. */
bool clipboard_set(const char *text, size_t len, struct error *err);

#endif
