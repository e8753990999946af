/* Extracting and converting. */
#include "base/io.h"
#include "base/units.h"
#include "model/tree/filesystem.h"
#include "model/tree/path.h"
#include "ops/extract.h"
#include "ops/payload_super.h"
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

static const char CONSEQUENCE[] =
    "Going on writes zeros for every range that is missing or unreadable, and takes unproven bytes as "
    "they are. The result is not a true copy.";

/* Where the bytes go, and in what form. Without a form, `out` is a folder to extract into. */
struct export_request {
    struct node *node;
    struct source *marked_in; /* with `range`; NULL for all of the node */
    struct range range;
    const char *form, *out;
    struct encode_options options;
    bool contents, metadata;
    const struct super_wish *super; /* the node is a payload, and its super is what is written */
};

/* A marked range is verified as part of the image or file that it is in. A wrapper's stored bytes are taken as is. */
static struct source *bytes_of(struct app *app, const struct export_request *request, struct export *export,
                               struct error *err)
{
    struct node *node = request->node;

    if (request->super)
        return export_payload_as_super(export, node, *request->super, err);
    if (!request->marked_in)
        return export_source(app->arena, node, export->force, &export->warnings, err);
    while (node && !(node_is_data(node) && (node->image ? node->image->source : node->source) == request->marked_in))
        node = node->parent;
    return node ? export_part(app->arena, node, request->range, export->force, &export->warnings, err)
                : export_range(app->arena, request->marked_in, request->range, export->force, &export->warnings, err);
}

struct conversion {
    struct export *export;
    const struct document *document;
    const struct export_request *request;
    struct source *source;
};

static bool convert(void *context, struct error *err)
{
    const struct conversion *conversion = context;
    const struct export_request *request = conversion->request;

    return op_convert(conversion->export, conversion->document, conversion->source, request->form, &request->options,
                      request->out, err);
}

static bool run_while_browsing(void *app, background_fn *work, void *context, struct error *err)
{
    return app_run_in_background(app, work, context, err);
}

static bool try_extract(struct app *app, const struct export_request *request, struct export *export, struct error *err)
{
    struct extract_request extraction = { .folder = request->out,
                                          .contents = request->contents,
                                          .metadata = request->metadata,
                                          .run = run_while_browsing,
                                          .front = app };

    VEC_PUSH(app->arena, &extraction.paths, path_of(app->arena, request->node));
    return op_extract(export, app->document, &extraction, err);
}

static bool try_export(struct app *app, const struct export_request *request, struct export *export, struct error *err)
{
    if (!request->form)
        return try_extract(app, request, export, err);

    struct conversion conversion = {
        .export = export, .document = app->document, .request = request, .source = bytes_of(app, request, export, err)
    };
    return conversion.source && app_run_in_background(app, convert, &conversion, err);
}

static void run_export(struct app *app, const struct export_request *request)
{
    struct export export = { .arena = app->arena };
    struct page page = { .arena = app->arena, .title = "Written, with warnings" };
    struct error err;

    if (!request->out)
        return;
    while (!try_export(app, request, &export, &err)) {
        const bool forces = err.remedy == REMEDY_FORCE && !export.force;

        if (!(forces ? ask_to_force(app, &err, CONSEQUENCE) : ask_to_overwrite(app, &err)))
            return;
        *(forces ? &export.force : &export.overwrite) = true;
        export.warnings.count = export.written.count = 0;
    }
    VEC_EACH (const char *const, warning, &export.warnings)
        page_add(&page, LOOK_WARNING, "%s", *warning);
    if (page.lines.count)
        page_show(app, &page, "");
    if (request->contents)
        say_done(app, "wrote the files into %s%s", request->out,
                 request->metadata ? ", and the two lists beside it" : "");
    else
        say_done(app, "wrote %s%s", export.written.count ? export.written.items[0] : "nothing",
                 export.written.count > 1 ? arena_printf(app->arena, " and %zu more", export.written.count - 1) : "");
}

static struct export_request request_for(struct app *app, struct node *node)
{
    if (has_focused_range(app))
        return (struct export_request){ .node = selected(app),
                                        .marked_in = hex_place(app).source,
                                        .range = hex_range(app) };
    return (struct export_request){ .node = node };
}

/* A partition or a member that holds a filesystem can be had in three ways. False on Esc. */
static bool ask_image_or_files(struct app *app, struct export_request *request)
{
    enum { IMAGE, FILES, FILES_WITH_METADATA };
    static const struct choice choices[] = {
        [IMAGE] = { .label = "Its image", .detail = "one file, byte for byte" },
        [FILES] = { .label = "Its files", .detail = "with their times, links and holes" },
        [FILES_WITH_METADATA] = { .label = "Its files, owners and labels",
                                  .detail = "also fs_config and file_contexts" },
    };
    struct node *node = request->node;
    struct menu menu = { .title = arena_printf(app->arena, "Extract %s", node->name) };

    if ((node->kind != NODE_PARTITION && node->kind != NODE_MEMBER) || !node_filesystem(node))
        return true;
    for (size_t i = 0; i < COUNT_OF(choices); i++)
        VEC_PUSH(app->arena, &menu.choices, choices[i]);
    if (!menu_run(app, &menu))
        return false;
    request->contents = menu.current != IMAGE;
    request->metadata = menu.current == FILES_WITH_METADATA;
    return true;
}

