/*
 * A view draws one pane and moves the cursor in it. Code outside a view asks its `view_ops` what it can do, and never
 * which view it is. To add one, fill in a `view_ops` in a file of its own, and give it a row in view_list.h.
 */
#ifndef DROIDISK_UI_VIEWS_VIEW_H
#define DROIDISK_UI_VIEWS_VIEW_H

#include "ui/app.h"

enum view_area {
    AREA_LEFT,  /* the tree */
    AREA_RIGHT, /* beside the tree. The views that apply are its tabs. */
    AREA_WHOLE, /* in place of both panes and the explanation, until the user leaves it with q or Esc */
};

/* `draw`, `move` and `enter` are required, and the other hooks optional. */
struct view_ops {
    const char *name; /* in the pane's title */
    enum view_area area;
    bool shares_selection; /* its cursor is the tree's, so the actions on fields, files and problems work in it */
    bool has_byte_cursor;  /* keys act on the byte at hex_place(), or on the marked range, and not on a whole node */

    /* Its own state, which view_state() hands out. It starts as zeros with each document. */
    size_t state_size;
    void (*free_state)(struct app *app);

    /* Whether it has something to show now. A view that stops applying gives the focus to the tree. */
    bool (*applies)(struct app *app);
    /* What follows the name in the title. */
    const char *(*subtitle)(struct app *app);
    /* A view of AREA_WHOLE draws its own title, in the row above the box. */
    void (*draw)(struct app *app, struct box box, bool has_focus);

    /* For a view that fills in while the keys rest. `work` takes one short step; a key cancels any job in it. */
    bool (*has_work)(struct app *app);
    void (*work)(struct app *app);
    /* For a view that searches what it shows. */
    void (*find)(struct app *app, bool is_repeat);

    /* Negative numbers move up or left. Without the optional hooks, pages and ends are reached through `move`. */
    void (*move)(struct app *app, int32_t rows);
    void (*move_page)(struct app *app, int32_t direction);
    void (*move_to_end)(struct app *app, int32_t direction);
    void (*move_sideways)(struct app *app, int32_t direction);
    void (*enter)(struct app *app);
    /* Returns whether the click hit something, which gives the view the focus. */
    bool (*click)(struct app *app, struct key click, bool has_focus);
    /* For a view that can show two things side by side. Tab then goes between them, and stays in the view. */
    bool (*has_two_sides)(struct app *app);
    void (*switch_side)(struct app *app);

    /* For a view with a cursor of its own: the node under it, if any, and the node whose path heads the screen. */
    struct node *(*node_at_cursor)(struct app *app);
    struct node *(*header_node)(struct app *app);
    /* The partition table that it shows, at which the partition keys are then aimed. */
    struct layer *(*partition_table)(struct app *app);
};

#define VIEW(name) extern const struct view_ops name;
#include "ui/views/view_list.h"
#undef VIEW

void *view_state(struct app *app, const struct view_ops *view) __attribute__((returns_nonnull));
void views_reset(struct app *app);
bool view_applies(struct app *app, const struct view_ops *view);
typedef VEC(const struct view_ops *) view_list;
/* The views of the right pane that apply now, in order of preference. */
view_list view_tabs(struct app *app);
/* Shows that tab, now and for every selection of the same kind. */
void view_choose_tab(struct app *app, const struct view_ops *view);
/* The view on the screen that has something left to fill in, or NULL. */
const struct view_ops *view_with_work(struct app *app);
/* The view that the right pane shows. */
const struct view_ops *view_beside_tree(struct app *app);
/* The view that is drawn in that column. */
const struct view_ops *view_at(struct app *app, int32_t x);
struct box view_box(const struct app *app, const struct view_ops *view);

/* What a key acts on: the node at the cursor of the view with the focus. NULL on a row such as free space. */
struct node *focused_node(struct app *app);
/* Whether keys act on a marked range of bytes instead. */
bool has_focused_range(const struct app *app);

/* partitions.c. Puts the view's cursor on that partition, if the view is showing; with NULL, on the first. */
void partition_view_select(struct app *app, const char *name);

/* info_pane.c and side_pane.c, which explain the selection and take no focus. */
void draw_info(struct app *app);
void draw_side(struct app *app);

#endif
