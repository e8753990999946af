#include "ops/extract.h"

#include "model/check/finding.h"
#include "model/tree/path.h"
#include "ops/extract_plan.h"
#include "ops/extract_staging.h"

/* One thing that goes into the folder: a node, or the entries of a filesystem's folder. */
struct item {
    struct node *node;
    const struct fs_file *folder; /* for the entries */
    bool as_stored;               /* it was not asked for by name */
};

struct extraction {
    struct export *export;
    VEC(struct item) items;
    struct staging staging;
    struct extract_plan plan;
    struct dict names;
};

static bool choose_contents(struct extraction *extraction, struct node *node, struct error *err)
{
    struct export *export = extraction->export;
    struct arena *arena = export->arena;
    const struct fs_file *folder = node->image && image_lists_images(node->image) ? NULL : node_folder(node);
    const size_t before = extraction->items.count;

    if (folder) {
        VEC_PUSH(arena, &extraction->items, (struct item){ .node = node, .folder = folder });
        return true;
    }
    for (size_t i = 0; i < node_count(node); i++) {
        struct node *child = node_child(arena, node, i);

        if (node_is_data(child))
            VEC_PUSH(arena, &extraction->items, (struct item){ .node = child, .as_stored = true });
    }

    const bool has_any = extraction->items.count > before;
    const char *failure = node->failure ? node->failure : node->read_failure;
    if (failure && !(export->force && has_any))
        return error_set_with(err, has_any ? REMEDY_FORCE : REMEDY_NONE, "%s", failure);
    if (failure)
        VEC_PUSH(arena, &export->warnings, arena_string(arena, failure));
    if (has_any || node->kind == NODE_FOLDER)
        return true;
    if (node->parent)
        return error_set(err, "%s holds no partitions or files (it is: %s)", path_of(arena, node),
                         node_is_data(node) ? node_content_name(arena, node) : "a structure");
    return error_set_with(err, REMEDY_TO_RAW, "%s holds no partitions or files (it is: %s)",
                          document_name(node->image->document), image_content(node->image));
}

static bool choose(struct extraction *extraction, struct document *document, const struct extract_request *request,
                   struct error *err)
{
    struct arena *arena = extraction->export->arena;
    struct node *root = document_root(document);
    bool has_named_any = false;

    VEC_EACH (const char *const, path, &request->paths) {
        struct node *node = document_resolve(arena, document, *path, err);

        if (!node || (node != root && request->contents && !choose_contents(extraction, node, err)))
            return false;
        if (node != root && !request->contents)
            VEC_PUSH(arena, &extraction->items, (struct item){ .node = node });
        has_named_any |= node != root;
    }
    return has_named_any || choose_contents(extraction, root, err);
}

static bool has_files(const struct extraction *extraction)
{
    VEC_EACH (const struct item, item, &extraction->items)
        if (item->folder || node_file(item->node))
            return true;
    return false;
}

/* 0 if it is not known before the folders are walked. */
static uint64_t total_size(const struct extraction *extraction)
{
    uint64_t total = 0;

    VEC_EACH (const struct item, item, &extraction->items) {
        if (item->folder || item->node->kind == NODE_FOLDER)
            return 0;
        total = add_capped(total, item->node->size);
    }
    return total;
}

/* Such as a journal that was not replayed. The fronts show the findings of the outermost image themselves. */
static void warn_of_filesystem(struct extraction *extraction, const struct item *item)
{
    struct arena arena = { 0 };
    struct node *node = item->node;

    if (!item->folder && (!node_is_data(node) || (node->image && !node_file(node))))
        return;

    const struct layer *layer = item->folder ? item->folder->filesystem->layer : node->layer;
    if (!layer || !layer->image->node->parent)
        return;

    const struct check check = check_route(&arena, layer->image->node);
    VEC_EACH (const struct finding, finding, &check.findings)
        if (finding->layer == layer && finding->problem->severity != SEVERITY_NOTE)
            writer_warn(extraction->plan.writer, arena_printf(&arena, "%s: %s", finding->path, finding->message));
    arena_free(&arena);
}

static bool claim_name(struct extraction *extraction, const char *name, struct error *err)
{
    return dict_add(&extraction->names, name) ||
           error_set(err, "two things would be written to %s; extract them one at a time",
                     staging_path(&extraction->staging, name));
}

static bool is_special(const struct file_status *status)
{
    return status->type == FILE_CHAR || status->type == FILE_BLOCK || status->type == FILE_FIFO ||
           status->type == FILE_SOCKET;
}

/* Before the work, so that a name that is taken wastes none. The walk tells of a folder that cannot be listed. */
static bool claim_entries(struct extraction *extraction, const struct fs_file *folder, struct error *err)
{
    struct arena arena = { 0 };
    file_list files = { 0 };
    struct error cause;
    bool ok = folder_list(&arena, folder, &files, &cause) || files.count || error_set(err, "%s", cause.text);

    for (size_t i = 0; ok && i < files.count; i++) {
        const char *name = file_safe_name(&arena, files.items[i].name);

        ok = is_special(&files.items[i].status) ||
             ((extraction->items.count == 1 || claim_name(extraction, name, err)) &&
              staging_may_take(&extraction->staging, name, err));
    }
    arena_free(&arena);
    return ok;
}

