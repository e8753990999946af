#include "ui/opening.h"

#include "model/source/glance.h"
#include "model/tree/path.h"
#include "ops/firmware_path.h"
#include "ui/actions/actions.h"
#include "ui/waiting.h"

#define OPENING_LABEL "Opening"

enum { KEY_WAIT_MS = 5 };
static const double REDRAW_INTERVAL = 0.1;

/* Until it ends, the background's thread alone uses the document. */
struct opening {
    const struct registry *registry;
    struct open_options options;
    const char *file, *path;
    struct document *document;
};

/* Reads all that the first frame will. */
static bool open_for_real(void *context, struct error *err)
{
    struct opening *opening = context;
    struct arena arena = { 0 };
    struct job job;

    job_begin(&job, OPENING_LABEL, 0);
    opening->document = document_open(opening->registry, opening->file, &opening->options, err);
    if (opening->document) {
        struct node *root = document_root(opening->document);
        const char *path = *opening->path ? opening->path : firmware_path(&arena, opening->document);

        for (struct node *node = path_resolve_nearest(&arena, root, path); node; node = node->parent)
            for (size_t i = 0; node->image && i < node_count(node) && job_check(NULL); i++) {
                struct node *child = node_child(&arena, node, i);

                if (child->kind == NODE_PARTITION)
                    image_content(child->image);
            }
        image_content(root->image);
        check_node(&arena, root, false);
    }
    job_end(&job);
    arena_free(&arena);
    return opening->document && job_check(err);
}

/* The other panes would describe the stand-in, which looks like a dump that is cut off. */
static void draw_stand_in(struct app *app, void *context)
{
    struct box box = app->layout.right;
    string_list lines = { 0 };
    int32_t y = 0;
    struct pen header = pen_at(app->layout.header, 0);

    (void)context;
    pen_put(&header, LOOK_TITLE, document_name(app->document));
    draw_rule(pen_at(screen_box(), 1), LOOK_CURSOR, tree_view.name);
    tree_view.draw(app, app->layout.tree, true);
    box.x += 1;
    box.width -= 2;
    text_wrap(
        app->arena,
        "This image is compressed. The tree shows what its first bytes tell, and the rest fills in once it can be "
        "read. The arrow keys work meanwhile; other keys wait until then.",
        max_i32(box.width, 1), &lines);
    VEC_EACH (const char *const, line, &lines) {
        struct pen pen = pen_at(box, y++);

        pen_put(&pen, LOOK_DIM, *line);
    }
}

static bool only_moves_in_tree(const struct action *action)
{
    void (*const moves[])(struct app *) = { act_up,      act_down,      act_left,  act_right,
                                            act_page_up, act_page_down, act_first, act_last };

    for (size_t i = 0; i < COUNT_OF(moves); i++)
        if (action->run == moves[i])
            return true;
    return false;
}

static bool works_on_stand_in(struct key key)
{
    for (const struct action *action = actions; action < actions + action_count; action++)
        for (size_t i = 0; i < COUNT_OF(action->keys); i++)
            if (action->keys[i] == key.code && (only_moves_in_tree(action) || action->run == act_quit))
                return true;
    return false;
}

static void take_key(struct app *app, struct key key)
{
    const bool cancels = key.code == K_ESCAPE || key.code == K_CONTROL('c');

    app->was_hung_up = key.code == K_HANGUP;
    if (key.code == K_ESCAPE && app->queued_keys.count)
        app->queued_keys.count = 0;
    else if (cancels || app->was_hung_up)
        app->quitting = true;
    else if (!app->queued_keys.count && works_on_stand_in(key))
        action_handle_key(app, key, false);
    else
        queue_key(app, key);
}

static void draw_waiting(struct app *app, struct job_stack *jobs)
{
    const struct box screen = screen_box();
    struct pen keys = pen_at(screen, screen.height - 1);
    struct job_status status = { .label = OPENING_LABEL, .share = -1 };

    draw_frame(app);
    /* The opening as a whole has nothing to count. */
    if (job_status(jobs, &status) && text_equal(status.label, OPENING_LABEL))
        *status.figures = '\0';
    draw_progress_line(&status);
    pen_put(&keys, LOOK_KEY, app->queued_keys.count ? "Esc" : "q");
    pen_put(&keys, LOOK_BAR, app->queued_keys.count ? " Forget the keys that are waiting" : " Quit");
    pen_fill(&keys, LOOK_BAR, " ", keys.end);
    screen_show(NULL);
}

static void browse_until_open(struct app *app, struct background *background)
{
    struct arena arena = { 0 }, *outer = app->arena;

    app->arena = &arena;
    for (double drawn_at = job_clock(); !app->quitting && !background_wait(background, 0);) {
        const struct key key = keyboard_read(KEY_WAIT_MS);

        if (key.code != K_NONE)
            take_key(app, key);
        app->quitting |= job_is_cancelled();
        if (key.code != K_NONE || job_clock() - drawn_at >= REDRAW_INTERVAL) {
            draw_waiting(app, background_jobs(background));
            drawn_at = job_clock();
        }
        arena_free(&arena);
    }
    app->arena = outer;
}

struct document *opening_finish(struct app *app, const char *path, struct error *err)
{
    *err->text = '\0';
    if (glance_is_on() && !glance_has_withheld())
        draw_frame(app);
    if (!glance_has_withheld()) {
        glance_end();
        return NULL;
    }

    struct opening opening = { .registry = app->options->registry,
                               .options = app->opening,
                               .file = document_files(app->document)->first->path,
                               .path = path };
    app->focus = &tree_view;
    app->cover = (struct cover){ .draw = draw_stand_in };
    draw_waiting(app, job_main_stack());

    struct background *background = background_start(open_for_real, &opening);
    browse_until_open(app, background);
    if (app->quitting)
        job_cancel(background_jobs(background));

    const bool ok = background_finish(background, app->quitting ? NULL : err) && !app->quitting;
    app->cover = (struct cover){ 0 };
    app->quitting = !ok;
    glance_end();
    if (!ok)
        document_close(opening.document);
    return ok ? opening.document : NULL;
}
