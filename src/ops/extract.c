/* Copies partitions, files and folders out into a folder. No name from an image can lead outside it. */
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/limits.h"
#include "model/path.h"
#include "ops/export.h"

/* A folder or a symlink: built inside a private folder, and moved to its place at the end. */
struct staged_tree {
    const char *path, *holder, *built;
};

struct extraction {
    struct export *export;
    struct outputs outputs;
    struct progress progress;
    const char *folder;
    VEC(struct staged_tree) trees;
    struct dict names;
};

static const char *file_name_for(struct arena *arena, const struct node *node)
{
    return arena_printf(arena, "%s%s", file_safe_name(arena, node->name), node->kind == NODE_PARTITION ? ".img" : "");
}

/* Inside a folder, members keep their stored form, since they keep their names. */
static struct source *bytes_of(struct extraction *job, struct arena *arena, struct node *node, struct error *err)
{
    struct export *export = job->export;
    string_list warnings = { 0 };
    struct source *source = node->kind == NODE_MEMBER ? export_stored(arena, node->image, export->force, &warnings, err)
                                                      : export_source(arena, node, export->force, &warnings, err);

    VEC_EACH (const char *const, warning, &warnings)
        if (dict_add(&job->names, arena_printf(arena, "/%s", *warning)))
            VEC_PUSH(export->arena, &export->warnings, arena_string(export->arena, *warning));
    return source;
}

static bool write_file(struct extraction *job, struct arena *arena, int folder, const char *name, struct node *node,
                       struct error *err)
{
    struct source *source = bytes_of(job, arena, node, err);

    if (!source)
        return false;

    const int fd =
        openat(folder, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, node->mode ? (node->mode & 0777) | 0600 : 0666);
    if (fd < 0)
        return error_set(err, "cannot create %s: %s", name, strerror(errno));

    const bool copied = copy_to_new_file(source, fd, name, &job->progress, err);
    return (close(fd) == 0 || error_set(err, "cannot write %s: %s", name, strerror(errno))) && copied;
}

static bool write_symlink(struct extraction *job, struct arena *arena, int folder, const char *name, struct node *node,
                          struct error *err)
{
    struct source *source = bytes_of(job, arena, node, err);
    const char *target = source ? (const char *)source_load(arena, source, 0, source->size) : NULL;

    if (!source)
        return false;
    return (target && symlinkat(target, folder, name) == 0) ||
           error_set(err, "cannot create the link %s: %s", name, target ? strerror(errno) : "its target is unreadable");
}

static bool write_entry(struct extraction *job, int folder, const char *name, struct node *node, uint32_t depth,
                        struct error *err);

static bool write_folder(struct extraction *job, struct arena *arena, int parent, const char *name, struct node *node,
                         uint32_t depth, struct error *err)
{
    const size_t count = node_count(node);
    bool ok = true;

    if (node->failure && !job->export->force)
        return error_refuse(err, "%s: %s", path_of(arena, node), node->failure);
    if (node->failure)
        VEC_PUSH(job->export->arena, &job->export->warnings,
                 arena_printf(job->export->arena, "%s: %s", path_of(arena, node), node->failure));
    if (depth > LIMIT_FOLDER_DEPTH)
        return error_set(err, "folders are nested more than %u deep", LIMIT_FOLDER_DEPTH);

    /* Everything is created anew, and never opened through a link. */
    const int fd = mkdirat(parent, name, node->mode ? (node->mode & 0777) | 0700 : 0777) == 0
                       ? openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC)
                       : -1;
    if (fd < 0)
        return error_set(err, "cannot create %s: %s", name, strerror(errno));
    for (size_t i = 0; ok && i < count; i++) {
        struct node *child = node_child(arena, node, i);

        ok = write_entry(job, fd, file_name_for(arena, child), child, depth + 1, err);
    }
    close(fd);
    return ok;
}

static bool write_entry(struct extraction *job, int folder, const char *name, struct node *node, uint32_t depth,
                        struct error *err)
{
    struct export *export = job->export;
    struct arena arena = { 0 };
    bool ok = true;

    if (node->kind == NODE_FOLDER)
        ok = write_folder(job, &arena, folder, name, node, depth, err);
    else if (node->kind == NODE_SYMLINK)
        ok = write_symlink(job, &arena, folder, name, node, err);
    else if (node->kind == NODE_SPECIAL)
        VEC_PUSH(export->arena, &export->warnings,
                 arena_printf(export->arena, "%s is a special file, and is left out", path_of(&arena, node)));
    else
        ok = write_file(job, &arena, folder, name, node, err);
    arena_free(&arena);
    return ok && progress_advance(&job->progress, 0, err);
}

static bool stage_tree(struct extraction *job, struct node *node, const char *path, struct error *err)
{
    struct arena *arena = job->export->arena;
    char *holder = output_hidden_name(arena, path, "XXXXXX");

    if (io_exists(path) && !job->export->overwrite)
        return error_set_with(err, REMEDY_OVERWRITE, "%s exists; choose another folder", path);
    if (!mkdtemp(holder))
        return error_set(err, "cannot create %s: %s", path, strerror(errno));

    const struct staged_tree tree = { path, holder, arena_printf(arena, "%s/new", holder) };
    VEC_PUSH(arena, &job->trees, tree);
    return write_entry(job, AT_FDCWD, tree.built, node, 0, err);
}

