/* The UI's state. It holds paths and offsets and never nodes, because every edit rebuilds the tree and frees them. */
#ifndef DROIDISK_UI_APP_H
#define DROIDISK_UI_APP_H

#include "base/job_observer.h"
#include "base/limits.h"
#include "base/workers.h"
#include "model/check/finding.h"
#include "model/edit/edit.h"
#include "model/tree/locate.h"
#include "ops/content_map.h"
#include "ui/term/screen.h"
#include "ui/ui.h"

struct app;
struct list;
struct view_ops;

/* A string that owns its memory, and so outlives the arena of one action. */
struct owned_text {
    char *chars;
};

struct tree_state {
    struct owned_text path;
    VEC(size_t) indexes;  /* the same path as child numbers, which is quicker to walk */
    uint64_t generation;  /* of the tree that `indexes` was made for */
    int32_t screen_row;   /* of the cursor, from the top of the pane */
    struct dict open;     /* by path */
    struct dict unfolded; /* by path: nodes whose unused children each have a row */
    bool is_on_fold;      /* the cursor is on a row that stands for several nodes, and not on the first of them */
    bool sorts_by_size;
    struct owned_text filter, filter_path; /* only children of that node that have this text in their names */
    struct arena listing_arena;
    struct dict listings; /* by path */
    uint64_t listing_generation;
};

struct hex_state {
    struct source *source;
    struct owned_text layer_name, layer_path; /* to find the source again in a new tree */
    bool has_layer;                           /* the two names above are set */
    /* An edit has taken that place away, so the pane shows the selection. Undoing the edit brings the pane back. */
    bool is_lost;
    uint64_t lost_offset;
    uint64_t generation;
    uint64_t offset, top;
    struct owned_text checksum_path; /* the checksum selected last; its bytes stay underlined as the cursor moves */
    uint32_t layers_out;             /* 0 shows the selection's own layer, 1 the layer around that, and so on */
    bool has_anchor;                 /* a range is marked, from `anchor` to the cursor */
    uint64_t anchor;
    bool on_second_digit, in_text_column;
    bool is_wanted; /* the user went to a byte, so the right pane shows bytes until the tree's cursor moves */
    int32_t bytes_per_row, offset_digits;
    int32_t chosen_row_width; /* 0 for as many bytes as fit */
};

/* The totals in the header. They change with an edit or a thorough check, never with browsing. */
struct tally {
    size_t counts[SEVERITY_NOTE + 1]; /* by severity */
    bool omits_members;
};

struct findings_state {
    struct arena arena;
    struct check check;
    uint64_t generation; /* of the tree that was checked */
    size_t layer_count;  /* how many of its layers were open then */
    struct tally tally;
    const struct finding *hinted;
    const char *hint;
};

/* Where the user was before a jump. */
struct jump {
    struct owned_text path;
    const struct view_ops *view;
    uint64_t offset;
};

struct tour_state {
    size_t lesson, stop;
    bool is_paused;  /* the user left that lesson before its end */
    uint32_t passed; /* a bit for each lesson */
    struct attempt attempt;
    uint64_t judged_generation; /* of the tree */
};

struct layout {
    struct box header, tree, right, side, info, tour, status, keys;
    struct box whole; /* in place of the tree, the right and side panes and the info */
};

/* A screen that takes the place of all panes for a while, as a comparison does. */
struct cover {
    void (*draw)(struct app *app, void *context);
    void *context;
};

struct app {
    const struct ui_options *options;
    struct open_options opening;
    struct document *document;
    struct arena forever; /* lasts until the UI ends */
    struct arena *arena;  /* lasts for the action or the frame at hand */
    struct theme theme;
    struct layout layout;
    struct cover cover;
    bool quitting, is_drawing;
    bool was_hung_up; /* it is a signal or the loss of the terminal that ends the program, and not the user */
    VEC(struct key) queued_keys;
    struct arena queued_keys_arena;
    struct job_observer observer;
    double progress_drawn_at;

    const struct view_ops *focus; /* the view that gets the keys */
    struct dict view_states;
    struct dict chosen_tabs;   /* by the name of the view that would be shown otherwise */
    int32_t divider_shift;     /* columns to the right of its usual place */
    bool is_zoomed;            /* the pane with the focus fills the screen */
    bool is_working_ahead;     /* on something that the user has not asked for, so any key interrupts it */
    struct list *list;         /* the one shown last */
    const char *compared_file; /* the one named last */
    struct tree_state tree;
    struct hex_state hex;
    struct content_map map;
    uint64_t map_generation;
    VEC(struct jump) jumps;
    string_list marked_files; /* their paths */
    struct owned_text search;
    bool shows_inspector, is_previewing;
    struct read_watch reads; /* since the last key */

    struct owned_text message, last_message;
    enum role message_role;

