/* What every edit goes through: refusals, the preview and its plan, undo and redo. */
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

bool review_preview(struct app *app, const struct page *page, const char *answers)
{
    app->is_previewing = true;

    const bool accepted = page_show(app, page, answers) == K_ENTER;
    app->is_previewing = false;
    accepted ? document_commit_preview(app->document) : document_drop_preview(app->document);
    return accepted;
}

static bool review_plan(struct app *app)
{
    struct page page = { .arena = app->arena, .title = "Plan" };
    const step_list *steps = &document_history(app->document)->preview;
    size_t warnings = 0;

    VEC_EACH (struct step *const, step, steps)
        warnings += (*step)->warnings.count;
    if (steps->count > 1)
        page_add(&page, warnings ? LOOK_WARNING : LOOK_OK, "%zu steps, %zu warning%s", steps->count, warnings,
                 text_plural(warnings));
    VEC_EACH (struct step *const, step, steps)
        page_add_step(&page, *step);
    if (!review_preview(app, &page, "Enter Stage it"))
        return false;
    say_done(app, "staged: %s", document_last_step(app->document)->title);
    return true;
}

/* If it is refused, asks whether to force it. Says why, if it fails. */
static bool preview(struct app *app, struct operation *operation)
{
    struct error err;

    document_drop_preview(app->document);
    while (!operations_stage(app->document, operation, 1, STAGE_PREVIEW, &err)) {
        if (operation->force) {
            say_error(app, &err);
            return false;
        }
        if (!ask_to_force(app, &err, "This refusal protects data. Going on overrides it, and shows the plan first."))
            return false;
        operation->force = true;
    }
    return true;
}

bool stage_and_review(struct app *app, struct operation operation)
{
    return preview(app, &operation) && review_plan(app);
}

static bool needs_review(const struct history *history)
{
    VEC_EACH (struct step *const, step, &history->preview) {
        if ((*step)->notes.count)
            return true;
        /* In raw mode, damage is intended. */
        VEC_EACH (const struct warning, warning, &(*step)->warnings)
            if (warning->kind != WARNING_NEW_ERROR || !history->raw)
                return true;
    }
    return false;
}

bool stage_directly(struct app *app, struct operation operation)
{
    if (!preview(app, &operation))
        return false;
    if (!document_last_step(app->document)->splices.count) {
        document_drop_preview(app->document);
        return false;
    }
    if (operation.force || needs_review(document_history(app->document)))
        return review_plan(app);
    document_commit_preview(app->document);
    return true;
}

bool stage_draft(struct app *app, struct operation operation, struct error *err)
{
    document_drop_preview(app->document);
    return operations_stage(app->document, &operation, 1, STAGE_DRAFT, err);
}

void end_drafts(struct app *app)
{
    document_drop_preview(app->document);
    app->is_previewing = false;
    clear_message(app);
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
