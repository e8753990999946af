/* The list of problems, and repairs. */
#include "base/job.h"
#include "model/tree/path.h"
#include "ops/change.h"
#include "ops/repair.h"
#include "ops/twin.h"
#include "ui/actions/actions.h"
#include "ui/remedies.h"
#include "ui/widgets/dialog.h"
#include "ui/widgets/list.h"

void act_next_problem(struct app *app)
{
    const struct check *check = app_findings(app);
    const char *cursor = selected_path(app);
    size_t start = 0;

    if (!check->counts[SEVERITY_ERROR] && !check->counts[SEVERITY_WARNING])
        check = app_check_thoroughly(app);
    for (size_t i = 0; i < check->findings.count; i++)
        start = text_equal(check->findings.items[i].path, cursor) ? i + 1 : start;
    for (size_t i = 0; i < check->findings.count; i++) {
        const struct finding *finding = &check->findings.items[(start + i) % check->findings.count];

        if (finding->problem->severity != SEVERITY_NOTE) {
            jump_to_path(app, arena_string(app->arena, finding->path));
            return;
        }
    }
    say_done(app, "no problems, in any layer");
}

void act_problems(struct app *app)
{
    const struct check *check = app_check_thoroughly(app);

    if (job_is_cancelled())
        return;

    struct list *list =
        list_new(app, &(struct list_options){ .title = "Problems", .if_empty = "no problems, in any layer" });
    for (enum severity severity = SEVERITY_ERROR; severity <= SEVERITY_NOTE; severity++)
        VEC_EACH (const struct finding, finding, &check->findings) {
            const struct problem *problem = finding->problem;

            if (problem->severity == severity)
                list_add(list, &(struct list_row){
                                   .label = arena_printf(app->arena, "%s %s", severity_name(severity), problem->id),
                                   .detail = finding->path,
                                   .path = finding->path,
                                   .role = severity_role(severity),
                                   .more = arena_printf(app->arena, "%s. %s %s", finding->message, problem->effect,
                                                        advice_with_remedy(app->arena, problem)) });
        }
    VEC_EACH (const char *const, line, &check->skipped)
        list_add(list, &(struct list_row){
                           .label = "not checked", .detail = *line, .path = "", .role = LOOK_DIM, .more = *line });
    list_show(app, list, NULL);
}

static const char *const evidence_notes[] = {
    [EVIDENCE_PROVEN] = "A checksum or a valid twin proves the result.",
    [EVIDENCE_DERIVED] = "It follows from other structures that are sound.",
    [EVIDENCE_GUESSED] = "This is a guess: it rests on an assumption that nothing here proves.",
    [EVIDENCE_RECOMPUTE] = "This repairs nothing. It makes the bytes pass as they are, damaged or not.",
};

/* One piece of damage often gives several findings, and the fix hangs on just one of them. */
static struct fixes fixes_near(struct app *app, const struct finding **finding)
{
    const struct check *check = app_findings(app);
    struct fixes fixes = fixes_for(app->arena, *finding);

    for (size_t i = 0; i < min_size(check->findings.count, 16) && !fixes.list.count; i++) {
        const struct finding *other = &check->findings.items[i];

        if (other == *finding || other->layer != (*finding)->layer)
            continue;
        fixes = fixes_for(app->arena, other);
        *finding = fixes.list.count ? other : *finding;
    }
    return fixes;
}

void act_fix(struct app *app)
{
    const struct finding *finding = app_finding_within(app, selected_path(app));

    if (!finding) {
        say_problem(app, "there is no problem here; n goes to the next one");
        return;
    }

    const struct fixes fixes = fixes_near(app, &finding);
    struct menu menu = { .title = arena_printf(app->arena, "Fixes for %s", finding->problem->id) };
    VEC_EACH (struct fix *const, entry, &fixes.list) {
        const struct fix *fix = *entry;

        VEC_PUSH(app->arena, &menu.choices,
                 (struct choice){ .label = evidence_name(fix->evidence),
                                  .detail = fix->title,
                                  .role = fix->evidence <= EVIDENCE_DERIVED ? LOOK_OK : LOOK_WARNING,
                                  .more = arena_printf(app->arena, "%s. %s %s", fix->title,
                                                       evidence_notes[fix->evidence], fix->note ? fix->note : "") });
    }
    if (fixes.waits_for)
        say_problem(app, "%s", fixes.waits_for);
    else if (!fixes.list.count)
        say_problem(app, "nothing here gives evidence for a fix. In general: %s",
                    advice_with_remedy(app->arena, finding->problem));
    else if (menu_run(app, &menu))
        stage_and_review(app, operation_fix(fixes.list.items[menu.current]));
}

void act_repair(struct app *app)
{
    struct page page = { .arena = app->arena, .title = "Repair" };
    struct repair_report report = { 0 };
    const struct repair_request request = { .path = "", .arena = app->arena, .report = &report };
    const struct operation repair = operation_repair(&request);
    struct error err;

    if (!operations_stage(app->document, &repair, 1, STAGE_PREVIEW, &err)) {
        say_error(app, &err);
        return;
    }
    page_add(&page, report.errors_left ? LOOK_WARNING : LOOK_OK, "%zu fix%s, %zu error%s left", report.fixed,
             report.fixed == 1 ? "" : "es", report.errors_left, text_plural(report.errors_left));
    VEC_EACH (const struct leftover, left, &report.left)
        page_add(&page, severity_role(left->finding.problem->severity), "left: %s%s", left->finding.message,
                 left->offer ? "; f on it offers more" : "");
    VEC_EACH (struct step *const, step, &document_history(app->document)->preview)
        page_add_step(&page, *step);
    review_preview(app, &page, report.fixed ? "Enter Stage them" : "");
}

void act_take_twin(struct app *app)
{
    if (stage_directly(app, operation_take_twin(path_of(app->arena, selected(app)))) && !app->message.chars)
        say_done(app, "took the twin's value; u undoes it");
}

void act_recompute(struct app *app)
{
    stage_and_review(app, operation_recompute(path_of(app->arena, selected(app))));
}
