/* The UI's life: start, the main loop, and the end. */
#include "ui/app.h"

#include <stdlib.h>

#include "base/job.h"
#include "model/source/glance.h"
#include "model/tree/path.h"
#include "ui/actions/actions.h"
#include "ui/actions/files.h"
#include "ui/opening.h"
#include "ui/remedies.h"
#include "ui/widgets/dialog.h"
#include "ui/widgets/list.h"

/* How long the keys must rest before a hint is worked out, and before a view fills itself in. */
enum { IDLE_MS = 150, PAUSE_MS = 40 };

void owned_text_set(struct owned_text *owned, const char *text)
{
    char *copy = text ? memcpy(memory_alloc(strlen(text) + 1), text, strlen(text)) : NULL;

    free(owned->chars);
    owned->chars = copy;
}

const char *owned_text_get(const struct owned_text *text)
{
    return text->chars ? text->chars : "";
}

void clear_message(struct app *app)
{
    owned_text_set(&app->last_message, app->message.chars);
    owned_text_set(&app->message, NULL);
}

void say_done(struct app *app, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    owned_text_set(&app->message, arena_vprintf(app->arena, format, args));
    va_end(args);
    app->message_role = LOOK_OK;
}

void say_problem(struct app *app, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    const char *message = arena_vprintf(app->arena, format, args);
    va_end(args);

    /* Any other complaint may only have followed from a failed read. */
    const char *failure = read_watch_failure(app->reads);
    if (failure && !strstr(message, failure) && !strstr(message, "cannot read"))
        message = arena_string(app->arena, failure);
    /* The numbers that help are often at the end, so a long message gets a box. */
    if (app->document && text_width(message) >= screen_box().width) {
        struct page page = { .arena = app->arena, .title = "Cannot do that" };

        page_add(&page, LOOK_TEXT, "%s", message);
        page_show(app, &page, "");
        return;
    }
    owned_text_set(&app->message, message);
    app->message_role = LOOK_ERROR;
}

void say_error(struct app *app, const struct error *err)
{
    say_problem(app, "%s", error_with_remedy(app->arena, err));
}

/* Takes over the document, and puts the cursor as near to `path` as it can. */
static void app_use(struct app *app, struct document *document, const char *path)
{
    path = arena_string(app->arena, path ? path : "");
    document_history(document)->raw |= app->document && document_history(app->document)->raw;
    document_close(app->document);
    app->document = document;
    app->tree.generation = app->hex.generation = app->findings.generation = 0;
    app->tree.listing_generation = app->map_generation = 0;
    owned_text_set(&app->tree.filter, NULL);
    views_reset(app);
    list_close(app);
    app->marked_files.count = 0;
    app->hex.source = NULL;
    app->hex.has_layer = app->hex.has_anchor = false;

    select_path(app, path);
}

/* The same for one that may be only a stand-in. False if the real one then fails to open. */
static bool app_use_when_open(struct app *app, struct document *document, const char *path, bool seeks_firmware,
                              struct error *err)
{
    path = arena_string(app->arena, path ? path : "");
    seeks_firmware &= !*path;
    app_use(app, document, path);
    if (seeks_firmware)
        select_firmware(app);

    const char *nearest = arena_string(app->arena, selected_path(app));
    struct document *real = opening_finish(app, path, err);
    if (!real)
        return !*err->text;

    const bool has_moved = !text_equal(selected_path(app), nearest);
    app_use(app, real, has_moved ? selected_path(app) : path);
    if (seeks_firmware && !has_moved)
        select_firmware(app);
    if (!document_resolve(app->arena, real, path, err))
        say_error(app, err);
    return true;
}

bool app_open(struct app *app, const char *file, const char *path)
{
    struct error err;

    /* Opening the same image again is part of an action, which goes on to use it. */
    if (!app->document || !text_equal(document_files(app->document)->first->path, file))
        glance_begin(file);

    struct document *document = document_open(app->options->registry, file, &app->opening, &err);
    if (!document) {
        glance_end();
        say_error(app, &err);
        return false;
    }

    const bool is_another = !app->document || !text_equal(document_name(app->document), document_name(document));
    if (!app_use_when_open(app, document, path, glance_is_on(), &err))
        say_error(app, &err);
    if (is_another && !app->quitting)
        offer_unsaved_steps(app);
    return true;
}

struct open_options app_opening(const struct app *app)
{
    struct open_options opening = app->opening;

    opening.formats.has_slot = document_format_options(app->document)->has_slot;
    opening.formats.slot = document_format_options(app->document)->slot;
    return opening;
}

bool app_has_unsaved(const struct app *app)
{
    return document_has_unsaved(app->document);
}

bool app_set_theme(struct app *app, const char *name)
{
    struct error err;
    /* Without colours the other themes would lose the cursor. */
    const bool ok =
        theme_load(name, &app->theme, &err) && (screen_has_colour() || theme_load("mono", &app->theme, &err));

    if (!ok) {
        owned_text_set(&app->message, arena_printf(app->arena, "%s; using %s", err.text, app->theme.name));
        app->message_role = LOOK_ERROR;
    }
    screen_set_theme(&app->theme);
    return ok;
}

