/* Choosing a theme. The screen takes on each one as the cursor passes it. */
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

static void try_theme(struct app *app, const struct menu *menu)
{
    clear_message(app);
    app_set_theme(app, menu->choices.items[menu->current].label);
}

void act_theme(struct app *app)
{
    const string_list names = theme_names(app->arena);
    const struct theme before = app->theme;
    struct menu menu = { .title = "Theme", .on_change = try_theme };

    if (!screen_has_colour()) {
        say_problem(app, "this terminal has no colours, or NO_COLOR is set");
        return;
    }
    VEC_EACH (const char *const, name, &names) {
        menu.current = text_equal(*name, before.name) ? menu.choices.count : menu.current;
        VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = *name });
    }
    if (!menu_run(app, &menu)) {
        app->theme = before;
        screen_set_theme(&app->theme);
    } else if (app_set_theme(app, names.items[menu.current])) {
        say_done(app, "to keep it, put 'theme = %s' in ~/.config/droidisk/config.ini", app->theme.name);
    }
}
