/* A list of places to go: problems, hits, differences. It can be filtered and used while a job is still filling it. */
#ifndef DROIDISK_UI_WIDGETS_LIST_H
#define DROIDISK_UI_WIDGETS_LIST_H

#include "model/source/salvage.h"
#include "ui/app.h"

struct list_row {
    const char *label, *detail; /* the two columns; the detail names the partition and file */
    const char *more;           /* shown under the list for the current row; may be NULL */
    enum role role;
    int32_t depth; /* above 0, it lies inside the nearest row before it that is less deep */
    /* Where it leads. The list outlasts the tree, so these are never nodes or sources. */
    const char *path;
    uint64_t offset, size;
    const void *subject;
};

struct list_options {
    const char *title;
    const char *if_empty; /* said in place of a list without rows */
    /* What Enter does, after the list has closed. Without this it jumps to the row's path. */
    void (*go)(struct app *app, const struct list_row *row);
    /* Optional: what D does, after the list has closed. */
    void (*remove)(struct app *app, const struct list_row *row);
};

/* The job that fills a list. */
struct list_job {
    /* Runs in the background, under the rules of base/workers.h. It may call list_add. */
    background_fn *run;
    /* Optional. Runs on the main thread before each frame and after `run` has ended, for rows that need the tree. */
    void (*collect)(struct app *app, struct list *list, void *context);
    /* Optional. A short step on the main thread that `run` waits for, made between keys. False if none is due. */
    bool (*feed)(void *context);
    void *context;
    struct gaps *gaps; /* optional: what `run` could not look at, which is shown when it has ended */
};

/* Starts an empty list, which takes the place of the last one. */
struct list *list_new(struct app *app, const struct list_options *options);
/* Any thread may add a row. Its strings are copied. */
void list_add(struct list *list, const struct list_row *row);
void list_clear(struct list *list);
/* Shows it until the user chooses a row or leaves, and either stops the job. `job` may be NULL. */
void list_show(struct app *app, struct list *list, const struct list_job *job);
/* The last list, with its filter and its cursor. */
void list_show_again(struct app *app);
void list_close(struct app *app);

#endif