/*
 * Cancelled work may have left the tree half built, so it is thrown away. If drawing the selection started that work,
 * the cursor goes to the parent, or the next frame would start it again.
 */
static void recover_from_cancel(struct app *app, bool while_drawing)
{
    const char *parent = NULL;

    if (!job_is_cancelled())
        return;
    job_resume(job_main_stack());
    document_invalidate(app->document);
    say_done(app, "cancelled");
    if (while_drawing) {
        *dict_slot(&app->tree.open, selected_path(app)) = NULL;
        path_split(app->arena, selected_path(app), &parent);
        app->quitting |= !*selected_path(app) && !document_is_changed(app->document);
        owned_text_set(&app->tree.path, parent);
        app->hex.has_layer = false;
    }
}

static void run_loop(struct app *app)
{
    for (bool is_resting = false; !app->quitting;) {
        draw_frame(app);
        screen_show(NULL);
        recover_from_cancel(app, true);

        const struct finding *unhinted = app->quitting ? NULL : app_finding_without_hint(app);
        const bool has_work = !app->quitting && view_with_work(app);
        const struct key key = input_read(app, unhinted ? IDLE_MS : !has_work ? -1 : is_resting ? 0 : PAUSE_MS);
        is_resting = key.code == K_NONE;
        if (key.code == K_NONE && unhinted) {
            app_work_out_hint(app, unhinted);
        } else if (key.code == K_NONE && has_work) {
            app_work_ahead(app);
        } else if (key.code != K_NONE && !app->quitting) {
            clear_message(app);
            action_handle_key(app, key, false);
        }
        recover_from_cancel(app, false);
        arena_free(app->arena);
    }
}

/* Always false. Steps that a save to a new file has covered are not lost, and so not listed. */
static bool report_dropped_steps(struct app *app, struct error *err)
{
    enum { MOST_LISTED = 5 };
    const struct document *document = app->document;
    struct text titles = { .arena = app->arena };
    size_t first = document_history(document)->done;

    while (first &&
           document_history(document)->steps.items[first - 1]->serial != document_history(document)->saved_serial)
        first--;

    const size_t count = document_history(document)->done - first;
    for (size_t i = 0; i < min_size(count, MOST_LISTED); i++)
        text_add_item(&titles, "; ",
                      arena_printf(app->arena, "%.100s", document_history(document)->steps.items[first + i]->title));
    if (count > MOST_LISTED)
        text_printf(&titles, "; and %zu more", count - MOST_LISTED);

    struct error failure = { .text = "the demo keeps nothing" };
    const char *script = app->options->tour ? NULL : keep_unsaved_steps(app, &failure);
    return error_set(err, "%s, and %zu pending change%s to %s %s %s: %s; %s%s", keyboard_hangup_cause(), count,
                     text_plural(count), document_name(document), count == 1 ? "was" : "were",
                     script ? "not saved" : "dropped", text_string(&titles),
                     script ? "the next start on this image offers the script " : "", script ? script : failure.text);
}

static void release(struct app *app)
{
    struct owned_text *texts[] = { &app->tree.path,         &app->hex.layer_name, &app->hex.layer_path,
                                   &app->hex.checksum_path, &app->search,         &app->message,
                                   &app->last_message,      &app->tree.filter,    &app->tree.filter_path };

    for (size_t i = 0; i < COUNT_OF(texts); i++)
        owned_text_set(texts[i], NULL);
    VEC_EACH (struct jump, jump, &app->jumps)
        owned_text_set(&jump->path, NULL);
    views_reset(app);
    list_close(app);
    arena_free(&app->tree.listing_arena);
    arena_free(app->arena);
    arena_free(&app->findings.arena);
    document_close(app->document);
    arena_free(&app->queued_keys_arena);
    arena_free(&app->forever);
}

bool ui_run(const struct ui_options *options, struct error *err)
{
    struct arena arena = { 0 };
    struct app app = { .options = options, .opening = options->opening, .arena = &arena, .focus = &tree_view };
    struct settings settings = { .theme = "dark" };
    struct error complaint;
    const bool has_settings = settings_load(&app.forever, &settings, &complaint);

    app.tree.open.arena = app.tree.unfolded.arena = app.chosen_tabs.arena = app.view_states.arena = &app.forever;
    if (!screen_open(settings.ascii, err)) {
        app.document = options->document;
        release(&app);
        return false;
    }
    app_observe_jobs(&app);
    app_set_theme(&app, "dark");
    app_set_theme(&app, options->theme ? options->theme : settings.theme);
    if (!has_settings)
        say_problem(&app, "%s", complaint.text);

    const bool is_open =
        !options->document || app_use_when_open(&app, options->document, options->path, !options->tour, err);
    if (!options->document)
        pick_and_open(&app, options->folder);
    if (options->document && !options->tour && !app.quitting)
        offer_unsaved_steps(&app);
    if (app.document && options->tour)
        tour_offer(&app);
    if (app.document)
        run_loop(&app);
    job_observer_stop(&app.observer);
    screen_close();

    const bool ok =
        is_open && (!app.was_hung_up || !app.document || !app_has_unsaved(&app) || report_dropped_steps(&app, err));
    release(&app);
    return ok;
}
