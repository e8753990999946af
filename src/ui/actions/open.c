/* Choosing a file to open, and the other files that an image needs. */
#include <sys/stat.h>

#include "base/io.h"
#include "base/units.h"
#include "ops/firmware_path.h"
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

#define WHOLE_FOLDER "Open this folder"

enum { ROW_WHOLE_FOLDER = 1, ROW_FIRST_NAME };

/* Folders first. Devices are left out: those are opened by name, on purpose. */
static void list_folder(struct app *app, const char *folder, struct menu *menu)
{
    const string_list names = io_list_folder(app->arena, folder);
    struct stat status;

    VEC_PUSH(app->arena, &menu->choices, (struct choice){ .label = "../", .role = LOOK_STRUCTURE });
    VEC_PUSH(app->arena, &menu->choices,
             (struct choice){ .label = WHOLE_FOLDER, .detail = "all its files as one firmware", .role = LOOK_TITLE });
    for (uint32_t pass = 0; pass < 2; pass++)
        VEC_EACH (const char *const, name, &names) {
            if (**name == '.' || stat(arena_printf(app->arena, "%s/%s", folder, *name), &status) != 0)
                continue;
            if (pass == 0 && S_ISDIR(status.st_mode))
                VEC_PUSH(app->arena, &menu->choices,
                         (struct choice){ .label = arena_printf(app->arena, "%s/", *name), .role = LOOK_STRUCTURE });
            else if (pass == 1 && S_ISREG(status.st_mode))
                VEC_PUSH(app->arena, &menu->choices,
                         (struct choice){ .label = *name,
                                          .detail = arena_string(app->arena, SIZE_TEXT((uint64_t)status.st_size)) });
        }
    menu->current = menu->choices.count > ROW_FIRST_NAME ? ROW_FIRST_NAME : 0;
}

void select_firmware(struct app *app)
{
    const char *path = app->quitting || *selected_path(app) ? "" : firmware_path(app->arena, app->document);

    if (!*path)
        return;
    select_path(app, path);
    row_set_open(app, rows_cursor(app), true);
}

bool pick_and_open(struct app *app, const char *folder)
{
    for (;;) {
        folder = io_real_path(app->arena, folder);

        struct menu menu = { .title = app->document || !app->message.chars
                                          ? arena_printf(app->arena, "Open a dump in %s", folder)
                                          : owned_text_get(&app->message) };
        list_folder(app, folder, &menu);
        if (!menu_run(app, &menu))
            return false;

        const char *path = arena_printf(app->arena, "%s/%s", text_equal(folder, "/") ? "" : folder,
                                        menu.choices.items[menu.current].label);
        clear_message(app);
        if (text_ends_with(path, "/")) {
            folder = path;
        } else if (app_open(app, menu.current == ROW_WHOLE_FOLDER ? folder : path, "")) {
            select_firmware(app);
            return true;
        }
    }
}

void act_open(struct app *app)
{
    const struct open_options before = app->opening;

    if (!may_discard(app, "Go on"))
        return;

    const char *path = document_files(app->document)->first->path;
    app->opening = (struct open_options){ .read_only = before.read_only };
    if (pick_and_open(app, !path ? "." : document_is_folder(app->document) ? path : file_folder_name(app->arena, path)))
        app->on_tour = false;
    else
        app->opening = before;
    app->focus = &tree_view;
}

static bool can_reopen(struct app *app)
{
    if (!document_files(app->document)->first->path)
        say_problem(app, "this is not a file on disk, so it cannot be opened again with more");
    return document_files(app->document)->first->path && may_discard(app, "Go on");
}

static bool reopen_with(struct app *app, struct open_options opening)
{
    const struct open_options before = app_opening(app);
    const char *file = arena_string(app->arena, document_files(app->document)->first->path);

    app->opening = opening;
    if (!app_open(app, file, selected_path(app))) {
        app->opening = before;
        return false;
    }
    if (!app_findings(app)->thorough && document_format_options(app->document)->error) {
        const char *why = arena_string(app->arena, document_format_options(app->document)->error);

        app->opening = before;
        app_open(app, file, selected_path(app));
        say_problem(app, "%s", why);
        return false;
    }
    return true;
}

void act_source(struct app *app)
{
    enum { INSTEAD, OLDER };
    struct open_options opening = app_opening(app);
    struct format_options *formats = &opening.formats;
    const string_list older = formats->older_images;
    const char *oldest = older.count ? older.items[0] : formats->old_image;
    struct menu menu = { .title = "An old build is given already" };

    if (!can_reopen(app))
        return;
    VEC_PUSH(app->arena, &menu.choices,
             (struct choice){ .label = "Another one instead", .detail = "forgets those given" });
    VEC_PUSH(app->arena, &menu.choices,
             (struct choice){
                 .label = "The one before it",
                 .detail = arena_printf(app->arena, "if %s is a delta too", oldest ? file_base_name(oldest) : "") });
    if (oldest && !menu_run(app, &menu))
        return;

    const char *file = ask_file(app, "The old image", menu.current == INSTEAD ? formats->old_image : NULL);
    if (!file)
        return;
    formats->older_images = (string_list){ 0 };
    if (menu.current == INSTEAD) {
        formats->old_image = arena_string(&app->forever, file);
    } else {
        VEC_PUSH(&app->forever, &formats->older_images, arena_string(&app->forever, file));
        VEC_EACH (const char *const, known, &older)
            VEC_PUSH(&app->forever, &formats->older_images, *known);
    }
    reopen_with(app, opening);
}

void act_certificate(struct app *app)
{
    const char *file = can_reopen(app) ? ask_file(app, "The certificate", app->opening.formats.certificate) : NULL;
    struct open_options opening = app_opening(app);

    if (!file)
        return;
    opening.formats.certificate = arena_string(&app->forever, file);
    reopen_with(app, opening);
}

void act_images(struct app *app)
{
    struct open_options opening = app_opening(app);

    if (!can_reopen(app))
        return;
    opening.formats.takes_images = !opening.formats.takes_images;
    if (reopen_with(app, opening))
        say_done(app, opening.formats.takes_images ? "an empty super takes its partitions from the images beside it"
                                                   : "an empty super shows only its table");
}

void act_device(struct app *app)
{
    const char *name = can_reopen(app) ? prompt_run(app, &(struct prompt){ .label = "Name of the device" }) : NULL;
    const char *file = name ? ask_file(app, "Its file", NULL) : NULL;
    struct open_options opening = app_opening(app);

    if (!file)
        return;
    VEC_PUSH(&app->forever, &opening.formats.devices, arena_printf(&app->forever, "%s=%s", name, file));
    reopen_with(app, opening);
}
