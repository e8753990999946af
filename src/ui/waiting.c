/*
 * What the user sees and can do while a job runs. Work on the tree holds the main thread, and an observer then shows
 * its progress and listens for Esc. Work that only reads sources runs in the background, and the user browses on.
 */
#include "ui/waiting.h"

#include "ui/actions/actions.h"

/* Shorter work gets no progress line, and leaves keys that were typed ahead alone. */
static const double QUIET_SECONDS = 0.2, REDRAW_INTERVAL = 0.1;

/* An interruption costs the tree, so work ahead gets half a frame to end by itself. */
static const double WORK_AHEAD_GRACE = 0.008;

enum { KEY_WAIT_MS = 5 };

void draw_progress_line(const struct job_status *status)
{
    const struct box screen = screen_box();
    struct pen line = pen_at(screen, screen.height - 2);

    pen_printf(&line, LOOK_TITLE, "%.30s: ", status->label);
    pen_printf(&line, LOOK_TEXT, "%s ", status->figures);
    if (status->share >= 0)
        pen_fill(&line, LOOK_OK, glyph(GLYPH_FULL), line.x + (int32_t)(status->share * (line.end - line.x)));
    pen_fill(&line, LOOK_DIM, status->share >= 0 ? glyph(GLYPH_FREE) : " ", line.end);
}

void draw_progress(const struct job_status *status, const char *remark)
{
    const struct box screen = screen_box();
    struct pen keys = pen_at(screen, screen.height - 1);

    draw_progress_line(status);
    pen_put(&keys, LOOK_KEY, "Esc");
    pen_printf(&keys, LOOK_BAR, " Cancel  %s", remark);
    pen_fill(&keys, LOOK_BAR, " ", keys.end);
    screen_show(NULL);
}

static bool is_redraw_due(struct app *app, const struct job_status *status)
{
    if (status->age < QUIET_SECONDS || job_clock() - app->progress_drawn_at < REDRAW_INTERVAL)
        return false;
    app->progress_drawn_at = job_clock();
    return true;
}

/* Keys typed before a cancel were meant for a result that will not come. */
static bool takes_as_cancel(struct app *app, struct key key)
{
    if (key.code != K_ESCAPE && key.code != K_CONTROL('c') && key.code != K_HANGUP)
        return false;
    app->was_hung_up = key.code == K_HANGUP;
    app->quitting |= app->was_hung_up;
    app->queued_keys.count = 0;
    job_cancel(job_main_stack());
    return true;
}

void queue_key(struct app *app, struct key key)
{
    if (key.text)
        key.text = arena_string(&app->queued_keys_arena, key.text);
    VEC_PUSH(&app->queued_keys_arena, &app->queued_keys, key);
}

static bool show_main_job(const struct job_status *status, void *context)
{
    struct app *app = context;

    if (app->is_working_ahead) {
        if (status->age >= WORK_AHEAD_GRACE && keyboard_has_input())
            job_cancel(job_main_stack());
        return false;
    }
    for (struct key key;
         status->age >= QUIET_SECONDS && !job_is_cancelled() && (key = keyboard_read(0)).code != K_NONE;)
        if (!takes_as_cancel(app, key))
            queue_key(app, key);
    if (is_redraw_due(app, status))
        draw_progress(status, "");
    return false;
}

void app_observe_jobs(struct app *app)
{
    app->observer.show = show_main_job;
    app->observer.context = app;
    job_observer_start(&app->observer);
}

void app_work_ahead(struct app *app)
{
    const double until = job_clock() + REDRAW_INTERVAL;

    app->is_working_ahead = true;
    for (const struct view_ops *view;
         !job_is_cancelled() && !input_is_waiting(app) && job_clock() < until && (view = view_with_work(app));)
        view->work(app);
    app->is_working_ahead = false;
    if (job_is_cancelled()) {
        job_resume(job_main_stack());
        document_invalidate(app->document);
    }
}

/* Only keys that move are run now: the others could edit, or rebuild the tree, under the job. */
static bool browse(struct app *app, struct key key)
{
    struct arena arena = { 0 }, *outer = app->arena;

    app->arena = &arena;
    const bool moved = !app->queued_keys.count && action_handle_key(app, key, true);
    if (moved)
        draw_frame(app);
    else
        queue_key(app, key);
    app->arena = outer;
    arena_free(&arena);
    return moved;
}

/* Moves that were typed while the tree's thread was busy would hold up all that come after them. */
static void run_queued_moves(struct app *app)
{
    struct arena arena = { 0 }, *outer = app->arena;
    const size_t before = app->queued_keys.count;

    app->arena = &arena;
    while (app->queued_keys.count && action_handle_key(app, app->queued_keys.items[0], true))
        VEC_REMOVE(&app->queued_keys, 0);
    if (app->queued_keys.count != before) {
        draw_frame(app);
        screen_show(NULL);
    }
    app->arena = outer;
    arena_free(&arena);
}

bool app_run_in_background(struct app *app, background_fn *run, void *context, struct error *err)
{
    run_queued_moves(app);

    struct background *background = background_start(run, context);
    struct job_stack *jobs = background_jobs(background);
    struct job_status status = { 0 };

    while (!background_wait(background, job_is_cancelled() ? KEY_WAIT_MS : 0)) {
        const struct key key = job_is_cancelled() ? (struct key){ .code = K_NONE } : keyboard_read(KEY_WAIT_MS);
        const bool moved = key.code != K_NONE && !takes_as_cancel(app, key) && browse(app, key);

        if (job_is_cancelled())
            job_cancel(jobs);
        if (job_status(jobs, &status) && (is_redraw_due(app, &status) || moved))
            draw_progress(&status, "(you can go on browsing)");
        else if (moved)
            screen_show(NULL);
    }
    return background_finish(background, err);
}
