/* What the panes show, and how much room each has. */
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ops/describe.h"
#include "ui/actions/actions.h"
#include "ui/remedies.h"
#include "ui/views/tree_listing.h"
#include "ui/widgets/dialog.h"

enum { DIVIDER_STEP = 4, SCROLL_ROWS = 5, LONGEST_VALUE = 4096 };

bool has_tabs(struct app *app)
{
    return view_tabs(app).count > 1;
}

static void step_through_tabs(struct app *app, bool is_forward)
{
    const view_list tabs = view_tabs(app);
    const struct view_ops *shown = view_beside_tree(app);

    if (tabs.count < 2) {
        say_done(app, "this has no other view than its bytes");
        return;
    }
    app->hex.layers_out = 0;
    app->shows_inspector = false;
    for (size_t i = 0; i < tabs.count; i++)
        if (tabs.items[i] == shown)
            view_choose_tab(app, tabs.items[(i + (is_forward ? 1 : tabs.count - 1)) % tabs.count]);
}

void act_next_view(struct app *app)
{
    step_through_tabs(app, true);
}

void act_previous_view(struct app *app)
{
    step_through_tabs(app, false);
}

void act_scroll_down(struct app *app)
{
    view_beside_tree(app)->move(app, SCROLL_ROWS);
}

void act_scroll_up(struct app *app)
{
    view_beside_tree(app)->move(app, -SCROLL_ROWS);
}

void act_zoom(struct app *app)
{
    app->is_zoomed = !app->is_zoomed;
}

void act_divider_left(struct app *app)
{
    app->is_zoomed = false;
    app->divider_shift -= DIVIDER_STEP;
}

void act_divider_right(struct app *app)
{
    app->is_zoomed = false;
    app->divider_shift += DIVIDER_STEP;
}

void act_sort(struct app *app)
{
    app->tree.sorts_by_size = !app->tree.sorts_by_size;
    listings_forget(app);
}

void drop_filter(struct app *app)
{
    owned_text_set(&app->tree.filter, NULL);
    listings_forget(app);
}

/* The cursor leaves the list first, because a filter that would hide the cursor is dropped. */
static const char *apply_filter(struct app *app, const char *text, bool *acceptable, void *context)
{
    const int32_t screen_row = app->tree.screen_row;

    (void)context;
    select_path(app, owned_text_get(&app->tree.filter_path));
    owned_text_set(&app->tree.filter, *text ? text : NULL);
    listings_forget(app);

    struct row *parent = rows_cursor(app), *first = row_child(app, parent, 0);
    if (first)
        select_row(app, first);
    app->tree.screen_row = screen_row;
    *acceptable = first;
    return first ? arena_printf(app->arena, "%zu of %zu", row_count(app, parent), node_count(parent->node))
                 : "No name here has that in it.";
}

void act_filter(struct app *app)
{
    const struct row *row = rows_cursor(app);
    const struct node *parent = row_is_open(app, row) ? row->node : row->parent->node;
    const char *before = arena_string(app->arena, selected_path(app));

    app->focus = &tree_view;
    drop_filter(app);
    owned_text_set(&app->tree.filter_path, path_of(app->arena, parent));
    if (prompt_run(app, &(struct prompt){ .label = "Filter",
                                          .hint = arena_printf(app->arena, "Part of a name in %s. Esc shows all again.",
                                                               parent->name),
                                          .on_change = apply_filter }))
        return;
    drop_filter(app);
    select_path(app, before);
}

void act_in_full(struct app *app)
{
    struct page page = { .arena = app->arena, .title = "In full" };
    struct node *node = selected(app);
    const char *path = selected_path(app);
    const char *value = node->field && node->size <= LONGEST_VALUE ? value_text(app->arena, node) : NULL;

    if (app->last_message.chars) {
        page_add(&page, LOOK_TEXT, "%s", app->last_message.chars);
        page_show(app, &page, "");
        return;
    }
    page_add(&page, LOOK_TITLE, "%s", *path ? path : node->name);
    if (value)
        page_add(&page, LOOK_VALUE, "%s  %s", value, describe_meaning(app->arena, node));
    else if (node->image && node->image->detected)
        page_add(&page, LOOK_VALUE, "%s", describe_image(app->arena, node->image));
    if (!value && node->summary)
        page_add(&page, LOOK_VALUE, "%s", node->summary);
    page_add(&page, LOOK_TEXT, "%s", describe_purpose(node));
    if (node->failure)
        page_add(&page, LOOK_WARNING, "%s", with_remedy(app->arena, node->failure, node->failure_remedy));
    VEC_EACH (const struct finding, finding, &app_findings(app)->findings)
        if (path_is_within(finding->path, path))
            page_add(&page, severity_role(finding->problem->severity), "%s: %s.",
                     severity_name(finding->problem->severity), finding->message);
    page_show(app, &page, "");
}