    struct findings_state findings;

    bool on_tour;
    struct tour_state tour;
};

/* A visible row of the tree, with the way down to it. */
struct row {
    struct node *node;
    size_t index;  /* among the rows under its parent */
    size_t folded; /* if not 0, it stands for that many unused nodes, of which `node` is the first */
    struct row *parent;
    int32_t depth;
};

/* Replaces the text with a copy of `text`, or frees it if that is NULL. */
void owned_text_set(struct owned_text *owned, const char *text);
/* Empty if there is none. */
const char *owned_text_get(const struct owned_text *text);

/* app.c */
/* Both write to the status line. A problem that is too long for it gets a box. */
void say_done(struct app *app, const char *format, ...) PRINTF_LIKE(2);
void say_problem(struct app *app, const char *format, ...) PRINTF_LIKE(2);
/* The same for an error, with its remedy. */
void say_error(struct app *app, const struct error *err);
void clear_message(struct app *app);
bool app_open(struct app *app, const char *file, const char *path);
/* The options that the document was opened with, and the slot that has been chosen since. */
struct open_options app_opening(const struct app *app);
bool app_has_unsaved(const struct app *app);
bool app_set_theme(struct app *app, const char *name);

/* findings.c */
/* Quick findings for the tree as it is now, or thorough ones if those were asked for since the last edit. */
const struct check *app_findings(struct app *app);
const struct check *app_check_thoroughly(struct app *app);
/* The most severe finding at or under the path, or NULL. */
const struct finding *app_finding_within(struct app *app, const char *path);
/* Whether the node's layer has an error or a warning. Only then is a difference between twins worth pointing out. */
bool app_layer_has_problems(struct app *app, const struct node *node);
struct tally app_tally(struct app *app);
/* A hint is the best fix for the selected bad checksum. Finding it takes a moment, so it waits until the keys rest. */
const struct finding *app_finding_without_hint(struct app *app);
void app_work_out_hint(struct app *app, const struct finding *finding);

/* input.c */
struct key input_read(struct app *app, int32_t timeout_ms);
/* Makes it the next key to be read. */
void input_put_back(struct app *app, struct key key);
/* Whether more keys have arrived already. Drawing and previews can then wait for the last of them. */
bool input_is_waiting(const struct app *app);

/* waiting.c */
void app_observe_jobs(struct app *app);
/* Over the last two lines of the screen, which it then shows. */
void draw_progress(const struct job_status *status, const char *remark);
/* Returns what `run` did. It may use app->arena and read sources, but not the tree: the user browses meanwhile. */
bool app_run_in_background(struct app *app, background_fn *run, void *context, struct error *err);

/* Gives the view beside the tree a moment for its `work`. */
void app_work_ahead(struct app *app);

/* views/tree_rows.c */
struct row *rows_cursor(struct app *app);
struct node *selected(struct app *app) __attribute__((returns_nonnull));
/* Good until the cursor moves. While a preview has removed that node, selected() is its nearest ancestor. */
const char *selected_path(const struct app *app);
bool row_is_open(struct app *app, const struct row *row);
void row_set_open(struct app *app, const struct row *row, bool open);
/* How many rows are under it when it is open. */
size_t row_count(struct app *app, const struct row *row);
struct row *row_child(struct app *app, struct row *row, size_t index);
/* NULL at either end. */
struct row *row_next(struct app *app, struct row *row);
struct row *row_previous(struct app *app, struct row *row);
struct row *row_last_under(struct app *app, struct row *row);
/* These two move the cursor and the hex pane. The rows above the cursor stay open after it has left. */
void select_row(struct app *app, const struct row *row);
void select_path(struct app *app, const char *path);
/* Moves only the cursor. Rows that open to show it close again when it leaves. */
void reveal_node(struct app *app, const struct node *node);

/* views/hex_cursor.c. The source is NULL if the selection has no bytes. */
struct place hex_place(struct app *app);
void hex_follow_selection(struct app *app);
/* Moves the pane, and the tree's cursor to what is there. */
void hex_go(struct app *app, struct place place);
/* Moves only the pane. */
void hex_show(struct app *app, struct place place);
/* The marked range, or else the byte at the cursor. */
struct range hex_range(const struct app *app);
/* Where the node's bytes start, without unpacking anything. */
struct place place_of_node(struct arena *arena, struct node *node);

/* actions/tour.c */
/* The rows that the tour's text needs, with its title; 0 if none is running. */
int32_t tour_height(struct app *app, int32_t width);

/* frame.c */
void draw_frame(struct app *app);
/* The view whose tab is drawn at that place, or NULL. */
const struct view_ops *tab_at(struct app *app, int32_t x, int32_t y);
const char *checksum_mark(enum checksum_state state);
enum role severity_role(enum severity severity);

#endif
