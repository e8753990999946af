/* A list to choose from, which typing narrows. */
#include "ui/widgets/box.h"
#include "ui/widgets/dialog.h"

struct menu_view {
    struct text filter;
    VEC(size_t) shown;
    int32_t cursor, top;
    struct box list;
};

/* Lists the choices that contain the typed text. Those that start with it come first. */
static void narrow(struct app *app, const struct menu *menu, struct menu_view *view)
{
    const char *filter = text_string(&view->filter);

    view->shown.count = 0;
    view->cursor = 0;
    for (uint32_t pass = 0; pass < 2; pass++)
        for (size_t i = 0; i < menu->choices.count; i++) {
            const struct choice *choice = &menu->choices.items[i];
            const bool starts = strcasestr(choice->label, filter) == choice->label;

            if (pass == 0 ? !starts
                          : starts || (!strcasestr(choice->label, filter) &&
                                       !(choice->detail && strcasestr(choice->detail, filter))))
                continue;
            if (i == menu->current && !*filter)
                view->cursor = (int32_t)view->shown.count;
            VEC_PUSH(app->arena, &view->shown, i);
        }
}

static void draw_choice(struct pen pen, const struct menu *menu, const struct choice *choice, bool is_cursor,
                        int32_t label_width)
{
    const enum role over = is_cursor ? LOOK_CURSOR : LOOK_TEXT;
    const int32_t detail_column = pen.x + label_width + (menu->has_ticks ? 8 : 4);

    pen_put(&pen, over, is_cursor ? "> " : "  ");
    if (menu->has_ticks)
        pen_put(&pen, over, choice->is_ticked ? "[x] " : "[ ] ");
    pen_put_layered(&pen, choice->role, over, choice->label);
    pen_fill(&pen, over, " ", max_i32(pen.x + 1, detail_column));
    pen_put_layered(&pen, LOOK_DIM, over, choice->detail ? choice->detail : "");
    pen_fill(&pen, over, " ", pen.end);
}

static void draw_menu(struct app *app, const struct menu *menu, struct menu_view *view)
{
    enum { MORE_ROWS = 6 };
    const int32_t count = (int32_t)view->shown.count,
                  more_rows =
                      menu->choices.count && menu->choices.items->more && screen_box().height >= 16 ? MORE_ROWS : 0;
    const struct box inside = draw_box(
        view->filter.len ? arena_printf(app->arena, "%s: %.200s", menu->title, view->filter.chars) : menu->title,
        min_i32((int32_t)menu->choices.count, menu->on_change ? 8 : INT16_MAX) + more_rows, menu->on_change);
    int32_t label_width = 0;

    view->list = (struct box){
        .x = inside.x, .y = inside.y, .width = inside.width, .height = max_i32(1, inside.height - more_rows)
    };
    view->top = max_i32(min_i32(view->top, view->cursor), view->cursor - view->list.height + 1);
    for (size_t i = 0; i < min_size(menu->choices.count, 500); i++)
        label_width = min_i32(max_i32(label_width, text_width(menu->choices.items[i].label)), inside.width / 2);
    for (int32_t y = 0; y < view->list.height && view->top + y < count; y++)
        draw_choice(pen_at(view->list, y), menu, &menu->choices.items[view->shown.items[view->top + y]],
                    view->top + y == view->cursor, label_width);
    if (!count) {
        struct pen pen = pen_at(view->list, 0);

        pen_put(&pen, LOOK_DIM, "  nothing matches; Backspace widens the list");
    }
    if (count > view->list.height)
        draw_box_position(inside, view->cursor + 1, count);
    if (more_rows && count)
        draw_wrapped(inside, view->list.height + 1, LOOK_TEXT,
                     menu->choices.items[view->shown.items[view->cursor]].more);
    if (more_rows)
        draw_rule(pen_at(inside, view->list.height), LOOK_DIM, NULL);
    draw_answers(menu->has_ticks ? "Space Tick|Enter Done|Esc Cancel" : "Enter Choose|a-z Narrow the list|Esc Cancel");
}

/* j and k move, as everywhere, unless they could be the start of a name in a list long enough to need narrowing. */
static struct key as_movement(const struct menu *menu, const struct menu_view *view, struct key key)
{
    enum { SHORT_MENU = 8 };

    if ((key.code != 'j' && key.code != 'k') || view->filter.len)
        return key;
    for (size_t i = 0; menu->choices.count > SHORT_MENU && i < menu->choices.count; i++)
        if (*menu->choices.items[i].label == key.code)
            return key;
    return (struct key){ .code = key.code == 'j' ? K_DOWN : K_UP };
}

bool menu_run(struct app *app, struct menu *menu)
{
    struct menu_view view = { .filter = { .arena = app->arena } };

    narrow(app, menu, &view);
    for (struct key key = { .code = K_NONE };;) {
        if (!key_is_text(key) || !view.list.height || !input_is_waiting(app)) {
            draw_frame(app);
            draw_menu(app, menu, &view);
            screen_show(NULL);
        }
        key = as_movement(menu, &view, input_read(app, -1));

        const int32_t count = (int32_t)view.shown.count;
        const bool clicked =
            key.code == K_CLICK && box_holds(view.list, key.x, key.y) && view.top + key.y - view.list.y < count;
        const bool ticks = menu->has_ticks && (key.code == ' ' || clicked);
        const size_t before = menu->current;
        if (key_cancels(key))
            return false;
        view.cursor = clicked ? view.top + key.y - view.list.y
                              : max_i32(0, min_i32(view.cursor + scroll_step(key, view.list.height, count), count - 1));
        /* More text cannot bring a match back, so a long input is not searched for again with each character. */
        if (!ticks && type_into(&view.filter, key) && (view.shown.count || key.code == K_BACKSPACE))
            narrow(app, menu, &view);
        if (!view.shown.count)
            continue;
        menu->current = view.shown.items[view.cursor];
        menu->choices.items[menu->current].is_ticked ^= ticks;
        if (menu->on_change && (ticks || (!menu->has_ticks && menu->current != before)))
            menu->on_change(app, menu);
        if (key.code == K_ENTER || (clicked && !ticks))
            return true;
    }
}
