/* The comparison screen: a tree of what differs, above the two sides of its current row. */
#ifndef DROIDISK_UI_COMPARE_COMPARE_H
#define DROIDISK_UI_COMPARE_COMPARE_H

#include "ops/diff_tree.h"
#include "ops/line_diff.h"
#include "ui/app.h"

struct compared {
    struct document *document;
    const char *root;  /* the path of the node that is compared */
    const char *label; /* what tells it from the other side */
};

/* What the lower pane shows. It is made again whenever the row changes. */
struct sides {
    struct arena arena;
    const struct diff_entry *entry;
    struct node *nodes[2];               /* NULL on a side that lacks it */
    struct place starts[2];              /* of the bytes that are shown; without a source if there are none */
    struct source *bytes[2];             /* from there on; never NULL */
    const char *failures[2];             /* why a side has no bytes */
    struct range marked[2];              /* a field's own bytes */
    uint64_t cursor, top;                /* bytes from the starts */
    uint64_t row_size, rows;             /* as last drawn */
    bool is_text, shows_bytes;           /* text can be shown as bytes too */
    VEC(const struct diff_line *) lines; /* NULL stands between two hunks */
    size_t top_line;
};

struct compare {
    struct compared compared[2];
    struct diff_tree tree;
    bool *is_folded; /* for each entry */
    VEC(size_t) shown;
    int32_t cursor, top; /* in `shown` */
    struct box tree_box, sides_box;
    bool is_in_sides, is_zoomed;
    struct sides sides;
};

/* screen.c. Afterwards the differences are the last list. */
void compare_show(struct app *app, struct compare *compare);

/* draw.c */
void compare_draw(struct app *app, struct compare *compare);
enum role diff_state_role(enum diff_state state);

/* sides.c */
void sides_load(struct sides *sides, const struct compared compared[2], const struct diff_entry *entry);
bool sides_show_text(const struct sides *sides);
/* By rows, and in bytes also by columns. */
void sides_move(struct sides *sides, int32_t rows, int32_t columns);
/* To the next or previous hunk or stretch. `moved` is false if there is none. */
bool sides_step(struct sides *sides, int32_t direction, bool *moved, struct error *err);

/* sides_draw.c. The titles go in the row above the box. */
void sides_draw(struct app *app, struct compare *compare, struct box box);

#endif
