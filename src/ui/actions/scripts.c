/* Writing the pending steps as a script, running one, and the scripts that are kept after a hangup. */

#include "base/job.h"
#include "base/system.h"
#include "base/units.h"
#include "base/whole_file.h"
#include "ops/recording.h"
#include "ops/unsaved.h"
#include "ui/actions/files.h"
#include "ui/widgets/dialog.h"

void act_write_script(struct app *app)
{
    const size_t count = document_history(app->document)->done;
    const string_list unrecorded = unrecorded_steps(app->arena, app->document);
    const char *name = document_name(app->document);
    struct error err;

    if (!count) {
        say_problem(app, "there are no pending changes to write as a script");
        return;
    }

    const char *usual = suggested_name(app->arena, name, "-steps.txt");
    const char *path = may_write(app) ? ask_file(app, "Write the script as", usual) : NULL;
    if (!path)
        return;
    for (bool overwrite = false; !script_write(app->arena, app->document, path, overwrite, &err); overwrite = true)
        if (!ask_to_overwrite(app, &err))
            return;
    if (unrecorded.count)
        say_problem(app, "wrote %s, but no command repeats '%s'; the script refuses to run until that line is removed",
                    path, unrecorded.items[0]);
    else
        say_done(app, "wrote %zu step%s to %s; the image is not saved", count, text_plural(count), path);
}

static bool run_script(struct app *app, const char *path)
{
    const step_list *preview = &document_history(app->document)->preview;
    struct error err;

    if (!app->options->preview_script(app->document, path, &err)) {
        say_error(app, &err);
        return false;
    }

    const size_t count = preview->count;
    if (!count) {
        say_done(app, "the script finds nothing to change");
        return true;
    }
    struct page page = { .arena = app->arena, .title = "Plan" };
    page_add(&page, LOOK_OK, "The script makes %zu step%s", count, text_plural(count));
    VEC_EACH (struct step *const, step, preview)
        page_add_step(&page, *step);
    if (!review_preview(app, &page, "Enter Stage it"))
        return false;
    say_done(app, "staged: %zu step%s", count, text_plural(count));
    return true;
}

void act_run_script(struct app *app)
{
    const char *path = may_edit(app) ? ask_file(app, "Script to run", NULL) : NULL;

    if (path)
        run_script(app, path);
}

const char *keep_unsaved_steps(struct app *app, struct error *err)
{
    job_resume(job_main_stack());
    return unsaved_keep(app->arena, app->document, err);
}

static int32_t ask_about_script(struct app *app, const char *script)
{
    struct page page = { .arena = app->arena, .title = "Unsaved changes" };
    struct text text = { .arena = app->arena };
    struct stat status;

    if (stat(script, &status) != 0 || !whole_file_read(script, 16 * MIB, &text, NULL))
        return K_ESCAPE;
    page_add(&page, LOOK_TEXT,
             "droidisk was cut off at %s, with these changes to this image pending. Esc keeps "
             "them for the next start.",
             DATE_TEXT((uint64_t)status.st_mtime));
    if (document_is_newer_than(app->document, system_modified(&status)))
        page_add(&page, LOOK_WARNING, "The image has changed since then, so read the plan with care.");
    page_add(&page, LOOK_TEXT, " ");
    for (char *rest = arena_string(app->arena, text_string(&text)), *line; (line = strsep(&rest, "\n"));)
        if (*line && *line != '#')
            page_add(&page, LOOK_VALUE, "%.200s", line);
    return page_show(app, &page, "Enter Review them|D Discard them");
}

void offer_unsaved_steps(struct app *app)
{
    const string_list scripts = unsaved_scripts(app->arena, app->document);

    if (document_options(app->document)->read_only)
        return;
    VEC_EACH (const char *const, script, &scripts) {
        const int32_t answer = ask_about_script(app, *script);

        if (answer == 'D' || (answer == K_ENTER && run_script(app, *script)))
            unsaved_remove(app->arena, app->document, *script);
    }
}
