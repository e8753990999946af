#include <unistd.h>

#include "base/units.h"
#include "cli/cli.h"
#include "formats/super/lpdump.h"
#include "formats/super/lpmake.h"
#include "ops/export_raw.h"
#include "ops/extract.h"
#include "ops/partition.h"
#include "ops/payload_super.h"

static struct export export_for(struct invocation *call)
{
    return (struct export){ .arena = &call->arena,
                            .force = call->options[OPT_FORCE],
                            .overwrite = call->options[OPT_OVERWRITE] };
}

/* A file, a structure or a short range is worth no pass over gigabytes. A whole image is never small. */
static bool is_small_read(const struct node *node, const struct source *source, struct range range)
{
    return !node->image || (range.len < source->size && range.len <= MIB);
}

struct source *chosen_range(struct invocation *call, struct node *node, struct export *export, bool may_skip_checksum)
{
    struct source *source = node_content(&call->arena, node, &call->err);
    struct range range;

    if (!source || !option_size(call, OPT_START, 0, &range.start) ||
        !option_size(call, OPT_LENGTH, sub_floored(source->size, range.start), &range.len))
        return NULL;
    if (!range_fits(range.start, range.len, source->size)) {
        error_record(&call->err, "that range passes the end, which is at %s", EXACT_TEXT(source->size));
        return NULL;
    }

    struct verification verification = verification_for(call->document, &call->arena, export->force, &export->warnings);
    if (may_skip_checksum && verification.effort == VERIFY_FULLY && is_small_read(node, source, range))
        verification.effort = VERIFY_IF_FREE;
    source = export_verified(node, range, &verification, &call->err);
    if (source && verification.skipped)
        say(stderr, "droidisk: note: these bytes are not verified against %s; extract and check do that",
            verification.skipped);
    if (source)
        warn_of_other_damage(call, node, &export->warnings);
    return source;
}

static struct source *chosen_bytes(struct invocation *call, struct export *export, bool may_skip_checksum)
{
    struct node *node = document_resolve(&call->arena, call->document, word_or(call, 0, ""), &call->err);

    return node ? chosen_range(call, node, export, may_skip_checksum) : NULL;
}

/* What cat knows to be wrong is said before the bytes, which may take long. `err` is the invocation's own. */
static struct source *bytes_for_cat(void *call, struct export *export, struct error *err)
{
    struct source *source = chosen_bytes(call, export, true);

    (void)err;
    if (source)
        warn_all(&export->warnings);
    export->warnings.count = 0;
    return source;
}

static struct source *bytes_for_convert(void *call, struct export *export, struct error *err)
{
    (void)err;
    return chosen_bytes(call, export, false);
}

/* With no `path`, to standard output. */
static bool export_raw(struct invocation *call, struct export *export, const char *path)
{
    const bool is_whole = !call->options[OPT_START] && !call->options[OPT_LENGTH];
    const struct raw_export request = {
        .document = call->document,
        .whole = is_whole ? document_resolve(&call->arena, call->document, word_or(call, 0, ""), NULL) : NULL,
        .choose_bytes = path ? bytes_for_convert : bytes_for_cat,
        .context = call,
        .out = path ? path : "to standard output",
        .is_stream = !path,
        .fd = STDOUT_FILENO,
    };

    return op_export_raw(export, &request, &call->err);
}

enum status run_cat(struct invocation *call)
{
    struct export export = export_for(call);

    if (isatty(STDOUT_FILENO))
        meter_stop();
    call->result_stands = export_raw(call, &export, NULL);
    warn_all(&export.warnings);
    return status_of(call->result_stands);
}

enum status run_extract(struct invocation *call)
{
    struct export export = export_for(call);
    const struct extract_request request = { .paths = call->words,
                                             .folder = call->options[OPT_FOLDER],
                                             .contents = call->options[OPT_CONTENTS],
                                             .metadata = call->options[OPT_METADATA] };

    if (!request.folder)
        return status_of(error_set(&call->err, "extract needs -C DIR, the folder to write into"));
    if (!op_extract(&export, call->document, &request, &call->err))
        return STATUS_FAILED;
    warn_of_other_damage(call, document_root(call->document), &export.warnings);
    return report_written(call, &export.written, &export.warnings);
}

