/* Everything that writes to the disk, and quitting. */
#include "base/units.h"
#include "model/overwrite.h"
#include "model/path.h"
#include "model/save.h"
#include "ops/export.h"
#include "ui/actions.h"
#include "ui/dialog.h"
#include "ui/words.h"

static bool may_write(struct app *app)
{
    if (app->on_tour)
        say_problem(app, "the tour writes nothing; X leaves it");
    return !app->on_tour;
}

/* The commands ask for --overwrite; here it is a question. */
static bool ask_to_overwrite(struct app *app, const struct error *err)
{
    const char *advice = strstr(err->text, "--overwrite") ? strstr(err->text, "; choose another") : NULL;

    if (!advice)
        say_problem(app, "%s", err->text);
    return advice && confirm(app, "Replace it?",
                             arena_printf(app->arena, "%.*s.", (int)(advice - err->text), err->text), "Replace it");
}

/* Each image of an archive is saved by itself. Returns how many have changes, or 0 on Esc. */
static size_t choose_image(struct app *app, const char **image_path)
{
    struct menu menu = { .title = "Several images have changes; save which one?" };
    struct dict seen = { .arena = app->arena };

    VEC_EACH (struct file *const, file, &app->doc->files) {
        struct node *node =
            file_is_changed(*file) ? doc_resolve(app->arena, app->doc, (*file)->image_path, NULL) : NULL;
        struct save_targets targets = { .arena = app->arena };

        if (!node || *dict_slot_of_bytes(&seen, file, sizeof(struct file *)) || !dict_add(&seen, (*file)->image_path))
            continue;
        save_targets_of(&targets, node_image(node), NULL);
        VEC_EACH (const struct save_target, target, &targets.list)
            *dict_slot_of_bytes(&seen, &target->file, sizeof(struct file *)) = app;
        VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = (*file)->image_path });
    }
    if (menu.choices.count < 2)
        return 1;
    if (!menu_run(app, &menu))
        return 0;
    *image_path = menu.choices.items[menu.current].label;
    return menu.choices.count;
}

static void save_to_new_file(struct app *app)
{
    struct save_request request = { 0 };
    struct save_plan plan;
    struct error err;

    const size_t images = choose_image(app, &request.image_path);
    const char *name = request.image_path ? file_base_name(request.image_path) : app->doc->name;

    request.out =
        images ? ask_file(app, "Save as", arena_printf(app->arena, "%.*s-new.img", (int)strcspn(name, "."), name))
               : NULL;
    if (!request.out)
        return;
    while (!save_prepare(app->arena, app->doc, request, &plan, &err)) {
        if (request.overwrite)
            say_problem(app, "%s", err.text);
        if (request.overwrite || !(request.overwrite = ask_to_overwrite(app, &err)))
            return;
    }
    if (!save_run(&plan, &err)) {
        say_problem(app, "%s; your changes are still pending", err.text);
        return;
    }
    app->saved_step = images == 1 ? doc_last_step(app->doc) : NULL;
    say_done(app, "saved to %s%s; %s is unchanged", plan.paths.items[0],
             plan.paths.count > 1 ? arena_printf(app->arena, " and %zu more", plan.paths.count - 1) : "",
             app->doc->name);
}

static bool reopen(struct app *app, const char *file)
{
    app->opening.has_slot = app->doc->options.has_slot;
    app->opening.slot = app->doc->options.slot;
    return app_open(app, arena_string(app->arena, file), kept(&app->tree.path));
}

static void save_in_place(struct app *app, struct save_plan *plan)
{
    const bool can_revert = plan->mode == SAVE_OVER;
    const char *file = app->doc->first->path;
    struct error err;

    /* A set that shrank may have lost the very piece that was opened. */
    for (size_t i = 0; i < plan->paths.count; i++)
        if (plan->targets.list.items[i].file == app->doc->first && !plan->targets.list.items[i].content)
            file = plan->paths.items[0];
    if (!save_run(plan, &err))
        say_problem(app, "%s; your changes are still pending", err.text);
    else if (reopen(app, file))
        say_done(app, can_revert ? "saved; U brings back the old bytes" : "saved");
    else
        app->quitting = true;
}

