#include "ops/files.h"

#include <sys/stat.h>

#include "model/source/runlist.h"
#include "model/tree/parts.h"
#include "model/tree/path.h"
#include "ops/file_plan.h"
#include "ops/partition.h"
#include "ops/rewrite.h"
#include "ops/settings.h"

static const char *const VERB_NAMES[] = {
    [FILES_PUT] = "put",     [FILES_MKDIR] = "make the folder", [FILES_SYMLINK] = "make the link",
    [FILES_ATTR] = "change", [FILES_REMOVE] = "remove",         [FILES_RENAME] = "rename",
};

/* Where a path enters a filesystem. */
struct destination {
    struct node *node;             /* the top folder; or else what the whole path names */
    struct filesystem *filesystem; /* NULL if the path names no file */
    size_t prefix_len;             /* of the path, up to the top folder */
};

bool filesystem_can_change(struct filesystem *fs, struct error *err)
{
    const struct image *image = fs->layer->image;

    if (!fs->ops->apply)
        return error_set(err, "the %s is read-only here: its files can be read and extracted, but not changed",
                         fs->layer->format->title);
    if (image->is_in_file)
        return error_set(err, "it lies inside a file; extract that file, change it, and put it back");
    if (image->unproven)
        return error_set(err, "%s", image->unproven);
    return document_is_writable(image->document, err) && (!fs->ops->check_writable || fs->ops->check_writable(fs, err));
}

bool files_can_change(struct node *node, struct error *err)
{
    struct filesystem *fs = node_file(node) ? node_file(node)->filesystem : node_filesystem(node);

    return fs ? filesystem_can_change(fs, err) : error_set(err, "this is not in a filesystem");
}

static bool names_file(const char *rest)
{
    rest += strspn(rest, "/");
    return *rest && *rest != '@';
}

static bool puts_folder(const struct file_request *request)
{
    struct stat status;

    return request->file && stat(request->file, &status) == 0 && S_ISDIR(status.st_mode);
}

static bool find_destination(struct arena *arena, struct document *document, const struct file_request *request,
                             struct destination *found, struct error *err)
{
    const char *rest = request->path;

    *found = (struct destination){ .node = document_root(document) };
    while (*(rest += strspn(rest, "/"))) {
        const char *end = path_find(rest, '/');

        if (names_file(rest) && (found->filesystem = node_filesystem(found->node)))
            return true;
        found->node = path_resolve(arena, found->node, arena_substring(arena, rest, (size_t)(end - rest)), err);
        if (!found->node)
            return false;
        found->prefix_len = (size_t)(end - request->path);
        rest = end;
    }
    if (request->verb == FILES_ATTR ||
        (request->verb == FILES_PUT && (!node_is_part(found->node) || puts_folder(request))))
        found->filesystem = node_filesystem(found->node);
    return true;
}

/* How many of the operations, from the first on, name files of the same filesystem. */
static size_t count_neighbours(const struct operation *operations, size_t count, size_t prefix_len)
{
    const char *first = ((const struct file_request *)operations->request)->path;
    size_t same = 1;

    for (; same < count && operations[same].force == operations->force; same++) {
        const char *path = ((const struct file_request *)operations[same].request)->path;

        if (strncmp(path, first, prefix_len) != 0 || (prefix_len && path[prefix_len] != '/') ||
            !names_file(path + prefix_len))
            break;
    }
    return same;
}

static const char *title_of(struct arena *arena, const struct file_request *request)
{
    return arena_printf(arena, "%s %s", VERB_NAMES[request->verb], *request->path ? request->path : "the top folder");
}

/* A filesystem that the user opened at an offset lies among bytes that are not its own. */
static struct source *among_other_bytes(struct edit *edit, const struct layer *layer, struct source *bytes,
                                        struct error *err)
{
    struct source *whole = layer->image->source;
    struct runlist *list = runlist_new(edit_arena(edit));

    if (!layer->format->space.content_size || bytes->size > layer->format->space.content_size(layer)) {
        error_record(err, "it would have to grow, and it lies at an offset; convert it to a file of its own first");
        return NULL;
    }
    runlist_add(list, run_data(whole, 0, layer->origin));
    runlist_add(list, run_data(bytes, 0, bytes->size));
    runlist_add(list, run_data(whole, list->source.size, sub_floored(whole->size, list->source.size)));
    return &list->source;
}

static bool apply_plan(struct file_plan *plan, struct error *err)
{
    struct filesystem *fs = plan->filesystem;
    const struct layer *layer = fs->layer;

    file_plan_finish(plan);
    if (!plan->changes.count)
        return true;

    const uint64_t room = sub_floored(rewrite_room(layer->image, layer->image->source->size), layer->origin);
    struct source *bytes = fs->ops->apply(fs, plan->edit, plan->changes.items, plan->changes.count, room, err);
    if (bytes && layer->origin)
        bytes = among_other_bytes(plan->edit, layer, bytes, err);
    return bytes && rewrite_image(plan->edit, layer->image, bytes, err);
}

