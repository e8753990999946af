/* Which entry of terminfo to draw with. */
#ifndef DROIDISK_UI_TERM_TERMINAL_TYPE_H
#define DROIDISK_UI_TERM_TERMINAL_TYPE_H

#include <stdbool.h>

/*
 * Over ssh, TERM often names a terminal that this machine has no entry for. This sets TERM to the nearest one that it
 * has, which helps the user's editor too. False if there is none, or the terminal is dumb.
 */
bool terminal_type_choose(void);

#endif
