/* Saving and reverting, and leaving with changes that are not saved. */
#include "ops/saving.h"
#include "base/units.h"
#include "model/tree/path.h"
#include "ops/verified_boot.h"
#include "ui/actions/actions.h"
#include "ui/remedies.h"
#include "ui/widgets/dialog.h"

bool may_write(struct app *app)
{
    if (app->on_tour)
        say_problem(app, "the tour writes nothing; X leaves it");
    return !app->on_tour;
}

bool ask_to_overwrite(struct app *app, const struct error *err)
{
    if (err->remedy == REMEDY_OVERWRITE)
        return confirm(app, "Replace it?", arena_printf(app->arena, "%s, or replace it.", err->text), "Replace it");
    say_error(app, err);
    return false;
}

/* False on Esc. `*image` stays NULL if all of them are to be saved. */
static bool choose_image(struct app *app, const string_list *images, const char **image)
{
    struct menu menu = { .title = "Several images have changes; save which one?" };

    VEC_EACH (const char *const, path, images)
        VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = *path });
    VEC_PUSH(app->arena, &menu.choices,
             (struct choice){ .label = "All of them", .detail = "into a folder, under their own names" });
    if (!menu_run(app, &menu))
        return false;
    *image = menu.current < images->count ? images->items[menu.current] : NULL;
    return true;
}

static bool bears_on_booting(const struct history *history)
{
    for (size_t i = 0; i < history->done; i++)
        VEC_EACH (const struct warning, warning, &history->steps.items[i]->warnings)
            if (warning->kind == WARNING_BOOT)
                return true;
    return false;
}

/* What is said once a save is done. It is worked out before, while the steps are still there. */
struct aftermath {
    struct page page;
    const char *command; /* for the status line, which is enough if booting is not at stake; or empty */
};

static struct aftermath aftermath_of(struct app *app, const struct save_plan *plan)
{
    const string_list lines = fastboot_commands(app->arena, plan);
    struct aftermath aftermath = { .page = { .arena = app->arena, .title = "Saved" }, .command = "" };
    struct text commands = { .arena = app->arena };

    VEC_EACH (const char *const, line, &lines)
        if (text_starts_with(*line, "fastboot flash"))
            text_printf(&commands, "; %s", *line);
    if (!bears_on_booting(document_history(app->document)) && !strstr(text_string(&commands), "flash vbmeta")) {
        aftermath.command = text_string(&commands);
    } else if (lines.count) {
        page_add(&aftermath.page, LOOK_TITLE, "To flash it:");
        VEC_EACH (const char *const, line, &lines)
            page_add(&aftermath.page, LOOK_TEXT, "  %s", *line);
    }
    return aftermath;
}

static void show_aftermath(struct app *app, const struct save_plan *plan, struct aftermath *aftermath)
{
    VEC_EACH (const char *const, warning, &plan->warnings) {
        aftermath->page.title = "Saved, with warnings";
        page_add(&aftermath->page, LOOK_WARNING, "%s", *warning);
    }
    if (aftermath->page.lines.count)
        page_show(app, &aftermath->page, "");
}

static void save_to_new_file(struct app *app)
{
    const string_list images = save_changed_images(app->arena, app->document);
    const bool is_folder = document_is_folder(app->document);
    struct save_request request = { 0 };
    struct save_plan plan;
    struct error err;

    if (images.count > 1 && !is_folder && !choose_image(app, &images, &request.image_path))
        return;

    const char *name = request.image_path ? file_base_name(request.image_path) : document_name(app->document);
    const bool makes_folder = is_folder || (images.count > 1 && !request.image_path);
    request.out = ask_file(app, makes_folder ? "Folder for the changed files" : "Save as",
                           suggested_name(app->arena, name, makes_folder ? "-new" : "-new.img"));
    if (!request.out)
        return;
    while (!op_plan_save(app->arena, app->document, request, &plan, &err)) {
        if (err.remedy == REMEDY_FORCE && !request.force) {
            request.force =
                confirm(app, "Save anyway?", arena_printf(app->arena, "%s.", error_with_remedy(app->arena, &err)),
                        "Save the copy");
            if (!request.force)
                return;
        } else if (!(request.overwrite = ask_to_overwrite(app, &err))) {
            return;
        }
    }

    struct aftermath aftermath = aftermath_of(app, &plan);
    if (!op_save(&plan, &err)) {
        say_problem(app, "%s; your changes are still pending", error_with_remedy(app->arena, &err));
        return;
    }
    show_aftermath(app, &plan, &aftermath);
    say_done(app, "saved to %s%s; %s%s", plan.paths.items[0],
             plan.paths.count > 1 ? arena_printf(app->arena, " and %zu more", plan.paths.count - 1) : "",
             plan.caution ? plan.caution : arena_printf(app->arena, "%s is unchanged", document_name(app->document)),
             aftermath.command);
}