/* On failure, `*culprit` is the operation that is to blame, or `count` if they all are. */
static bool change_files(struct arena *arena, struct document *document, const struct destination *destination,
                         const struct operation *operations, size_t count, size_t *culprit, struct error *err)
{
    const char *base = path_of(arena, destination->node);
    const char *title =
        count == 1 ? title_of(arena, operations->request)
                   : arena_printf(arena, "make %zu changes to the files%s%s", count, *base ? " of " : "", base);
    struct edit *edit = edit_begin(document, "%s", title);
    struct file_plan plan = file_plan_start(arena, edit, destination->filesystem, base);
    bool ok = filesystem_can_change(destination->filesystem, err);

    edit_set_force(edit, operations->force);
    for (*culprit = 0; ok && *culprit < count; *culprit += ok) {
        const struct file_request *request = operations[*culprit].request;

        ok = file_plan_add(&plan, request, request->path + destination->prefix_len, err);
    }
    return edit_finish(edit, ok && apply_plan(&plan, err), err) ||
           error_wrap(err, "cannot %s", *culprit < count ? title_of(arena, operations[*culprit].request) : title);
}

static bool put_part(struct edit *edit, struct node *part, const struct file_request *request, struct error *err)
{
    struct host_copies copies = { .arena = edit_arena(edit) };

    if (request->mode || request->owner || request->label || request->capabilities)
        return error_set(err, "it is a part of an image, and has no mode, owner or label");

    struct source *bytes = request->file ? host_file_copy(&copies, request->file, err)
                                         : source_memory(copies.arena, request->bytes, request->len);
    return bytes && rewrite_part_from_file(edit, part, bytes, err);
}

static bool change_node(struct edit *edit, struct node *node, const struct file_request *request, struct error *err)
{
    if (request->verb == FILES_PUT && part_named_by(node))
        return put_part(edit, node, request, err);
    if (request->verb == FILES_MKDIR || request->verb == FILES_SYMLINK)
        return error_set(err, "it exists already");
    return error_set(
        err, "it is not a file or a folder of a filesystem%s",
        node->kind == NODE_PARTITION && request->verb == FILES_PUT ? "; replace gives a partition new contents" : "");
}

/* A partition, a variable, or a part of a boot image. */
static bool change_other(struct arena *arena, struct document *document, struct node *node,
                         const struct operation *operation, struct error *err)
{
    const struct file_request *request = operation->request;

    if (request->verb == FILES_REMOVE && path_is_setting(document, request->path)) {
        struct operation removal = operation_remove_setting(request->path);

        removal.force = operation->force;
        return removal.stage(document, &removal, err);
    }
    if (request->verb == FILES_RENAME || request->verb == FILES_REMOVE) {
        struct table_change change = { .verb = request->verb == FILES_RENAME ? TABLE_RENAME : TABLE_REMOVE,
                                       .other = request->new_name,
                                       .force = operation->force };

        return table_change_aim(arena, document, request->path, &change, err) &&
               op_change_table(document, &change, err);
    }

    struct edit *edit = edit_begin(document, "%s", title_of(arena, request));
    edit_set_force(edit, operation->force);
    return edit_finish(edit, change_node(edit, node, request, err), err) ||
           error_wrap(err, "cannot %s", title_of(arena, request));
}

/* Stages as many of the operations as make one step. Returns how many, or 0. */
static size_t stage_step(struct arena *arena, struct document *document, const struct operation *operations,
                         size_t count, struct error *err)
{
    const size_t first_step = document_history(document)->preview.count;
    struct destination destination;
    size_t culprit = 0;
    bool ok = find_destination(arena, document, operations->request, &destination, err);

    count = ok && destination.filesystem ? count_neighbours(operations, count, destination.prefix_len) : 1;
    if (ok)
        ok = destination.filesystem ? change_files(arena, document, &destination, operations, count, &culprit, err)
                                    : change_other(arena, document, destination.node, operations, err);
    if (!ok && culprit < count)
        return operations_conclude(document, &operations[culprit], 1, first_step, false, err);
    return operations_conclude(document, operations, count, first_step, ok, err) ? count : 0;
}

static bool stage_files(struct document *document, const struct operation *operations, size_t count, struct error *err)
{
    for (size_t done = 0, staged = 0; done < count; done += staged) {
        struct arena arena = { 0 };

        staged = stage_step(&arena, document, operations + done, count - done, err);
        arena_free(&arena);
        if (!staged)
            return false;
    }
    return true;
}

struct operation operation_change_files(const struct file_request *request)
{
    return (struct operation){ .stage_together = stage_files, .request = request };
}