static bool stage(struct extraction *job, struct node *node, bool as_stored, struct error *err)
{
    struct export *export = job->export;
    struct arena *arena = export->arena;
    const char *name = file_name_for(arena, node), *path = arena_printf(arena, "%s/%s", job->folder, name);

    if (!dict_add(&job->names, name))
        return error_set(err, "two things would be written to %s; extract them one at a time", path);
    if (node->kind == NODE_FOLDER || node->kind == NODE_SYMLINK)
        return stage_tree(job, node, path, err);
    if (node->kind == NODE_SPECIAL)
        return write_entry(job, AT_FDCWD, path, node, 0, err);

    struct source *source =
        as_stored ? bytes_of(job, arena, node, err) : export_source(arena, node, export->force, &export->warnings, err);
    if (!source || !outputs_have_room(&job->outputs, path, source_data_size(source), err) ||
        !outputs_write(&job->outputs, path, source, &job->progress, err))
        return false;
    if (!as_stored && node->kind == NODE_MEMBER && node->image->source != node->source)
        VEC_PUSH(arena, &export->warnings,
                 arena_printf(arena, "%s holds the plain image, with its wrappers taken off", path));
    VEC_PUSH(arena, &export->written, path);
    return true;
}

/* Moves `from` to `to`. Where both are folders, what `to` holds besides stays. */
static bool merge(struct extraction *job, const char *from, const char *to, bool for_real, struct error *err)
{
    struct arena *arena = job->export->arena;
    struct stat fresh, present;

    if (lstat(from, &fresh) != 0 || lstat(to, &present) != 0)
        return !for_real || rename(from, to) == 0 || error_set(err, "cannot put %s in place: %s", to, strerror(errno));
    if (doc_find_file(job->outputs.doc, &present))
        return error_set(err, "%s is one of the inputs; choose another folder", to);
    if (S_ISDIR(fresh.st_mode) != S_ISDIR(present.st_mode))
        return error_set(err, "%s exists, and is %sa folder; move it away", to, S_ISDIR(present.st_mode) ? "" : "not ");
    if (!S_ISDIR(fresh.st_mode))
        return !for_real || rename(from, to) == 0 || error_set(err, "cannot replace %s: %s", to, strerror(errno));

    const string_list names = io_list_folder(arena, from);
    VEC_EACH (const char *const, name, &names)
        if (!merge(job, arena_printf(arena, "%s/%s", from, *name), arena_printf(arena, "%s/%s", to, *name), for_real,
                   err))
            return false;
    return true;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    remove(path);
    return 0;
}

static bool finish(struct extraction *job, bool ok, struct error *err)
{
    VEC_EACH (const struct staged_tree, tree, &job->trees)
        ok = ok && merge(job, tree->built, tree->path, false, err);
    ok = outputs_finish(&job->outputs, ok, err);
    VEC_EACH (const struct staged_tree, tree, &job->trees) {
        ok = ok && merge(job, tree->built, tree->path, true, err);
        nftw(tree->holder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
        VEC_PUSH(job->export->arena, &job->export->written, tree->path);
    }
    return ok;
}

static bool choose(struct arena *arena, struct doc *doc, const string_list *paths, node_list *nodes, struct error *err)
{
    struct node *root = doc_root(doc);

    VEC_EACH (const char *const, path, paths) {
        struct node *node = doc_resolve(arena, doc, *path, err);

        if (!node)
            return false;
        if (node != root)
            VEC_PUSH(arena, nodes, node);
    }
    if (nodes->count)
        return true;
    for (size_t i = 0; i < node_count(root); i++)
        if (node_is_data(root->children.items[i]))
            VEC_PUSH(arena, nodes, root->children.items[i]);
    if (root->failure)
        return error_set(err, "%s", root->failure);
    return nodes->count ||
           error_set(err, "%s holds no partitions or files (it is: %s); convert --to raw writes it whole", doc->name,
                     image_content(root->image));
}

static const char *nearest_existing(struct arena *arena, const char *path)
{
    while (!io_exists(path) && !text_equal(path, file_folder_name(arena, path)))
        path = file_folder_name(arena, path);
    return path;
}

bool op_extract(struct export *export, struct doc *doc, const string_list *paths, const char *folder, struct error *err)
{
    struct arena *arena = export->arena;
    struct extraction job = {
        export, { arena, doc, .overwrite = export->overwrite }, .folder = folder, .names = { .arena = arena }
    };
    const char *existing = nearest_existing(arena, folder);
    node_list nodes = { 0 };
    uint64_t total = 0;
    bool ok = true, sizes_known = true;

    if (!choose(arena, doc, paths, &nodes, err))
        return false;
    if (!io_make_folders(folder))
        return error_set(err, "cannot make the folder %s: %s", folder, strerror(errno));
    VEC_EACH (struct node *const, node, &nodes) {
        total = add_capped(total, (*node)->size);
        sizes_known = sizes_known && (*node)->kind != NODE_FOLDER;
    }
    progress_begin(&job.progress, "Extracting", sizes_known ? total : 0);
    job.progress.allows_browsing = true;
    for (size_t i = 0; ok && i < nodes.count; i++)
        ok = stage(&job, nodes.items[i], paths->count == 0, err) ||
             error_wrap(err, "cannot extract %s", path_of(arena, nodes.items[i]));
    progress_end(&job.progress);
    ok = finish(&job, ok, err);
    for (const char *made = folder; !ok && !text_equal(made, existing); made = file_folder_name(arena, made))
        rmdir(made);
    return ok;
}
