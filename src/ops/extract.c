/* Copies partitions, files and folders out into a folder. No name from an image can lead outside it. */
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/limits.h"
#include "model/check/finding.h"
#include "model/tree/path.h"
#include "ops/export.h"
#include "ops/file_names.h"

/* A folder or a symlink: built inside the holder, and moved to its place at the end. */
struct staged_tree {
    const char *path, *built;
};

struct extraction {
    struct export *export;
    struct outputs outputs;
    struct job job;
    const char *folder;
    const char *holder; /* a private folder inside it */
    int holder_fd;
    VEC(struct staged_tree) trees;
    struct dict names, warned;
};

static const char *file_name_for(struct arena *arena, const struct node *node)
{
    return arena_printf(arena, "%s%s", file_safe_name(arena, node->name), node->kind == NODE_PARTITION ? ".img" : "");
}

static void warn_once(struct extraction *extraction, const char *warning)
{
    struct export *export = extraction->export;

    if (dict_add(&extraction->warned, warning))
        VEC_PUSH(export->arena, &export->warnings, arena_string(export->arena, warning));
}

/* Inside a folder, members keep their stored form, since they keep their names. */
static struct source *bytes_of(struct extraction *extraction, struct arena *arena, struct node *node, struct error *err)
{
    struct export *export = extraction->export;
    string_list warnings = { 0 };
    struct source *source = node->kind == NODE_MEMBER ? export_stored(arena, node->image, export->force, &warnings, err)
                                                      : export_source(arena, node, export->force, &warnings, err);

    VEC_EACH (const char *const, warning, &warnings)
        warn_once(extraction, *warning);
    return source;
}

/* Where an entry is to be made. Afterwards `name` is the one that it got, or NULL if it was left out. */
struct place {
    int folder;
    const char *name;
};

static int create_file(int folder, const char *name, const void *context)
{
    const struct node *node = context;

    return openat(folder, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                  node->mode ? (node->mode & 0777) | 0600 : 0666);
}

static int create_folder(int folder, const char *name, const void *context)
{
    const struct node *node = context;

    return mkdirat(folder, name, node->mode ? (node->mode & 0777) | 0700 : 0777);
}

static int create_symlink(int folder, const char *name, const void *target)
{
    return symlinkat(target, folder, name);
}

/* An empty file that holds the name of an output. The output's temporary name has to be possible too. */
static int create_placeholder(int folder, const char *name, const void *context)
{
    struct arena arena = { 0 };
    const char *temporary = output_hidden_name(&arena, name, "XXXXXX");
    const int fd = create_file(folder, temporary, context), cause = errno;

    if (fd >= 0) {
        close(fd);
        unlinkat(folder, temporary, 0);
    }
    arena_free(&arena);
    errno = cause;
    return fd < 0 ? fd : create_file(folder, name, context);
}

/* Returns what the creator did, with errno set on failure. Another name is warned of. */
static int create_entry(struct extraction *extraction, struct arena *arena, struct place *place,
                        const struct node *node, file_creator *create, const void *context)
{
    const struct created_file created = create_under_any_name(arena, place->folder, place->name, create, context);

    if (created.result >= 0 && created.cause) {
        warn_once(extraction,
                  arena_printf(arena, "%s is written as %s, because %s", path_of(arena, node), created.name,
                               created.cause == EEXIST ? "the destination takes it for another name in its folder"
                               : created.cause == ENAMETOOLONG ? "its name is too long for the destination"
                                                               : "the destination refuses its name"));
        place->name = arena_string(extraction->export->arena, created.name);
    }
    errno = created.cause;
    return created.result;
}

static bool leave_out(struct extraction *extraction, struct arena *arena, struct place *place, const struct node *node,
                      const char *reason)
{
    warn_once(extraction, arena_printf(arena, "%s is %s, and is left out", path_of(arena, node), reason));
    place->name = NULL;
    return true;
}

static bool write_file(struct extraction *extraction, struct arena *arena, struct place *place, struct node *node,
                       struct error *err)
{
    struct source *source = bytes_of(extraction, arena, node, err);

    if (!source)
        return false;

