/* Comparing with another image. */
#include "ops/diff.h"
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

void act_diff(struct app *app)
{
    const char *file = ask_file(app, "Compare with", NULL);
    struct menu menu = { .title = "Differences (this one -> the other)" };
    struct comparison comparison = { 0 };
    string_list paths = { 0 };
    struct error err;

    if (!file)
        return;

    const struct open_options opening = app_opening(app);
    struct document *other = document_open(document_registry(app->document), file, &opening, &err);
    const bool ok = other && op_diff(app->arena, document_root(app->document), document_root(other), &comparison, &err);
    document_close(other);
    VEC_EACH (const struct skipped, skipped, &comparison.skipped) {
        const char *text = skipped_text(app->arena, skipped);

        VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = text, .role = LOOK_WARNING, .more = text });
        VEC_PUSH(app->arena, &paths, skipped->path);
    }
    /* Partitions and files first: the fields are the detail. */
    for (uint32_t pass = 0; pass < 2; pass++)
        VEC_EACH (const struct difference, difference, &comparison.differences) {
            const char *text = difference_text(app->arena, difference);

            if ((strchr(difference->path, '@') != NULL) != pass)
                continue;
            VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = text, .more = text });
            VEC_PUSH(app->arena, &paths, difference->path);
        }
    if (!ok)
        say_error(app, &err);
    else if (!paths.items)
        say_done(app, "no difference from %s", file);
    else if (menu_run(app, &menu))
        jump_to_path(app, paths.items[menu.current]);
}
