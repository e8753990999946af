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

void views_reset(struct app *app)
{
    for (size_t i = 0; i < COUNT_OF(views); i++) {
        if (views[i]->free_state)
            views[i]->free_state(app);
        if (views[i]->state_size)
            memset(view_state(app, views[i]), 0, views[i]->state_size);
    }
}

bool view_applies(struct app *app, const struct view_ops *view)
{
    return !view->applies || view->applies(app);
}

view_list view_tabs(struct app *app)
{
    view_list tabs = { 0 };

    for (size_t i = 0; i < COUNT_OF(views); i++)
        if (views[i]->area == AREA_RIGHT && view_applies(app, views[i]))
            VEC_PUSH(app->arena, &tabs, views[i]);
    return tabs;
}

static const struct view_ops *first_tab(struct app *app)
{
    const view_list tabs = view_tabs(app);

    return tabs.count ? tabs.items[0] : &hex_view;
}

void view_choose_tab(struct app *app, const struct view_ops *view)
{
    *dict_slot(&app->chosen_tabs, first_tab(app)->name) = arena_string(&app->forever, view->name);
    app->hex.is_wanted = false;
    if (app->focus->area == AREA_RIGHT)
        app->focus = view;
}

const struct view_ops *view_beside_tree(struct app *app)
{
    if (app->focus->area == AREA_RIGHT)
        return app->focus;
    if (app->hex.is_wanted || app->hex.layers_out || app->shows_inspector)
        return &hex_view;

    const view_list tabs = view_tabs(app);
    const char *chosen = *dict_slot(&app->chosen_tabs, first_tab(app)->name);
    for (size_t i = 0; i < tabs.count; i++)
        if (text_equal(tabs.items[i]->name, chosen))
            return tabs.items[i];
    return first_tab(app);
}

const struct view_ops *view_with_work(struct app *app)
{
    const struct view_ops *view = app->focus->area == AREA_WHOLE ? app->focus : view_beside_tree(app);

    return view_box(app, view).width && view->has_work && view->has_work(app) ? view : NULL;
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
