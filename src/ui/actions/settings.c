/* Adding and removing the entries of a list of named values, such as U-Boot's variables. */
#include "ops/settings.h"
#include "model/tree/path.h"
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

static const struct node *selected_list(struct app *app)
{
    const struct node *node = app->focus->shares_selection && !app->focus->has_byte_cursor ? selected(app) : NULL;

    return !node || node->settings ? node : node->parent && node->parent->settings ? node->parent : NULL;
}

bool is_in_settings(struct app *app)
{
    return selected_list(app);
}

void act_add_setting(struct app *app)
{
    const struct node *list = selected_list(app);
    const char *list_path = path_of(app->arena, list),
               *label = arena_printf(app->arena, "Name of the new %s", list->settings->noun);
    const char *name = may_edit(app) ? prompt_run(app, &(struct prompt){ .label = label }) : NULL;
    const char *value = name && *name ? prompt_run(app, &(struct prompt){ .label = "Its value" }) : NULL;

    if (!value)
        return;

    const char *path = path_join(app->arena, list_path, path_escape(app->arena, name));
    const char *assignment = arena_printf(app->arena, "%s=%s", path, value);
    if (stage_and_review(app, operation_set_or_create(&(string_list){ .items = &assignment, .count = 1 })))
        select_path(app, path);
}

void act_remove_setting(struct app *app)
{
    if (selected(app)->settings)
        say_problem(app, "select the %s to remove", selected(app)->settings->noun);
    else if (may_edit(app))
        stage_and_review(app, operation_remove_setting(path_of(app->arena, selected(app))));
}
