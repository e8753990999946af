/* What every edit goes through: refusals, the preview and its plan, undo and redo. */
#include "ops/change.h"
#include "ui/actions/actions.h"
#include "ui/remedies.h"
#include "ui/widgets/dialog.h"

bool ask_to_force(struct app *app, const struct error *err, const char *consequence)
{
    const char *question = arena_printf(app->arena, "%s.\n \n%s", error_with_remedy(app->arena, err), consequence);
    if (err->remedy != REMEDY_FORCE)
        say_error(app, err);
    return err->remedy == REMEDY_FORCE && confirm(app, "Are you sure?", question, "Go on anyway");
}

bool may_edit(struct app *app)
{
    struct error err;

    if (document_is_writable(app->document, &err))
        return true;
    say_error(app, &err);
    return false;
}

bool review_last_step(struct app *app)
{
    struct page page = { .arena = app->arena, .title = "Plan" };

    page_add_step(&page, document_last_step(app->document));
    app->is_previewing = true;

    const bool accepted = page_show(app, &page, "Enter Stage it") == K_ENTER;
    app->is_previewing = false;
    if (accepted) {
        say_done(app, "staged: %s", document_last_step(app->document)->title);
        return true;
    }
    document_retract(app->document);
    return false;
}

bool stage_and_review(struct app *app, operation *run, const void *context)
{
    struct error err;

    if (!run(app, context, false, &err)) {
        if (!ask_to_force(app, &err, "This refusal protects data. Going on overrides it, and shows the plan first."))
            return false;
        if (!run(app, context, true, &err)) {
            say_error(app, &err);
            return false;
        }
    }
    return review_last_step(app);
}

void drop_preview(struct app *app, size_t steps)
{
    while (document_history(app->document)->done > steps)
        document_retract(app->document);
}

void finish_preview(struct app *app, size_t steps, bool accepted)
{
    const struct step *step = document_history(app->document)->done > steps ? document_last_step(app->document) : NULL;

    app->is_previewing = false;
    clear_message(app);
    /* Checksums follow the edit, so a device would accept a harmful value. In raw mode, damage is intended. */
    if (accepted && step && !document_history(app->document)->raw)
        op_warn_of_new_errors(app->document, &(string_list){ (const char *[]){ selected_path(app) }, 1, 1 });
    if (!accepted || !step || !step->splices.count)
        drop_preview(app, steps);
    else if (step->warnings.count || step->notes.count)
        review_last_step(app);
}

void act_undo(struct app *app)
{
    const struct step *step = document_undo(app->document);

    step ? say_done(app, "undone: %s", step->title) : say_problem(app, "nothing to undo");
}

void act_redo(struct app *app)
{
    const struct step *step = document_redo(app->document);

    step ? say_done(app, "redone: %s", step->title) : say_problem(app, "nothing to redo");
}

void act_raw(struct app *app)
{
    document_history(app->document)->raw = !document_history(app->document)->raw;
    say_done(app, document_history(app->document)->raw ? "raw mode: only the bytes you change will change"
                                                       : "checksums and twin copies follow edits again");
}
