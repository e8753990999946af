/* A patch as a file of its own. */

#include "base/io.h"
#include "base/job.h"
#include "base/limits.h"
#include "base/units.h"
#include "codec/patch.h"
#include "formats/ota/ota.h"
#include "formats/ota/patch_tree.h"
#include "model/check/finding.h"
#include "model/source/source_input.h"

enum { BAD_HEADER, CORRUPT };

static const struct problem problems[] = {
    [BAD_HEADER] = { "patch.bad_header", SEVERITY_ERROR, "The patch cannot be applied.", "Get an intact copy." },
    [CORRUPT] = { "patch.corrupt", SEVERITY_ERROR, "Applying the patch fails part of the way through.",
                  "Get an intact copy." },
};

static enum match probe(const struct probe *probe)
{
    return bsdiff_has_magic(source_input(probe->source), 0) || imgdiff_has_magic(source_input(probe->source), 0)
               ? MATCH_SURE
               : MATCH_NONE;
}

static struct range whole_patch(const struct layer *layer)
{
    return (struct range){ 0, layer->source->size };
}

static void open_patch(struct layer *layer)
{
    layer->summary = patch_summary(layer->arena, layer->source, whole_patch(layer));
}

struct result_file {
    int fd;
    uint64_t size;
};

static bool keep_result(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    struct result_file *result = context;

    result->size += len;
    if (result->size > LIMIT_PATCH_BUFFER)
        return error_set(err, "its output passes the limit of %s", SIZE_TEXT(LIMIT_PATCH_BUFFER));
    return io_write(result->fd, bytes, len) || io_scratch_failed("its output", err);
}

/* The old file is taken as stored: a patch between two zip files applies to the zip, not to what is in it. */
static struct source *apply_to_old_file(struct layer *layer, struct arena *scratch, struct error *err)
{
    struct file *old = document_add_file(layer->document, document_format_options(layer->document)->old_image, err);
    struct result_file result = { .fd = old ? io_open_scratch(layer->arena, err) : -1 };

    if (result.fd < 0)
        return NULL;
    if (old->source.size > LIMIT_PATCH_BUFFER) {
        error_record(err, "the old file passes the limit of %s", SIZE_TEXT(LIMIT_PATCH_BUFFER));
        return NULL;
    }

    uint8_t *bytes = arena_alloc(scratch, (size_t)old->source.size + 1);
    const struct patch_request request = {
        .input = source_input(layer->source),
        .patch = whole_patch(layer),
        .old = bytes,
        .old_size = (size_t)old->source.size,
        .sink = keep_result,
        .context = &result,
    };
    if (!source_read(&old->source, 0, bytes, request.old_size, err) || !patch_apply(&request, err))
        return NULL;
    return source_descriptor(layer->arena, result.fd, result.size, "the patch's output");
}

static struct source *refuse_result(struct node *node, struct error *err)
{
    error_record_with(err, node->failure_remedy, "%s", node->failure);
    return NULL;
}

static void list_result(struct layer *layer, struct node *parent)
{
    struct node *node = node_add(parent, NODE_FILE, "result");
    struct error err = { .text = "it needs the old file that it was made from", .remedy = REMEDY_OLD_IMAGE };
    struct arena scratch = { 0 };

    node->layer = layer;
    node->mode = 0644;
    node->help = "What the patch makes of the old file.";
    node->source =
        document_format_options(layer->document)->old_image ? apply_to_old_file(layer, &scratch, &err) : NULL;
    arena_free(&scratch);
    if (node->source) {
        node->size = node->source->size;
        node->source->read_only = "a patch's output is computed, and cannot be edited";
    } else {
        node->failure = arena_printf(node->arena, "cannot apply the patch: %s", err.text);
        node->failure_remedy = err.remedy;
        node->load = refuse_result;
    }
}

static void check_patch(struct check *check)
{
    struct source *source = check->layer->source;
    const struct range patch = whole_patch(check->layer);
    struct bsdiff_header header;
    imgdiff_chunks chunks;
    struct error err;

    if (imgdiff_has_magic(source_input(source), 0)
            ? !imgdiff_read_chunks(check->arena, source_input(source), patch, &chunks, &err)
            : !bsdiff_read_header(source_input(source), patch, &header, &err))
        check_report(check, &problems[BAD_HEADER], "header", "%s", err.text);
    else if (check->thorough && !patch_unpacks(source_input(source), patch, &err) && !job_is_cancelled())
        check_report(check, &problems[CORRUPT], "", "%s", err.text);
}

const struct format patch_format = {
    .name = "patch",
    .title = "bsdiff or imgdiff patch",
    .help = "How to turn one file into another. Once the old file is given, the new one appears as `result`.",
    .role = ROLE_CONTENT,
    .records = patch_records,
    .open = open_patch,
    .describe = patch_expand,
    .detection.never_in_partition = true,
    .detection.probe = probe,
    .contents.list = list_result,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_patch,
};
