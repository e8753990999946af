/* Choosing what to compare: another image, the other slot or the twin copy. */
#include "ui/compare/compare.h"
#include "base/io.h"
#include "ops/diff_pairs.h"
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

static void compare_sides(struct app *app, struct compared first, struct compared second, bool are_twins)
{
    struct compare compare = { .compared = { first, second } };
    struct comparison comparison = { .are_twins = are_twins };
    struct error err;
    struct node *here = document_resolve(app->arena, first.document, first.root, &err);
    struct node *there = here ? document_resolve(app->arena, second.document, second.root, &err) : NULL;

    if (!there || !op_diff(app->arena, here, there, &comparison, &err)) {
        say_error(app, &err);
        return;
    }
    compare.tree = diff_tree_of(app->arena, &comparison, (const char *const[]){ first.root, second.root });
    if (compare.tree.count)
        compare_show(app, &compare);
    else
        say_done(app, "no difference from %s", second.label);
}

/* Two firmwares often have the same file name, and then their folders tell them apart. */
static const char *file_label(struct arena *arena, const struct document *document, const struct document *other)
{
    const char *path = document_files(document)->first->path;

    if (!path || !text_equal(document_name(document), document_name(other)))
        return document_name(document);
    return arena_printf(arena, "%s/%s", file_base_name(file_folder_name(arena, io_real_path(arena, path))),
                        document_name(document));
}

void act_diff(struct app *app)
{
    const char *file = ask_file(app, "Compare with", app->compared_file);
    const struct open_options opening = app_opening(app);
    struct error err;

    if (!file)
        return;

    struct document *other = document_open(document_registry(app->document), file, &opening, &err);
    if (!other) {
        say_error(app, &err);
        return;
    }
    app->compared_file = arena_string(&app->forever, file);
    compare_sides(
        app,
        (struct compared){
            .document = app->document, .root = "", .label = file_label(app->arena, app->document, other) },
        (struct compared){ .document = other, .root = "", .label = file_label(app->arena, other, app->document) },
        false);
    document_close(other);
}

void act_diff_within(struct app *app)
{
    struct node *node = focused_node(app);
    const diff_pair_list pairs = node ? diff_pairs_at(app->arena, node) : (diff_pair_list){ 0 };
    struct menu menu = { .title = "Compare" };

    VEC_EACH (const struct diff_pair, pair, &pairs)
        VEC_PUSH(app->arena, &menu.choices,
                 (struct choice){ .label = pair->are_twins ? "twin copies" : "slots",
                                  .detail = arena_printf(app->arena, "%s %s %s", pair->labels[0], glyph(GLYPH_VERSUS),
                                                         pair->labels[1]) });
    if (!pairs.count) {
        say_problem(app, "this has no other slot and no twin copy; = compares with another image");
    } else if (pairs.count == 1 || menu_run(app, &menu)) {
        const struct diff_pair *pair = &pairs.items[menu.current];

        compare_sides(app,
                      (struct compared){ .document = app->document, .root = pair->paths[0], .label = pair->labels[0] },
                      (struct compared){ .document = app->document, .root = pair->paths[1], .label = pair->labels[1] },
                      pair->are_twins);
    }
}