void act_write(struct app *app)
{
    struct page page = { app->arena, .title = "Review" };
    struct save_plan plan;
    struct error err;

    if (!doc_is_changed(app->doc)) {
        say_problem(app, "there are no pending changes; c writes a copy");
        return;
    }

    const bool in_place = save_prepare(app->arena, app->doc, (struct save_request){ 0 }, &plan, &err);
    page_add(&page, in_place ? LOOK_OK : LOOK_WARNING, "%s",
             in_place ? "Saving in place would:" : in_screen_words(app->arena, err.text));
    for (size_t i = 0; in_place && i < plan.lines.count; i++)
        page_add(&page, LOOK_TEXT, "  %s", plan.lines.items[i]);
    for (size_t i = 0; i < app->doc->steps_done; i++)
        page_add_step(&page, app->doc->history.items[i]);

    const int32_t answer =
        page_show(app, &page, in_place ? "i Save in place|n Save to a new file" : "n Save to a new file");
    if (answer != K_ESCAPE && may_write(app))
        answer == 'i' ? save_in_place(app, &plan) : save_to_new_file(app);
}

bool may_discard(struct app *app, const char *verb)
{
    struct page page = { app->arena, .title = "Pending changes" };

    if (!app_has_unsaved(app) || !app->doc->first->path)
        return !app_has_unsaved(app) || app->options->tour ||
               confirm(app, page.title, "The changes are not saved anywhere.", verb);
    page_add(&page, LOOK_TEXT, "%zu change%s not saved.", app->doc->steps_done,
             app->doc->steps_done == 1 ? " is" : "s are");

    const int32_t answer =
        page_show(app, &page, arena_printf(app->arena, "y %s without saving|W Review and save|n Stay", verb));
    if (answer == 'W')
        act_write(app);
    return answer == 'y' || (answer == 'W' && !app_has_unsaved(app));
}

void act_quit(struct app *app)
{
    if (app->pane == PANE_TABLE)
        app->pane = PANE_TREE;
    else
        app->quitting |= may_discard(app, "Quit");
}

void act_revert(struct app *app)
{
    const char *file = app->doc->first->path ? arena_string(app->arena, app->doc->first->path) : NULL, *summary = NULL;
    struct page page = { app->arena, .title = "Revert" };
    struct error err;

    if (!file || app->doc->options.read_only) {
        say_problem(app, file ? "the image was opened with --read-only"
                              : "this is not a file on disk, so it has no undo journal");
        return;
    }

    const bool sound = overwrite_revert(app->arena, file, true, false, &summary, &err);
    if (!sound && !journal_find(app->arena, file).count) {
        say_problem(app, "%s", err.text);
        return;
    }
    page_add(&page, sound ? LOOK_TEXT : LOOK_WARNING, "%s", sound ? summary : err.text);

    const int32_t answer = page_show(
        app, &page, sound || err.forceable ? "y Revert|D Discard the journal instead" : "D Discard the journal");
    if (answer == K_ESCAPE || !may_discard(app, "Go on"))
        return;
    if (!(answer == 'y' ? overwrite_revert(app->arena, file, false, !sound, &summary, &err)
                        : overwrite_discard_journal(app->arena, file, &summary, &err)))
        say_problem(app, "%s", err.text);
    else if (reopen(app, file))
        say_done(app, "%s", summary);
}

/* Where the bytes go, and in what form. Without a form, `out` is a folder to extract into. */
struct delivery {
    struct node *node;
    struct place place; /* with `len`: a marked range */
    uint64_t len;
    const char *form, *out;
    struct encode_options options;
};