static bool convert_to_super(struct invocation *call, struct export *export, const struct encode_options *options)
{
    struct super_wish wish = { .like = call->options[OPT_LIKE] };

    if (call->options[OPT_SIZE] && wish.like)
        return error_set(&call->err, "give --size or --like, not both: a pattern has its own size");
    if (!call->options[OPT_SIZE] && !wish.like)
        return error_set(&call->err, "a payload does not say how large the device's super is; give either --size SIZE, "
                                     "or --like with a super or super_empty.img of the device");
    if (call->options[OPT_START] || call->options[OPT_LENGTH])
        return error_set(&call->err, "--start and --length do not go with --to super");
    if (!option_size(call, OPT_SIZE, 0, &wish.size))
        return false;

    struct node *node = document_resolve(&call->arena, call->document, word_or(call, 0, ""), &call->err);
    struct source *super = node ? export_payload_as_super(export, node, wish, &call->err) : NULL;
    return super &&
           op_convert(export, call->document, super, call->options[OPT_SPARSE] || options->split ? "sparse" : "raw",
                      options, call->options[OPT_OUT], &call->err);
}

enum status run_convert(struct invocation *call)
{
    struct export export = export_for(call);
    uint64_t split = 0, block_size = 0, version = 0;

    if (!call->options[OPT_TO] || !call->options[OPT_OUT])
        return status_of(error_set(&call->err, "convert needs --to raw|sparse|dat|dat.br|super and -o OUT"));
    if (!option_size(call, OPT_SPLIT, 0, &split) || !option_size(call, OPT_BLOCK_SIZE, 0, &block_size) ||
        !option_size(call, OPT_LIST_VERSION, 0, &version))
        return STATUS_FAILED;
    if ((call->options[OPT_SPLIT] && !split) || (call->options[OPT_LIST_VERSION] && !version))
        return status_of(
            error_set(&call->err, "--%s cannot be 0", split || !call->options[OPT_SPLIT] ? "list-version" : "split"));

    if (call->options[OPT_KEEP_HEADERS] && !text_equal(call->options[OPT_TO], "sparse"))
        return status_of(error_set(&call->err, "--keep-headers goes with --to sparse"));

    struct encode_options options = { .split = split,
                                      .block_size = (uint32_t)min_u64(block_size, UINT32_MAX),
                                      .list_version = (uint32_t)min_u64(version, UINT32_MAX),
                                      .keep_headers = call->options[OPT_KEEP_HEADERS] };
    if (text_equal(call->options[OPT_TO], "super"))
        return convert_to_super(call, &export, &options) ? report_written(call, &export.written, &export.warnings)
                                                         : STATUS_FAILED;
    if (call->options[OPT_SIZE] || call->options[OPT_LIKE] || call->options[OPT_SPARSE])
        return status_of(error_set(&call->err, "--size, --like and --sparse go with --to super"));
    if (text_equal(call->options[OPT_TO], "raw") && !split)
        return export_raw(call, &export, call->options[OPT_OUT])
                   ? report_written(call, &export.written, &export.warnings)
                   : STATUS_FAILED;

    struct source *source = chosen_bytes(call, &export, false);
    const struct node *node =
        source ? document_resolve(&call->arena, call->document, word_or(call, 0, ""), NULL) : NULL;
    if (export_has_headers_to_keep(node, call->options[OPT_TO], &options) && !options.keep_headers)
        VEC_PUSH(&call->arena, &export.warnings,
                 arena_printf(&call->arena,
                              "the input's headers of %u and %u bytes are written with the usual 28 and 12, which "
                              "Samsung's flasher may refuse; --keep-headers keeps them",
                              options.input_file_header_size, options.input_chunk_header_size));
    if (!source || !op_convert(&export, call->document, source, call->options[OPT_TO], &options, call->options[OPT_OUT],
                               &call->err))
        return STATUS_FAILED;
    return report_written(call, &export.written, &export.warnings);
}

enum status run_lpdump(struct invocation *call)
{
    struct layer *layer = lpdump_find(call->document, word_or(call, 0, ""), &call->err);
    struct text text = { .arena = &call->arena };
    string_list warnings = { 0 };

    if (!layer || !(call->options[OPT_LPMAKE] ? lpdump_command(layer, &text, &warnings, &call->err)
                                              : lpdump_text(layer, call->options[OPT_ALL], &text, &call->err)))
        return STATUS_FAILED;
    warn_of_damage(call, layer->node);
    warn_all(&warnings);
    fputs(text_string(&text), stdout);
    return STATUS_OK;
}

enum status run_lpmake(struct invocation *call)
{
    string_list written = { 0 }, warnings = { 0 };

    if (!call->words.count || text_equal(call->words.items[0], "--help") || text_equal(call->words.items[0], "-h")) {
        print_command_help(call->command);
        return status_of(call->words.count || error_set(&call->err, "lpmake needs flags"));
    }
    if (!lpmake_run(&call->arena, formats_registry(), &call->words, &written, &warnings, &call->err))
        return STATUS_FAILED;
    return report_written(call, &written, &warnings);
}
