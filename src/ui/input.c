/* Reads keys. Long work calls back here between its steps, so that it can be cancelled and the user can browse. */
#include "base/progress.h"
#include "ui/actions/actions.h"

/* Shorter work gets no progress line, and leaves keys that were typed ahead alone. */
static const double QUIET_SECONDS = 0.2, REDRAW_INTERVAL = 0.1;

struct key input_read(struct app *app, int32_t timeout_ms)
{
    struct key key = { .code = K_HANGUP };

    if (app->queued_keys.count) {
        key = app->queued_keys.items[0];
        VEC_REMOVE(&app->queued_keys, 0);
    } else if (!app->quitting) {
        key = keyboard_read(timeout_ms);
        app->was_hung_up = key.code == K_HANGUP;
    }
    app->quitting |= key.code == K_HANGUP;
    return key;
}

bool input_is_waiting(const struct app *app)
{
    return app->queued_keys.count || keyboard_has_input();
}

static void draw_progress(const struct progress *progress)
{
    const struct box screen = screen_box();
    struct pen status = pen_at(screen, screen.height - 2), keys = pen_at(screen, screen.height - 1);
    const double share =
        progress->total ? (double)min_u64(progress->done, progress->total) / (double)progress->total : 0;

    pen_printf(&status, LOOK_TITLE, "%.30s: ", progress->label);
    pen_printf(&status, LOOK_TEXT, "%s ", progress_describe(progress).chars);

    const int32_t filled = status.x + (int32_t)(share * (status.end - status.x));
    pen_fill(&status, LOOK_OK, glyph(GLYPH_FULL), filled);
    pen_fill(&status, LOOK_DIM, progress->total ? glyph(GLYPH_FREE) : " ", status.end);
    pen_put(&keys, LOOK_KEY, "Esc");
    pen_put(&keys, LOOK_BAR, progress->allows_browsing ? " Cancel  (you can go on browsing)" : " Cancel");
    pen_fill(&keys, LOOK_BAR, " ", keys.end);
    screen_show(NULL);
}

/* Returns whether the screen has changed. */
static bool take_key(struct app *app, struct key key, bool may_browse)
{
    struct arena arena = { 0 }, *outer = app->arena;

    if (key.code == K_ESCAPE || key.code == K_CONTROL('c') || key.code == K_HANGUP) {
        app->was_hung_up = key.code == K_HANGUP;
        app->quitting |= app->was_hung_up;
        app->queued_keys.count = 0;
        progress_cancel();
        return false;
    }
    if (key.text)
        key.text = arena_string(&app->forever, key.text);
    app->arena = &arena;
    const bool handled = may_browse && !app->queued_keys.count && action_handle_key(app, key, true);
    if (handled)
        draw_frame(app);
    else
        VEC_PUSH(&app->forever, &app->queued_keys, key);
    app->arena = outer;
    arena_free(&arena);
    return handled;
}

static void watch_job(const struct progress *progress, void *context)
{
    static bool is_browsing;
    static double drawn_at;
    struct app *app = context;
    const struct progress *outermost = progress;

    if (!progress)
        return;
    while (outermost->outer)
        outermost = outermost->outer;

    const double now = progress_clock();
    const bool may_browse = progress->allows_browsing && !is_browsing && !app->is_drawing && app->document &&
                            !document_tree(app->document)->stale;
    const bool is_long = now - outermost->started > QUIET_SECONDS, was_browsing = is_browsing;
    bool changed = false;
    is_browsing = true;
    for (struct key key; (is_long || may_browse) && !progress_cancelled() && (key = keyboard_read(0)).code != K_NONE;)
        changed = take_key(app, key, may_browse) || changed;
    is_browsing = was_browsing;
    if (changed || (is_long && now - drawn_at > REDRAW_INTERVAL)) {
        draw_progress(progress);
        drawn_at = now;
    }
}

void input_watch_jobs(struct app *app)
{
    progress_watch(watch_job, app);
}