static bool deliver_once(struct app *app, const struct delivery *delivery, struct export *export, struct error *err)
{
    const char *path = path_of(app->arena, delivery->node);

    if (!delivery->form)
        return op_extract(export, app->doc, &(string_list){ &path, *path != '\0', 1 }, delivery->out, err);

    struct source *source =
        delivery->len
            ? export_range(app->arena, delivery->place.source, (struct range){ delivery->place.offset, delivery->len },
                           export->force, &export->warnings, err)
            : export_source(app->arena, delivery->node, export->force, &export->warnings, err);
    return source && op_convert(export, app->doc, source, delivery->form, &delivery->options, delivery->out, err);
}

static void deliver(struct app *app, const struct delivery *delivery)
{
    struct export export = { .arena = app->arena };
    struct page page = { app->arena, .title = "Written, with warnings" };
    struct error err;

    if (!delivery->out)
        return;
    while (!deliver_once(app, delivery, &export, &err)) {
        bool *permission = err.forceable ? &export.force : &export.overwrite;

        if (*permission)
            say_problem(app, "%s", err.text);
        if (*permission ||
            !(*permission = err.forceable
                                ? ask_to_force(app, &err,
                                               "Going on writes zeros for every range that is missing, and takes "
                                               "unproven bytes as they are. The result is not a true copy.")
                                : ask_to_overwrite(app, &err)))
            return;
        export.warnings.count = export.written.count = 0;
    }
    VEC_EACH (const char *const, warning, &export.warnings)
        page_add(&page, LOOK_WARNING, "%s", *warning);
    if (page.lines.count)
        page_show(app, &page, "");
    say_done(app, "wrote %s%s", export.written.count ? export.written.items[0] : "nothing",
             export.written.count > 1 ? arena_printf(app->arena, " and %zu more", export.written.count - 1) : "");
}

void act_extract(struct app *app)
{
    struct delivery delivery = { .node = app->pane == PANE_TABLE ? current_partition(app) : selected(app) };

    if (!delivery.node) {
        say_problem(app, "select a partition first");
    } else if (app->hex.has_anchor && app->pane == PANE_HEX && may_write(app)) {
        delivery = (struct delivery){
            delivery.node, { hex_place(app).source, hex_range(app).start }, hex_range(app).len, .form = "raw"
        };
        delivery.out = ask_file(app, arena_printf(app->arena, "Write %s to", SIZE_TEXT(delivery.len)), "range.bin");
    } else if (may_write(app)) {
        delivery.out = ask_file(app,
                                arena_printf(app->arena, "Extract %.14s into the folder",
                                             delivery.node->parent ? delivery.node->name : "everything"),
                                ".");
    }
    deliver(app, &delivery);
}

static bool ask_encoding(struct app *app, const struct encoder *encoder, struct encode_options *options)
{
    const struct encoder_setting *setting = encoder_setting_of(encoder);
    const char *text = setting ? prompt_run(app, &(struct prompt){ setting->label, .hint = setting->hint }) : "";
    uint64_t number = 0;
    struct error err;

    if (!setting || !text || !*text)
        return text;
    if (!units_parse_size(text, &number, &err)) {
        say_problem(app, "%s", err.text);
        return false;
    }
    setting->store(options, number);
    return true;
}

void act_convert(struct app *app)
{
    struct node *node =
        app->pane == PANE_TABLE && current_partition(app) ? current_partition(app) : node_image(selected(app))->node;
    struct menu menu = { .title = arena_printf(app->arena, "Convert %s to", node->name) };
    struct delivery delivery = { .node = node };

    for (const struct encoder *const *encoder = formats_encoders; *encoder; encoder++)
        VEC_PUSH(app->arena, &menu.choices, (struct choice){ (*encoder)->name, .detail = (*encoder)->doc });
    if (!may_write(app) || !menu_run(app, &menu) ||
        !ask_encoding(app, formats_encoders[menu.current], &delivery.options))
        return;
    delivery.form = formats_encoders[menu.current]->name;
    delivery.out =
        ask_file(app, "Write to",
                 arena_printf(app->arena, "%.*s-%s", (int)strcspn(file_safe_name(app->arena, node->name), "."),
                              file_safe_name(app->arena, node->name), menu.current ? "out" : "raw.img"));
    deliver(app, &delivery);
}
