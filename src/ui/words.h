/* Messages are written for the commands. Where one names a flag, the screen names the key instead. */
#ifndef DROIDISK_UI_WORDS_H
#define DROIDISK_UI_WORDS_H

#include "base/memory.h"

const char *in_screen_words(struct arena *arena, const char *message);

#endif
