/* From a key or a click to its action, and the bar that shows the keys that apply. */
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

bool action_is_available(struct app *app, const struct action *action)
{
    return !action->is_available || action->is_available(app);
}

void action_run(struct app *app, const struct action *action)
{
    if (!action->only_moves)
        document_retry_reads(app->document);
    action->run(app);
}

struct bar_item {
    const struct action *action;
    const char *text;
    int32_t end; /* the column after it */
};

typedef VEC(struct bar_item) bar_list;

/* Quit comes last, and always has room. */
static bar_list key_bar(struct app *app)
{
    bar_list bar = { 0 };
    struct bar_item quit = { .action = NULL,
                             .text = app->focus->area == AREA_WHOLE ? "q Back" : "q Quit",
                             .end = app->layout.keys.width };
    int32_t end = 0;

    for (const struct action *action = actions; action < actions + action_count; action++) {
        const char *text = action->bar_label ? arena_printf(app->arena, "%s %s",
                                                            name_of_key(app->arena, action->keys[0]), action->bar_label)
                                             : "";

        if (action->run == act_quit)
            quit.action = action;
        else if (*text && action_is_available(app, action) &&
                 end + text_width(text) + 2 + text_width(quit.text) <= quit.end &&
                 (!action->shows_in_bar || action->shows_in_bar(app)))
            VEC_PUSH(app->arena, &bar,
                     (struct bar_item){ .action = action, .text = text, .end = end += text_width(text) + 2 });
    }
    quit.end = end + text_width(quit.text);
    VEC_PUSH(app->arena, &bar, quit);
    return bar;
}

void draw_key_bar(struct app *app)
{
    const bar_list bar = key_bar(app);
    struct text answers = { .arena = app->arena };

    VEC_EACH (const struct bar_item, item, &bar)
        text_add_item(&answers, "|", item->text);
    draw_answers(text_string(&answers));
}

static int32_t key_under_click(struct app *app, struct key click)
{
    const bar_list bar = key_bar(app);

    VEC_EACH (const struct bar_item, item, &bar)
        if (click.x < item->end && item->action)
            return item->action->keys[0];
    return K_NONE;
}

bool action_handle_key(struct app *app, struct key key, bool only_movement)
{
    if (key.code == K_CLICK && key.y == app->layout.keys.y)
        key.code = key_under_click(app, key);
    if (key.code == K_WHEEL_UP || key.code == K_WHEEL_DOWN || key.code == K_CLICK) {
        handle_mouse(app, key);
        return true;
    }
    for (const struct action *action = actions; key.code && action < actions + action_count; action++) {
        if ((action->keys[0] != key.code && action->keys[1] != key.code && action->keys[2] != key.code) ||
            !action_is_available(app, action) ||
            (only_movement && (!action->only_moves || (action->run == act_switch_pane && app->focus->switch_side))))
            continue;
        action_run(app, action);
        return true;
    }
    if (!only_movement && key.code == K_PASTE)
        say_problem(app, "pasted text is ignored here; paste into a prompt, or after e");
    if (!only_movement && key.code > ' ' && key.code < 0x7f)
        say_done(app, "%c does nothing here; ? lists the keys", key.code);
    return false;
}
