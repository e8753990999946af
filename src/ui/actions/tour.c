/* The demo's guided tour: lessons to choose from, each a few stops and an exercise. */
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

static const struct lesson *current_lesson(const struct app *app)
{
    return &app->options->tour[app->tour.lesson];
}

static const struct tour_stop *current_stop(const struct app *app)
{
    return &current_lesson(app)->stops[app->tour.stop];
}

static size_t count_stops(const struct lesson *lesson)
{
    size_t count = 0;

    while (lesson->stops[count].text)
        count++;
    return count;
}

static bool is_last_exercise(const struct tour_stop *stop)
{
    while (stop[1].text && !stop[1].praise)
        stop++;
    return !stop[1].text;
}

/* Each stop starts from a tidy tree. */
static void show_path(struct app *app, const char *path)
{
    app->tree.open = (struct dict){ .arena = &app->forever };
    app->chosen_tabs = (struct dict){ .arena = &app->forever };
    owned_text_set(&app->tree.filter, NULL);
    select_path(app, path);
    node_count(selected(app));
    row_set_open(app, rows_cursor(app), true);
    hex_follow_selection(app);
    app->tree.screen_row = 2;
}

static void go_to_stop(struct app *app, size_t index)
{
    app->tour = (struct tour_state){ .lesson = app->tour.lesson, .stop = index, .passed = app->tour.passed };
    app->on_tour = true;
    app->focus = &tree_view;
    app->hex.layers_out = 0;
    if (current_stop(app)->path)
        show_path(app, current_stop(app)->path);
}

/* Its text and its exercise are about the dump as it was made. */
static void start_lesson(struct app *app, size_t index)
{
    size_t undone = 0;

    while (document_undo(app->document))
        undone++;
    document_history(app->document)->raw = false;
    app->tour.lesson = index;
    go_to_stop(app, 0);
    if (undone)
        say_done(app, "each lesson starts afresh: %zu change%s undone; Ctrl-R redoes", undone, text_plural(undone));
}

static void choose_lesson(struct app *app, size_t offered)
{
    struct menu menu = { .title = "Lessons", .current = offered };

    app->on_tour = false;
    for (size_t i = 0; app->options->tour[i].title; i++) {
        const struct lesson *lesson = &app->options->tour[i];
        const bool is_passed = app->tour.passed >> i & 1;

        VEC_PUSH(app->arena, &menu.choices,
                 (struct choice){ .label = is_passed ? arena_printf(app->arena, "%s %s", lesson->title, glyph(GLYPH_OK))
                                                     : lesson->title,
                                  .detail = lesson->summary,
                                  .role = is_passed ? LOOK_OK : LOOK_TEXT });
    }
    menu.current = min_size(offered, menu.choices.count - 1);
    if (!menu_run(app, &menu))
        say_done(app, "X lists the lessons, ? the keys; o opens a dump of your own");
    else if (app->tour.is_paused && menu.current == app->tour.lesson)
        go_to_stop(app, app->tour.stop);
    else
        start_lesson(app, menu.current);
}

void act_tour(struct app *app)
{
    if (!app->options->tour || document_files(app->document)->first->path) {
        say_problem(app, "the tour runs on the sample dump: droidisk demo");
    } else if (app->on_tour) {
        app->on_tour = false;
        app->tour.is_paused = true;
        say_done(app, "X lists the lessons, and this one goes on where you left it");
    } else {
        choose_lesson(app, app->tour.lesson);
    }
}

static bool require_tour(struct app *app)
{
    if (!app->on_tour)
        say_problem(app, "no tour is running; X starts it in the demo");
    return app->on_tour;
}

void act_tour_next(struct app *app)
{
    if (!require_tour(app))
        return;
    if (current_stop(app)[1].text)
        go_to_stop(app, app->tour.stop + 1);
    else
        choose_lesson(app, app->tour.lesson + 1);
}

void act_tour_back(struct app *app)
{
    if (require_tour(app))
        go_to_stop(app, app->tour.stop - (app->tour.stop > 0));
}

void tour_offer(struct app *app)
{
    struct page page = { .arena = app->arena, .title = "Welcome to droidisk" };

    /* The overview behind the page would otherwise stay empty. */
    show_path(app, app->options->tour->stops->path);
    draw_frame(app);
    app_work_ahead(app);
    page_add_text(&page, app->options->welcome);

    const int32_t answer = page_show(app, &page, "Enter Take the tour|l Choose a lesson|q Look around alone");
    if (answer == K_ENTER)
        start_lesson(app, 0);
    else if (answer == 'l')
        choose_lesson(app, 0);
    else
        say_done(app, "X lists the lessons, and ? the keys");
}

/* A judge is asked only after a change, since it may hash the whole phone. What is only previewed does not count. */
static void judge_exercise(struct app *app)
{
    const struct tour_stop *stop = current_stop(app);
    struct tour_state *tour = &app->tour;

    document_root(app->document);

    const uint64_t generation = document_tree(app->document)->generation;
    if (stop->goal) {
        tour->attempt.is_right = text_equal(selected_path(app), stop->goal);
    } else if (stop->judge && generation != tour->judged_generation &&
               !document_history(app->document)->preview.count) {
        tour->judged_generation = generation;
        tour->attempt = stop->judge(app->arena, app->document);
    }
    if (tour->attempt.is_right && is_last_exercise(stop))
        tour->passed |= UINT32_C(1) << tour->lesson;
}

static string_list wrap_text(struct app *app, int32_t width)
{
    const struct attempt attempt = app->tour.attempt;
    string_list lines = { 0 };

    text_wrap(app->arena,
              attempt.is_right ? arena_printf(app->arena, "Done! %s", current_stop(app)->praise)
              : attempt.hint   ? arena_printf(app->arena, "Not yet: %s", attempt.hint)
                               : current_stop(app)->text,
              width, &lines);
    return lines;
}

/* At least the usual height, so that the panes hold still from stop to stop. */
int32_t tour_height(struct app *app, int32_t width)
{
    if (!app->on_tour)
        return 0;
    judge_exercise(app);
    return 1 + max_i32(width >= 110 ? 3 : 4, (int32_t)wrap_text(app, width).count);
}

void draw_tour(struct app *app)
{
    const struct box box = app->layout.tour;
    const struct tour_stop *stop = current_stop(app);
    const struct attempt attempt = app->tour.attempt;
    const string_list lines = wrap_text(app, box.width);

    draw_rule(pen_at(box, 0), LOOK_CURSOR,
              arena_printf(app->arena, "%s, %zu of %zu%s   . %s  , back  X leave", current_lesson(app)->title,
                           app->tour.stop + 1, count_stops(current_lesson(app)), stop->praise ? ": exercise" : "",
                           stop->praise && !attempt.is_right ? "skip"
                           : stop[1].text                    ? "next"
                                                             : "lessons"));
    for (size_t i = 0; i < lines.count; i++) {
        struct pen pen = pen_at(box, (int32_t)i + 1);

        pen_put(&pen, attempt.is_right ? LOOK_OK : attempt.hint ? LOOK_WARNING : LOOK_TITLE, lines.items[i]);
    }
}
