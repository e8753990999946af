/* The terminal UI. */
#ifndef DROIDISK_UI_UI_H
#define DROIDISK_UI_UI_H

#include <stdio.h>

#include "model/tree/document.h"

/* How the user is doing with an exercise. */
struct attempt {
    bool is_right;
    const char *hint; /* for one that went wrong; NULL while there is nothing to say */
};

/* A list of these, like a list of lessons, ends with an empty row. */
struct tour_stop {
    const char *text;
    const char *path; /* where the cursor is put; NULL leaves it */
    /* An exercise has `praise`, and either a path that the cursor has to reach, or a judge of the changes. */
    const char *praise, *goal;
    struct attempt (*judge)(struct arena *arena, struct document *document);
};

/* It is passed with its last exercise. */
struct lesson {
    const char *title, *summary;
    const struct tour_stop *stops;
};

struct ui_options {
    const struct registry *registry;
    struct document *document; /* the UI takes it over; NULL starts with the file picker */
    const char *folder;        /* for the picker */
    const char *path;
    const char *theme;
    struct open_options opening;
    const char *welcome; /* offers the tour */
    const struct lesson *tour;
    /* Leaves the steps of a script as the document's preview. Scripts hold commands, which the UI does not know. */
    bool (*preview_script)(struct document *document, const char *path, struct error *err);
};

/* False if it cannot start, or if a signal or the loss of the terminal ended it with changes pending. */
bool ui_run(const struct ui_options *options, struct error *err);
/* Every action with its keys, as Markdown. */
void ui_print_keys(FILE *out);

#endif
