/* The table of actions as the help, as the palette and as Markdown. */
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

static const char *keys_of(struct arena *arena, const struct action *action)
{
    struct text keys = { .arena = arena };

    for (size_t i = 0; i < COUNT_OF(action->keys) && action->keys[i]; i++)
        text_add_item(&keys, " ", name_of_key(arena, action->keys[i]));
    return keys.len ? text_string(&keys) : arena_printf(arena, ":%s", action->name);
}

void act_help(struct app *app)
{
    struct page page = { .arena = app->arena, .title = "Keys" };

    page_add(&page, LOOK_TEXT,
             "Nothing is written until you press W. Marks: ! error, ? warning, * edited. Among the bytes: "
             "~ a checksum that followed, ! differs from its twin, -- missing, ?? unreadable, underlined: covered by "
             "the checksum.");
    for (const struct action *action = actions; action < actions + action_count; action++) {
        if (action->heading) {
            page_add(&page, LOOK_TEXT, " ");
            page_add(&page, LOOK_TITLE, "%s", action->heading);
        }
        page_add(&page, LOOK_TEXT, "  %-13s %s", keys_of(app->arena, action), action->help);
    }
    if (page_show(app, &page, "/ Search") == '/')
        act_palette(app);
}

void ui_print_keys(FILE *out)
{
    struct arena arena = { 0 };

    for (const struct action *action = actions; action < actions + action_count; action++) {
        if (action->heading)
            fprintf(out, "%s### %s\n\n| Keys | Action | What it does |\n|---|---|---|\n", action == actions ? "" : "\n",
                    action->heading);
        fprintf(out, "| `%s` | %s | %s |\n", keys_of(&arena, action), action->name, action->help);
    }
    arena_free(&arena);
}

void act_palette(struct app *app)
{
    struct menu menu = { .title = "Actions" };
    const struct action **listed = ARENA_ARRAY(app->arena, const struct action *, action_count);

    for (const struct action *action = actions; action < actions + action_count; action++)
        if (action_is_available(app, action)) {
            listed[menu.choices.count] = action;
            VEC_PUSH(
                app->arena, &menu.choices,
                (struct choice){ .label = action->name,
                                 .detail = arena_printf(app->arena, "%-6s %s",
                                                        action->keys[0] ? name_of_key(app->arena, action->keys[0]) : "",
                                                        action->help) });
        }
    if (menu_run(app, &menu))
        action_run(app, listed[menu.current]);
}
