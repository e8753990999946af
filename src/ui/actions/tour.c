/* The demo's guided tour. */
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

static size_t count_stops(const struct app *app)
{
    size_t count = 0;

    while (app->options->tour[count].text)
        count++;
    return count;
}

static void go_to_stop(struct app *app, size_t index)
{
    const struct tour_stop *stop = &app->options->tour[index];

    app->on_tour = stop->text;
    app->tour_stop = stop->text ? index : 0;
    app->focus = &tree_view;
    app->hex.layers_out = 0;
    if (!stop->text)
        say_done(app, "that was the tour; ? lists the keys, and o opens a dump of your own");
    if (!stop->path)
        return;
    /* Each stop starts from a tidy tree. */
    app->tree.open = (struct dict){ .arena = &app->forever };
    select_path(app, stop->path);
    node_count(selected(app));
    row_set_open(app, rows_cursor(app), true);
    hex_follow_selection(app);
    app->tree.screen_row = 2;
}

void act_tour(struct app *app)
{
    if (!app->options->tour || document_files(app->document)->first->path) {
        say_problem(app, "the tour runs on the sample dump: droidisk demo");
    } else if (app->on_tour) {
        app->on_tour = false;
        say_done(app, "X takes the tour up again");
    } else {
        go_to_stop(app, app->tour_stop);
    }
}

void act_tour_next(struct app *app)
{
    app->on_tour ? go_to_stop(app, app->tour_stop + 1)
                 : say_problem(app, "no tour is running; X starts it in the demo");
}

void act_tour_back(struct app *app)
{
    app->on_tour ? go_to_stop(app, app->tour_stop - (app->tour_stop > 0))
                 : say_problem(app, "no tour is running; X starts it in the demo");
}

void tour_offer(struct app *app)
{
    struct page page = { .arena = app->arena, .title = "Welcome to droidisk" };

    page_add_text(&page, app->options->welcome);
    if (page_show(app, &page, "Enter Take the tour|q Look around alone") == K_ENTER)
        go_to_stop(app, 0);
    else
        say_done(app, "X starts the tour; ? lists the keys");
}

void draw_tour(struct app *app)
{
    const struct box box = app->layout.tour;
    const struct tour_stop *stop = &app->options->tour[app->tour_stop];
    const bool is_done = stop->is_done && stop->is_done(app->document, selected_path(app));
    string_list lines = { 0 };

    draw_rule(pen_at(box, 0), LOOK_CURSOR,
              arena_printf(app->arena, "%s %zu of %zu   . %s   , back   X leave", stop->is_done ? "Exercise," : "Tour,",
                           app->tour_stop + 1, count_stops(app), stop->is_done && !is_done ? "skip" : "next"));
    text_wrap(app->arena, is_done ? arena_printf(app->arena, "Done! %s", stop->praise) : stop->text, box.width, &lines);
    for (size_t i = 0; i < lines.count; i++) {
        struct pen pen = pen_at(box, (int32_t)i + 1);

        pen_put(&pen, is_done ? LOOK_OK : LOOK_TITLE, lines.items[i]);
    }
}
