/* Which children of a node have a row, and in what order: the tree's filter, its sorting and its folded runs. */
#ifndef DROIDISK_UI_VIEWS_TREE_LISTING_H
#define DROIDISK_UI_VIEWS_TREE_LISTING_H

#include "ui/app.h"

struct listed {
    size_t child;
    size_t folded; /* how many unused children it stands for, or 0 */
};

size_t listing_count(struct app *app, struct node *parent);
struct listed listing_at(struct app *app, struct node *parent, size_t position);
/* The child's position. A fold or a filter that hides it is undone, unless `accepts_fold` and it starts a fold. */
size_t listing_reveal(struct app *app, struct node *parent, size_t child, bool accepts_fold);
void listing_unfold(struct app *app, const struct node *parent);
/* After a change to the filter or the sorting. */
void listings_forget(struct app *app);

#endif
