/* The terminal UI. */
#ifndef DROIDISK_UI_UI_H
#define DROIDISK_UI_UI_H

#include <stdio.h>

#include "model/tree/document.h"

/* One stop of a guided tour. The list ends with an empty row. */
struct tour_stop {
    const char *text;
    const char *path; /* where the cursor is put; NULL leaves it */
    /* For an exercise: whether the user has done it. */
    bool (*is_done)(struct document *document, const char *cursor);
    const char *praise;
};

struct ui_options {
    const struct registry *registry;
    struct document *document; /* the UI takes it over; NULL starts with the file picker */
    const char *folder;        /* for the picker */
    const char *path;
    const char *theme;
    struct open_options opening;
    const char *welcome; /* offers the tour */
    const struct tour_stop *tour;
    /* Leaves the steps of a script as the document's preview. Scripts hold commands, which the UI does not know. */
    bool (*preview_script)(struct document *document, const char *path, struct error *err);
};

/* False if it cannot start, or if a signal or the loss of the terminal ended it with changes pending. */
bool ui_run(const struct ui_options *options, struct error *err);
/* Every action with its keys, as Markdown. */
void ui_print_keys(FILE *out);

#endif
