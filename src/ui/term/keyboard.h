/* Turns the bytes that a terminal sends into keys, mouse events and pasted text. */
#ifndef DROIDISK_UI_TERM_KEYBOARD_H
#define DROIDISK_UI_TERM_KEYBOARD_H

#include "base/text.h"

/* A key is a Unicode code point, or one of these. */
enum {
    K_TAB = '\t',
    K_ENTER = '\n',
    K_ESCAPE = 27,
    K_BACKSPACE = 127,
    K_UP = 0x200000,
    K_DOWN,
    K_LEFT,
    K_RIGHT,
    K_PAGE_UP,
    K_PAGE_DOWN,
    K_HOME,
    K_END,
    K_DELETE,
    K_F1,
    K_F3,
    K_F10,
    K_CLICK,
    K_WHEEL_UP,
    K_WHEEL_DOWN,
    K_PASTE,
    K_NONE,   /* nothing came in time, the key is one that we do not use, or the terminal was resized */
    K_HANGUP, /* the terminal is gone, or the program was told to end */
};

#define K_CONTROL(letter) ((letter)&0x1f)

enum { LONGEST_PASTE_KIB = 1024 };

struct key {
    int32_t code;
    int32_t x, y;     /* of the mouse */
    const char *text; /* of a paste, valid until the next key is read; NULL if it was too long to keep */
};

/* Call these two while curses is running. */
void keyboard_open(int descriptor);
void keyboard_close(void);
/* A negative timeout waits for ever. Ctrl-Z and Ctrl-L are dealt with here. */
struct key keyboard_read(int32_t timeout_ms);
bool keyboard_has_input(void);
/* Lends the terminal to a program, and waits for it. Returns its wait status, or -1 with errno set. */
int keyboard_run_program(char *const *arguments);
/* After K_HANGUP: what ended the program, as the start of a sentence. */
const char *keyboard_hangup_cause(void);
const char *name_of_key(struct arena *arena, int32_t code);

#endif
