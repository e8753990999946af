/* One row of the tree on the screen: marks, guides, name and value. */
#ifndef DROIDISK_UI_VIEWS_TREE_LINE_H
#define DROIDISK_UI_VIEWS_TREE_LINE_H

#include "ui/app.h"

struct guides {
    int32_t outdent; /* levels that are left out */
    bool is_tight;   /* one column for each level, and not two */
};

/* `over` is the cursor's role, or LOOK_TEXT on any other row. */
void draw_tree_line(struct app *app, struct pen pen, const struct row *row, enum role over, struct guides guides);

#endif