static const char *ask_folder(struct app *app, const struct export_request *request)
{
    const struct node *node = request->node;

    if (!request->contents)
        return ask_file(
            app, arena_printf(app->arena, "Extract %.14s into the folder", node->parent ? node->name : "everything"),
            ".");

    const char *name = file_safe_name(app->arena, node->name);
    return ask_file(app, "Extract its files into the folder", suggested_name(app->arena, name, ""));
}

void act_extract(struct app *app)
{
    struct export_request request = request_for(app, focused_node(app));

    if (!request.node) {
        say_problem(app, "select a partition first");
    } else if (!may_write(app)) {
        return;
    } else if (request.marked_in) {
        request.form = "raw";
        request.out = ask_file(app, arena_printf(app->arena, "Write %s to", SIZE_TEXT(request.range.len)), "range.bin");
    } else if (ask_image_or_files(app, &request)) {
        request.out = ask_folder(app, &request);
    }
    run_export(app, &request);
}

static bool ask_encoding(struct app *app, const struct encoder *encoder, struct encode_options *options)
{
    for (const struct encoder_setting *setting = encoder_settings; setting->label; setting++) {
        const char *text = setting->encoder == encoder
                               ? prompt_run(app, &(struct prompt){ .label = setting->label, .hint = setting->hint })
                               : "";
        uint64_t number = 0;
        struct error err;

        if (!text)
            return false;
        if (*text && !units_parse_size(text, &number, &err)) {
            say_error(app, &err);
            return false;
        }
        if (*text)
            setting->store(options, number);
    }
    return true;
}

/* False on Esc. */
static bool ask_to_keep_headers(struct app *app, struct encode_options *options)
{
    struct menu menu = { .title = "The input has larger headers than usual" };

    VEC_PUSH(
        app->arena, &menu.choices,
        (struct choice){ .label = "keep them",
                         .detail = arena_printf(app->arena, "%u and %u bytes, as Samsung's flasher may need",
                                                options->input_file_header_size, options->input_chunk_header_size) });
    VEC_PUSH(app->arena, &menu.choices,
             (struct choice){ .label = "drop them", .detail = "28 and 12 bytes, which every tool reads" });

    const bool answered = menu_run(app, &menu);
    options->keep_headers = menu.current == 0;
    return answered;
}

static void convert_to_super(struct app *app, struct node *payload, const char *form)
{
    const char *answer = ask_file(app, "The device's super (its size, or a file)", NULL);
    struct super_wish wish = { 0 };
    struct export_request request = { .node = payload, .form = form, .super = &wish };

    if (!answer)
        return;
    if (io_exists(answer) || !units_parse_size(answer, &wish.size, NULL))
        wish.like = answer;
    request.out = ask_file(app, "Write to", "super.img");
    run_export(app, &request);
}

void act_convert(struct app *app)
{
    struct node *node = focused_node(app);

    if (!node || !(has_focused_range(app) || node->image || node->kind == NODE_FILE)) {
        say_problem(app, "select an image, a partition or a file to convert, or mark a range with v");
        return;
    }

    struct export_request request = request_for(app, node);
    struct menu menu = { .title =
                             arena_printf(app->arena, "Convert %s to", request.marked_in ? "the range" : node->name) };

    for (const struct encoder *const *encoder = formats_encoders; *encoder; encoder++)
        VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = (*encoder)->name, .detail = (*encoder)->help });

    const size_t encoders = menu.choices.count;
    if (!request.marked_in && can_make_super(node)) {
        menu.current = encoders;
        VEC_PUSH(app->arena, &menu.choices,
                 (struct choice){ .label = "super", .detail = "of the update's dynamic partitions" });
        VEC_PUSH(app->arena, &menu.choices,
                 (struct choice){ .label = "sparse super", .detail = "the same, as a sparse image" });
    }
    if (!may_write(app) || !menu_run(app, &menu))
        return;
    if (menu.current >= encoders) {
        convert_to_super(app, node, menu.current == encoders ? "raw" : "sparse");
        return;
    }
    if (!ask_encoding(app, formats_encoders[menu.current], &request.options))
        return;
    request.form = formats_encoders[menu.current]->name;
    if (export_has_headers_to_keep(node, request.form, &request.options) && !ask_to_keep_headers(app, &request.options))
        return;
    request.out = ask_file(
        app, "Write to",
        suggested_name(app->arena, file_safe_name(app->arena, node->name), menu.current ? "-out" : "-raw.img"));
    run_export(app, &request);
}