/* A folder, a symlink or a folder's entries: built inside the holder, and moved to their place at the end. */
static bool stage_tree(struct extraction *extraction, const struct item *item, struct error *err)
{
    struct extract_plan *plan = &extraction->plan;
    struct arena *arena = extraction->export->arena;
    struct node *node = item->node;
    const bool is_planned =
        item->folder
            ? claim_entries(extraction, item->folder, err) && plan_folder_contents(plan, node, item->folder, err)
            : (node->kind == NODE_SPECIAL || staging_may_take(&extraction->staging, plan_name_for(arena, node), err)) &&
                  plan_node(plan, node, err);

    if (!is_planned || !writer_flush(plan->writer, err))
        return false;

    const string_list names = writer_take_top_names(plan->writer);
    VEC_EACH (const char *const, name, &names)
        VEC_PUSH(arena, &extraction->staging.built, *name);
    return true;
}

/* The path that the destination accepts for the node, or NULL. */
static const char *reserve_path(struct extraction *extraction, struct node *node, struct error *err)
{
    struct extract_writer *writer = extraction->plan.writer;
    const struct write_step step = { .action = WRITE_PLACEHOLDER,
                                     .name = plan_name_for(writer_arena(writer), node),
                                     .path = path_of(writer_arena(writer), node) };

    return writer_add(writer, &step, err) && writer_flush(writer, err)
               ? staging_path(&extraction->staging, writer_take_top_names(writer).items[0])
               : NULL;
}

static bool stage_output(struct extraction *extraction, const struct item *item, struct error *err)
{
    struct export *export = extraction->export;
    struct outputs *outputs = &extraction->staging.outputs;
    struct extract_plan *plan = &extraction->plan;
    struct node *node = item->node;
    struct write_step step = { .action = WRITE_OUTPUT,
                               .name = reserve_path(extraction, node, err),
                               .is_read_alone = true };

    if (!step.name)
        return false;
    step.source = item->as_stored ? plan_stored_bytes(plan, writer_arena(plan->writer), node, err)
                                  : export_source(export->arena, node, export->force, &export->warnings, err);
    if (!step.source || !outputs_have_room(outputs, step.name, source_data_size(step.source), err) ||
        !plan_describe_output(plan, node, &step, err))
        return false;

    struct output *output = outputs_create(outputs, step.name, err);
    if (!output)
        return false;
    step.fd = output->fd;
    if (!writer_add(plan->writer, &step, err) || !output_close(output, err))
        return false;
    if (!item->as_stored && node->kind == NODE_MEMBER && node->image->source != node->source)
        VEC_PUSH(export->arena, &export->warnings,
                 arena_printf(export->arena, "%s holds the plain image, with its wrappers taken off", step.name));
    VEC_PUSH(export->arena, &export->written, step.name);
    return true;
}

static bool stage(struct extraction *extraction, const struct item *item, struct error *err)
{
    const enum node_kind kind = item->node->kind;

    if (!item->folder && !claim_name(extraction, plan_name_for(extraction->export->arena, item->node), err))
        return false;
    warn_of_filesystem(extraction, item);
    return item->folder || kind == NODE_FOLDER || kind == NODE_SYMLINK || kind == NODE_SPECIAL
               ? stage_tree(extraction, item, err)
               : stage_output(extraction, item, err);
}

static bool stage_all(struct extraction *extraction, const struct extract_request *request, struct error *err)
{
    struct export *export = extraction->export;
    struct extract_plan *plan = &extraction->plan;
    bool ok = true;

    plan->writer = writer_start(export, request, extraction->staging.holder_fd, total_size(extraction));
    for (size_t i = 0; ok && i < extraction->items.count; i++) {
        const struct item *item = &extraction->items.items[i];

        ok =
            stage(extraction, item, err) ||
            error_wrap(err, "cannot extract %s", item->node->parent ? path_of(export->arena, item->node) : "the files");
    }
    if (plan->encrypted_files)
        writer_warn(plan->writer,
                    arena_printf(export->arena, "%" PRIu64 " encrypted file%s written as stored, still encrypted",
                                 plan->encrypted_files, plan->encrypted_files == 1 ? " is" : "s are"));
    writer_end(plan->writer);
    return ok;
}

bool op_extract(struct export *export, struct document *document, const struct extract_request *request,
                struct error *err)
{
    struct arena *arena = export->arena;
    struct metadata metadata = { 0 };
    struct extraction extraction = {
        .export = export,
        .staging = { .outputs = { .arena = arena, .document = document, .overwrite = export->overwrite },
                     .folder = request->folder },
        .plan = { .export = export,
                  .metadata = request->metadata ? &metadata : NULL,
                  .hard_links = { .arena = arena } },
        .names = { .arena = arena },
    };

    if (!choose(&extraction, document, request, err))
        return false;
    if (request->metadata && !has_files(&extraction))
        return error_set(err, "only the files of a filesystem have owners and labels to list; name a folder, or "
                              "extract the contents of one partition");

    const bool ok =
        staging_begin(&extraction.staging, err) &&
        (!request->metadata || metadata_begin(&metadata, &extraction.staging.outputs, request->folder, err)) &&
        stage_all(&extraction, request, err) && metadata_flush(&metadata, err);
    if (!staging_finish(&extraction.staging, ok, &export->written, err))
        return false;
    if (metadata.fs_config.output && metadata.file_contexts.output) {
        VEC_PUSH(arena, &export->written, metadata.fs_config.output->path);
        VEC_PUSH(arena, &export->written, metadata.file_contexts.output->path);
    }
    return true;
}
