/* Pages, menus and prompts. Each takes all keys until it is answered, and Esc leaves any of them. */
#ifndef DROIDISK_UI_WIDGETS_DIALOG_H
#define DROIDISK_UI_WIDGETS_DIALOG_H

#include "ui/app.h"

enum step_part { PART_NONE, PART_HEADING, PART_WARNING, PART_NOTE, PART_FIELD };

struct page_line {
    const char *text;
    enum role role;
    size_t step; /* from 1, for the lines of a step */
    enum step_part part;
};

struct page {
    struct arena *arena;
    const char *title;
    VEC(struct page_line) lines;
    size_t step_count;
};

void page_add(struct page *page, enum role role, const char *format, ...) PRINTF_LIKE(3);
/* Adds each line of a text. */
void page_add_text(struct page *page, const char *text);
/* Unless it is alone and short, it is one line and its warnings, and opens to its fields. */
void page_add_step(struct page *page, const struct step *step);
/*
 * Shows it until the user answers. `answers` is like "Enter Keep|i In place"; q and Esc always close it, and with no
 * answers so does Enter. Returns the answer's key, or K_ESCAPE.
 */
int32_t page_show(struct app *app, const struct page *page, const char *answers);
bool confirm(struct app *app, const char *title, const char *question, const char *yes);

struct choice {
    const char *label, *detail;
    enum role role;
    const char *more; /* shown under the list while it is the current one */
    bool is_ticked;
};

struct menu {
    const char *title;
    VEC(struct choice) choices;
    size_t current;
    bool has_ticks;
    void (*on_change)(struct app *app, const struct menu *menu);
    void *context;
};

/* Typing narrows the list. False on Esc; otherwise `current` is the choice. */
bool menu_run(struct app *app, struct menu *menu);

struct prompt {
    const char *label;
    const char *initial; /* typing replaces it, unless the caret is moved first */
    const char *hint;
    /* Runs after each change, or once for a burst of them. Returns what to say about the text; `*acceptable` starts as
     * true. */
    const char *(*on_change)(struct app *app, const char *text, bool *acceptable, void *context);
    /* The completions of the text, each in full. */
    string_list (*complete)(struct app *app, const char *text);
    void *context;
};

/* NULL on Esc. */
const char *prompt_run(struct app *app, const struct prompt *prompt);
const char *ask_file(struct app *app, const char *label, const char *initial);
/* A file name to offer: `name` up to its first dot, and then `ending`. */
const char *suggested_name(struct arena *arena, const char *name, const char *ending);
enum { LONGEST_SECRET = 1024 };
/* Shows nothing of what is typed. False on Esc. The caller wipes `secret`. */
bool ask_secret(struct app *app, const char *label, const char *hint, char secret[LONGEST_SECRET]);
void draw_answers(const char *answers);
bool key_cancels(struct key key);
/* A printable character, or a paste. */
bool key_is_text(struct key key);
/* Applies text or Backspace at the end of `text`. False if the key is neither. */
bool type_into(struct text *text, struct key key);

#endif