    const int fd = create_entry(extraction, arena, place, node, create_file, node);
    if (fd < 0)
        return error_set(err, "cannot create %s: %s", place->name, strerror(errno));
    /* FAT32 holds no file of 4G. */
    if (source->size > UINT32_MAX && ftruncate(fd, (off_t)source->size) != 0 && errno == EFBIG) {
        close(fd);
        unlinkat(place->folder, place->name, 0);
        return leave_out(extraction, arena, place, node, "too large for the destination");
    }

    const struct export_copy copy = export_begin_copy(extraction->export, arena, source);
    const bool copied = export_end_copy(extraction->export, &copy,
                                        copy_to_new_file(copy.source, fd, place->name, &extraction->job, err), err);
    return (close(fd) == 0 || error_set(err, "cannot write %s: %s", place->name, strerror(errno))) && copied;
}

static bool write_symlink(struct extraction *extraction, struct arena *arena, struct place *place, struct node *node,
                          struct error *err)
{
    struct source *source = bytes_of(extraction, arena, node, err);
    const char *target = source ? (const char *)source_load(arena, source, 0, source->size) : NULL;

    if (!source)
        return false;
    if (!target)
        return error_set(err, "cannot create the link %s: its target is unreadable", place->name);
    if (!*target || strlen(target) != source->size)
        return leave_out(extraction, arena, place, node, "a symlink whose target is encrypted or damaged");
    if (create_entry(extraction, arena, place, node, create_symlink, target) == 0)
        return true;
    if (!is_refusal(errno))
        return error_set(err, "cannot create the link %s: %s", place->name, strerror(errno));
    return leave_out(extraction, arena, place, node,
                     arena_printf(arena, "a symlink to %s, which the destination refuses", target));
}

static bool write_entry(struct extraction *extraction, struct place *place, struct node *node, uint32_t depth,
                        struct error *err);

static bool write_folder(struct extraction *extraction, struct arena *arena, struct place *place, struct node *node,
                         uint32_t depth, struct error *err)
{
    const size_t count = node_count(node);
    bool ok = true;

    const char *failure = node->read_failure ? node->read_failure : node->failure;
    if (failure && !extraction->export->force)
        return error_refuse(err, "%s: %s", path_of(arena, node), failure);
    if (failure)
        warn_once(extraction, arena_printf(arena, "%s: %s", path_of(arena, node), failure));
    if (depth > LIMIT_FOLDER_DEPTH)
        return error_set(err, "folders are nested more than %u deep", LIMIT_FOLDER_DEPTH);

    /* Everything is created again, and never opened through a link. */
    const int fd = create_entry(extraction, arena, place, node, create_folder, node) == 0
                       ? openat(place->folder, place->name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC)
                       : -1;
    if (fd < 0)
        return error_set(err, "cannot create %s: %s", place->name, strerror(errno));
    for (size_t i = 0; ok && i < count; i++) {
        struct node *child = node_child(arena, node, i);

        ok = write_entry(extraction, &(struct place){ .folder = fd, .name = file_name_for(arena, child) }, child,
                         depth + 1, err);
    }
    close(fd);
    return ok;
}

static bool write_entry(struct extraction *extraction, struct place *place, struct node *node, uint32_t depth,
                        struct error *err)
{
    struct arena arena = { 0 };
    bool ok = true;

    if (node->kind == NODE_FOLDER)
        ok = write_folder(extraction, &arena, place, node, depth, err);
    else if (node->kind == NODE_SYMLINK)
        ok = write_symlink(extraction, &arena, place, node, err);
    else if (node->kind == NODE_SPECIAL)
        ok = leave_out(extraction, &arena, place, node, "a special file");
    else
        ok = write_file(extraction, &arena, place, node, err);
    arena_free(&arena);
    return ok && job_advance(&extraction->job, 0, err);
}

static const char *path_in(const struct extraction *extraction, const char *folder, const struct place *place)
{
    return arena_printf(extraction->export->arena, "%s/%s", folder, place->name);
}

