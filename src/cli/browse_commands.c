/* The commands that start the terminal UI. */
#include <unistd.h>

#include "cli/batch.h"
#include "cli/browse_commands.h"
#include "demo/demo.h"
#include "formats/registry.h"
#include "model/source/glance.h"
#include "ops/export.h"

static enum status start_ui(struct invocation *call, struct ui_options options)
{
    meter_stop();
    options.registry = formats_registry();
    options.document = call->document;
    options.theme = call->options[OPT_THEME];
    options.opening = call->opening;
    options.preview_script = batch_preview;
    call->document = NULL;
    return status_of(ui_run(&options, &call->err));
}

static bool wants_ui(const struct invocation *call)
{
    return isatty(STDOUT_FILENO) && !call->options[OPT_JSON];
}

enum status run_browse(struct invocation *call)
{
    if (wants_ui(call) && !call->words.count)
        return start_ui(call, (struct ui_options){ .folder = "." });
    if (!call->words.count)
        return status_of(error_set(&call->err, "name an image, or a command; see droidisk --help"));
    if (!open_image(call))
        return STATUS_FAILED;
    if (call->words.count > 1)
        return status_of(
            error_set(&call->err, "'%s' is one word too many; usage: droidisk IMAGE [PATH]", call->words.items[1]));
    if (!wants_ui(call))
        return run_ls(call);
    /* While a stream is still packed, the UI looks for the path once it can. */
    if (call->words.count && !document_resolve(&call->arena, call->document, call->words.items[0], &call->err) &&
        !glance_has_withheld())
        return STATUS_FAILED;
    return start_ui(call, (struct ui_options){ .path = word_or(call, 0, "") });
}

enum status run_demo(struct invocation *call)
{
    struct export export = { .arena = &call->arena, .overwrite = call->options[OPT_OVERWRITE] };

    call->document = demo_open(&call->err);
    if (!call->document)
        return STATUS_FAILED;
    if (!call->options[OPT_OUT])
        return wants_ui(call) ? start_ui(call, (struct ui_options){ .welcome = demo_welcome, .tour = demo_tour })
                              : run_ls(call);
    if (!op_convert(&export, call->document, &document_files(call->document)->first->source, "raw",
                    &(struct encode_options){ 0 }, call->options[OPT_OUT], &call->err))
        return STATUS_FAILED;
    return report_written(call, &export.written, &export.warnings);
}

enum status run_keys(struct invocation *call)
{
    (void)call;
    ui_print_keys(stdout);
    return STATUS_OK;
}