static bool reopen(struct app *app, const char *file)
{
    app->opening = app_opening(app);
    return app_open(app, arena_string(app->arena, file), selected_path(app));
}

static void save_in_place(struct app *app, struct save_plan *plan)
{
    const bool can_revert = plan->mode != SAVE_NOTHING;
    const char *file = document_files(app->document)->first->path;
    struct error err;

    /* A set that shrank may have lost the very piece that was opened. */
    for (size_t i = 0; i < plan->paths.count; i++)
        if (plan->targets.list.items[i].file == document_files(app->document)->first &&
            !plan->targets.list.items[i].content)
            file = plan->paths.items[0];

    struct aftermath aftermath = aftermath_of(app, plan);
    if (!op_save(plan, &err)) {
        say_problem(app, "%s; your changes are still pending", error_with_remedy(app->arena, &err));
        return;
    }
    if (!reopen(app, file)) {
        app->quitting = true;
        return;
    }
    show_aftermath(app, plan, &aftermath);
    say_done(app, "saved%s%s", can_revert ? "; U brings back the old bytes" : "", aftermath.command);
}

void act_write(struct app *app)
{
    struct page page = { .arena = app->arena, .title = "Review" };
    struct save_plan plan;
    struct error err;

    if (!document_is_changed(app->document)) {
        say_problem(app, "there are no pending changes; c writes a copy");
        return;
    }

    const bool in_place = op_plan_save(app->arena, app->document, (struct save_request){ 0 }, &plan, &err);
    page_add(&page, in_place ? LOOK_OK : LOOK_WARNING, "%s",
             in_place ? "Saving in place would:" : error_with_remedy(app->arena, &err));
    for (size_t i = 0; in_place && i < plan.lines.count; i++)
        page_add(&page, LOOK_TEXT, "  %s", plan.lines.items[i]);
    for (size_t i = 0; i < document_history(app->document)->done; i++)
        page_add_step(&page, document_history(app->document)->steps.items[i]);

    const int32_t answer =
        page_show(app, &page, in_place ? "i Save in place|n Save to a new file" : "n Save to a new file");
    if (answer != K_ESCAPE && may_write(app))
        answer == 'i' ? save_in_place(app, &plan) : save_to_new_file(app);
}

bool may_discard(struct app *app, const char *verb)
{
    struct page page = { .arena = app->arena, .title = "Pending changes" };

    if (!app_has_unsaved(app) || !document_files(app->document)->first->path)
        return !app_has_unsaved(app) || app->options->tour ||
               confirm(app, page.title, "The changes are not saved anywhere.", verb);

    const size_t pending = pending_step_count(app->document),
                 count = pending ? pending : document_history(app->document)->done;
    page_add(&page, LOOK_TEXT, "%zu change%s not saved.", count, count == 1 ? " is" : "s are");

    const int32_t answer =
        page_show(app, &page, arena_printf(app->arena, "y %s without saving|W Review and save|n Stay", verb));
    if (answer == 'W')
        act_write(app);
    return answer == 'y' || (answer == 'W' && !app_has_unsaved(app));
}

void act_quit(struct app *app)
{
    if (app->focus->area == AREA_WHOLE)
        app->focus = &tree_view;
    else
        app->quitting |= may_discard(app, "Quit");
}

void act_revert(struct app *app)
{
    const char *file = document_files(app->document)->first->path
                           ? arena_string(app->arena, document_files(app->document)->first->path)
                           : NULL,
               *summary = NULL;
    struct page page = { .arena = app->arena, .title = "Revert" };
    struct error err;

    if (!may_edit(app))
        return;
    if (!file) {
        say_problem(app, "this is not a file on disk, so it has no undo journal");
        return;
    }

    const bool sound = op_revert(app->arena, (struct revert_request){ .file = file, .dry_run = true }, &summary, &err);
    if (!sound && !journal_find(app->arena, file).count) {
        say_error(app, &err);
        return;
    }
    page_add(&page, sound ? LOOK_TEXT : LOOK_WARNING, "%s", sound ? summary : err.text);

    const int32_t answer = page_show(app, &page,
                                     sound || err.remedy == REMEDY_FORCE ? "y Revert|D Discard the journal instead"
                                                                         : "D Discard the journal");
    if (answer == K_ESCAPE || !may_discard(app, "Go on"))
        return;
    if (!op_revert(app->arena, (struct revert_request){ .file = file, .discards = answer == 'D', .force = !sound },
                   &summary, &err))
        say_error(app, &err);
    else if (reopen(app, file))
        say_done(app, "%s", summary);
}