static bool may_take_name(const struct extraction *extraction, const struct place *place, struct error *err)
{
    const char *path = path_in(extraction, extraction->folder, place);

    return !io_exists(path) || extraction->export->overwrite ||
           error_set_with(err, REMEDY_OVERWRITE, "%s exists; choose another folder", path);
}

static bool stage_tree(struct extraction *extraction, struct node *node, struct place *place, struct error *err)
{
    /* The name is tested before the work, and again afterwards since it may have changed. */
    if ((node->kind != NODE_SPECIAL && !may_take_name(extraction, place, err)) ||
        !write_entry(extraction, place, node, 0, err))
        return false;
    if (!place->name)
        return true;
    VEC_PUSH(extraction->export->arena, &extraction->trees,
             (struct staged_tree){ .path = path_in(extraction, extraction->folder, place),
                                   .built = path_in(extraction, extraction->holder, place) });
    return may_take_name(extraction, place, err);
}

/* Such as a journal that was not replayed. The fronts show the findings of the outermost image themselves. */
static void warn_of_filesystem(struct extraction *extraction, struct node *node)
{
    struct arena arena = { 0 };
    const struct check check = check_route(&arena, node);

    VEC_EACH (const struct finding, finding, &check.findings)
        if (finding->layer == node->layer && finding->problem->severity != SEVERITY_NOTE)
            warn_once(extraction, arena_printf(&arena, "%s: %s", finding->path, finding->message));
    arena_free(&arena);
}

static bool stage(struct extraction *extraction, struct node *node, bool as_stored, struct error *err)
{
    struct export *export = extraction->export;
    struct arena *arena = export->arena;
    struct place place = { .folder = extraction->holder_fd, .name = file_name_for(arena, node) };

    if (!dict_add(&extraction->names, place.name))
        return error_set(err, "two things would be written to %s; extract them one at a time",
                         path_in(extraction, extraction->folder, &place));
    if (node_is_data(node) && !node->image && node_image(node)->node->parent)
        warn_of_filesystem(extraction, node);
    if (node->kind == NODE_FOLDER || node->kind == NODE_SYMLINK || node->kind == NODE_SPECIAL)
        return stage_tree(extraction, node, &place, err);

    const int placeholder = create_entry(extraction, arena, &place, node, create_placeholder, node), cause = errno;
    const char *path = path_in(extraction, extraction->folder, &place);
    if (placeholder < 0)
        return error_set(err, "cannot create %s: %s", path, strerror(cause));
    close(placeholder);

    struct source *source = as_stored ? bytes_of(extraction, arena, node, err)
                                      : export_source(arena, node, export->force, &export->warnings, err);
    if (!source || !outputs_have_room(&extraction->outputs, path, source_data_size(source), err))
        return false;

    const struct export_copy copy = export_begin_copy(export, arena, source);
    if (!export_end_copy(export, &copy, outputs_write(&extraction->outputs, path, copy.source, &extraction->job, err),
                         err))
        return false;
    if (!as_stored && node->kind == NODE_MEMBER && node->image->source != node->source)
        VEC_PUSH(arena, &export->warnings,
                 arena_printf(arena, "%s holds the plain image, with its wrappers taken off", path));
    VEC_PUSH(arena, &export->written, path);
    return true;
}

/* Moves `from` to `to`. Where both are folders, what `to` holds besides stays. */
static bool merge(struct extraction *extraction, const char *from, const char *to, bool for_real, struct error *err)
{
    struct arena *arena = extraction->export->arena;
    struct stat fresh, present;

    if (lstat(from, &fresh) != 0 || lstat(to, &present) != 0)
        return !for_real || rename(from, to) == 0 || error_set(err, "cannot put %s in place: %s", to, strerror(errno));
    if (document_find_file(extraction->outputs.document, &present))
        return error_set(err, "%s is one of the inputs; choose another folder", to);
    if (S_ISDIR(fresh.st_mode) != S_ISDIR(present.st_mode))
        return error_set(err, "%s exists, and is %sa folder; move it away", to, S_ISDIR(present.st_mode) ? "" : "not ");
    if (!S_ISDIR(fresh.st_mode))
        return !for_real || rename(from, to) == 0 || error_set(err, "cannot replace %s: %s", to, strerror(errno));

    const string_list names = io_list_folder(arena, from);
    VEC_EACH (const char *const, name, &names)
        if (!merge(extraction, arena_printf(arena, "%s/%s", from, *name), arena_printf(arena, "%s/%s", to, *name),
                   for_real, err))
            return false;
    return true;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    remove(path);
    return 0;
}

