#include "ui/views/view.h"

static const struct view_ops *const views[] = {
#define VIEW(name) &(name),
#include "ui/views/view_list.h"
#undef VIEW
};

void *view_state(struct app *app, const struct view_ops *view)
{
    void **state = dict_slot(&app->view_states, view->name);

    if (!*state)
        *state = arena_alloc(&app->forever, view->state_size);
    return *state;
}

void views_free_state(struct app *app)
{
    for (size_t i = 0; i < COUNT_OF(views); i++)
        if (views[i]->free_state)
            views[i]->free_state(app);
}

bool view_applies(struct app *app, const struct view_ops *view)
{
    return !view->applies || view->applies(app);
}

const struct view_ops *view_beside_tree(struct app *app)
{
    if (app->focus->area == AREA_RIGHT)
        return app->focus;
    for (size_t i = 0; i < COUNT_OF(views); i++)
        if (views[i]->area == AREA_RIGHT && view_applies(app, views[i]))
            return views[i];
    return &hex_view;
}

const struct view_ops *view_at(struct app *app, int32_t x)
{
    if (app->focus->area == AREA_WHOLE)
        return app->focus;
    return x >= app->layout.right.x ? view_beside_tree(app) : &tree_view;
}

struct box view_box(const struct app *app, const struct view_ops *view)
{
    return view->area == AREA_LEFT    ? app->layout.tree
           : view->area == AREA_RIGHT ? app->layout.right
                                      : app->layout.whole;
}

struct node *focused_node(struct app *app)
{
    if (app->focus->node_at_cursor)
        return app->focus->node_at_cursor(app);
    return app->focus->shares_selection ? selected(app) : NULL;
}

bool has_focused_range(const struct app *app)
{
    return app->focus->has_byte_cursor && app->hex.has_anchor;
}