static bool finish(struct extraction *extraction, bool ok, struct error *err)
{
    VEC_EACH (const struct staged_tree, tree, &extraction->trees)
        ok = ok && merge(extraction, tree->built, tree->path, false, err);
    ok = outputs_finish(&extraction->outputs, ok, err);
    VEC_EACH (const struct staged_tree, tree, &extraction->trees) {
        ok = ok && merge(extraction, tree->built, tree->path, true, err);
        VEC_PUSH(extraction->export->arena, &extraction->export->written, tree->path);
    }
    if (extraction->holder_fd >= 0)
        close(extraction->holder_fd);
    if (extraction->holder)
        nftw(extraction->holder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    return ok;
}

static bool choose(struct export *export, struct document *document, const string_list *paths, node_list *nodes,
                   struct error *err)
{
    struct arena *arena = export->arena;
    struct node *root = document_root(document);

    VEC_EACH (const char *const, path, paths) {
        struct node *node = document_resolve(arena, document, *path, err);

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
    if (root->failure && !(export->force && nodes->count))
        return error_set_with(err, nodes->count ? REMEDY_FORCE : REMEDY_NONE, "%s", root->failure);
    if (root->failure)
        VEC_PUSH(arena, &export->warnings, arena_string(arena, root->failure));
    return nodes->count || error_set_with(err, REMEDY_TO_RAW, "%s holds no partitions or files (it is: %s)",
                                          document_name(document), image_content(root->image));
}

static const char *nearest_existing(struct arena *arena, const char *path)
{
    while (!io_exists(path) && !text_equal(path, file_folder_name(arena, path)))
        path = file_folder_name(arena, path);
    return path;
}

/* Every name is first made in here, which shows whether the destination takes it, and whether two of them clash. */
static bool make_holder(struct extraction *extraction, struct error *err)
{
    struct arena *arena = extraction->export->arena;

    extraction->holder = mkdtemp(arena_printf(arena, "%s/.droidisk-XXXXXX", extraction->folder));
    extraction->holder_fd = extraction->holder ? open(extraction->holder, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    return extraction->holder_fd >= 0 ||
           error_set(err, "cannot write in the folder %s: %s", extraction->folder, strerror(errno));
}

bool op_extract(struct export *export, struct document *document, const string_list *paths, const char *folder,
                struct error *err)
{
    struct arena *arena = export->arena;
    struct extraction extraction = { export,
                                     { arena, document, .overwrite = export->overwrite },
                                     .folder = folder,
                                     .names = { .arena = arena },
                                     .warned = { .arena = arena } };
    const char *existing = nearest_existing(arena, folder);
    node_list nodes = { 0 };
    uint64_t total = 0;
    bool sizes_known = true;

    if (!choose(export, document, paths, &nodes, err))
        return false;
    if (!io_make_folders(folder))
        return error_set(err, "cannot make the folder %s: %s", folder, strerror(errno));
    VEC_EACH (struct node *const, node, &nodes) {
        total = add_capped(total, (*node)->size);
        sizes_known = sizes_known && (*node)->kind != NODE_FOLDER;
    }

    bool ok = make_holder(&extraction, err);
    job_begin(&extraction.job, "Extracting", sizes_known ? total : 0);
    for (size_t i = 0; ok && i < nodes.count; i++)
        ok = stage(&extraction, nodes.items[i], paths->count == 0, err) ||
             error_wrap(err, "cannot extract %s", path_of(arena, nodes.items[i]));
    job_end(&extraction.job);
    ok = finish(&extraction, ok, err);
    for (const char *made = folder; !ok && !text_equal(made, existing); made = file_folder_name(arena, made))
        rmdir(made);
    return ok;
}
