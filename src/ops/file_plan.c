#include "ops/file_plan.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/job.h"
#include "base/limits.h"
#include "base/units.h"
#include "model/tree/path.h"
#include "ops/file_settings.h"

enum { LONGEST_NAME = 255, LONGEST_TARGET = 4095, MOST_NOTES = 1000 };

/* A file or a folder as the changes so far leave it. Hard links share one. */
struct planned_inode {
    struct file_settings settings;
    const struct fs_file *stored; /* NULL for a new one */
    bool has_attributes, is_listed;
    struct dict by_name; /* a folder's names; one that is gone is NULL */
    VEC(struct planned_name *) names;
};

struct planned_name {
    const char *name;
    struct planned_name *folder; /* NULL for the top folder */
    struct planned_inode *inode; /* NULL if the name is free */
    uint32_t depth;
};

static struct planned_inode *stored_inode(struct file_plan *plan, const struct fs_file *file)
{
    void **known = dict_slot_of_bytes(&plan->inodes, &file->inode, sizeof file->inode);

    if (!*known) {
        struct planned_inode *inode = *known = ARENA_NEW(plan->arena, struct planned_inode);

        *inode = (struct planned_inode){ .settings.status = file->status, .stored = file };
    }
    return *known;
}

struct file_plan file_plan_start(struct arena *arena, struct edit *edit, struct filesystem *filesystem,
                                 const char *base)
{
    const struct fs_file root = filesystem_root(arena, filesystem);
    struct file_plan plan = { .edit = edit,
                              .arena = arena,
                              .filesystem = filesystem,
                              .base = base,
                              .top = ARENA_NEW(arena, struct planned_name),
                              .inodes.arena = arena,
                              .copies.arena = edit_arena(edit) };

    *plan.top =
        (struct planned_name){ .name = "", .inode = stored_inode(&plan, arena_copy(arena, &root, sizeof root)) };
    return plan;
}

static const char *raw_path(struct file_plan *plan, const struct planned_name *name)
{
    return name->folder ? path_join(plan->arena, raw_path(plan, name->folder), name->name) : "";
}

static const char *tree_path(struct file_plan *plan, const struct planned_name *name)
{
    return name->folder ? path_join(plan->arena, tree_path(plan, name->folder), path_escape(plan->arena, name->name))
                        : plan->base;
}

static const char *shown(struct file_plan *plan, const struct planned_name *name)
{
    return name->folder || *plan->base ? tree_path(plan, name) : "the top folder";
}

static enum file_type type_of(const struct planned_name *name)
{
    return name->inode->settings.status.type;
}

static const char *noun_of(const struct planned_name *name)
{
    const enum file_type type = type_of(name);

    return type == FILE_REGULAR || type == FILE_FOLDER || type == FILE_LINK ? file_type_name(type) : "special file";
}

static void note(struct file_plan *plan, const struct planned_name *name, const char *what)
{
    if (plan->notes++ < MOST_NOTES)
        edit_note(plan->edit, "%s: %s", shown(plan, name), what);
}

void file_plan_finish(struct file_plan *plan)
{
    if (plan->notes > MOST_NOTES)
        edit_note(plan->edit, "and %zu more", plan->notes - MOST_NOTES);
}

static bool is_changeable(struct file_plan *plan, const struct planned_name *name, struct error *err)
{
    const struct fs_file *file = name->inode->stored;

    if (file && file->damage)
        return error_set_with(err, REMEDY_CHECK, "%s is damaged: %s", shown(plan, name), file->damage);
    if (file && (file->status.is_encrypted || file->is_name_encrypted))
        return error_set(err, "%s is encrypted, and cannot be changed without its key", shown(plan, name));
    return true;
}

static bool load_attributes(struct file_plan *plan, const struct planned_name *name, struct error *err)
{
    struct planned_inode *inode = name->inode;

    if (inode->stored && !inode->has_attributes &&
        !file_attributes(plan->arena, inode->stored, &inode->settings.attributes, err))
        return error_wrap(err, "%s", shown(plan, name));
    inode->has_attributes = true;
    return true;
}

/* In a folder that is listed. The result has no inode if the name is free. */
static struct planned_name *name_in(struct file_plan *plan, struct planned_name *folder, const char *text)
{
    void **known = dict_slot(&folder->inode->by_name, text);

    if (!*known) {
        struct planned_name *name = *known = ARENA_NEW(plan->arena, struct planned_name);

        *name = (struct planned_name){ .name = text, .folder = folder, .depth = folder->depth + 1 };
        VEC_PUSH(plan->arena, &folder->inode->names, name);
    }
    return *known;
}

static bool enter(struct file_plan *plan, struct planned_name *folder, struct error *err)
{
    struct planned_inode *inode = folder->inode;
    file_list files = { 0 };

    if (!is_changeable(plan, folder, err))
        return false;
    if (type_of(folder) == FILE_LINK)
        return error_set(err, "%s is a link; name the folder that it leads to", shown(plan, folder));
    if (type_of(folder) != FILE_FOLDER)
        return error_set(err, "%s is a file; to change what is in it, extract it, change that, and put it back",
                         shown(plan, folder));
    if (folder->depth >= LIMIT_FOLDER_DEPTH)
        return error_set(err, "folders lie more than %u deep", LIMIT_FOLDER_DEPTH);
    if (inode->is_listed && inode->names.count && inode->names.items[0]->folder != folder)
        return error_set_with(err, REMEDY_CHECK, "%s is also listed elsewhere, which only damage can cause",
                              shown(plan, folder));
    if (inode->is_listed)
        return true;
    if (inode->stored && !folder_list(plan->arena, inode->stored, &files, err))
        return error_wrap(err, "%s", shown(plan, folder));
    inode->is_listed = true;
    inode->by_name.arena = plan->arena;
    VEC_EACH (const struct fs_file, file, &files)
        name_in(plan, folder, file->name)->inode = stored_inode(plan, file);
    return true;
}

static void explain_absence(struct file_plan *plan, const struct planned_name *name, struct error *err)
{
    const char *nearest = NULL;
    size_t least = strlen(name->name) / 2 + 1;

    VEC_EACH (struct planned_name *const, other, &name->folder->inode->names)
        if ((*other)->inode && text_distance(name->name, (*other)->name) < least) {
            nearest = (*other)->name;
            least = text_distance(name->name, nearest);
        }
    if (nearest)
        error_record(err, "no '%s' in %s; did you mean '%s'?", name->name, shown(plan, name->folder), nearest);
    else
        error_record_with(err, REMEDY_LIST, "no '%s' in %s", name->name, shown(plan, name->folder));
}

static bool must_exist(struct file_plan *plan, const struct planned_name *name, struct error *err)
{
    if (name->inode)
        return is_changeable(plan, name, err);
    explain_absence(plan, name, err);
    return false;
}

static bool must_be_free(struct file_plan *plan, const struct planned_name *name, struct error *err)
{
    return !name->inode || error_set(err, "%s exists already, as a %s", shown(plan, name), noun_of(name));
}

static bool is_valid_name(const char *name, size_t len, struct error *err)
{
    if (len > LONGEST_NAME)
        return error_set(err, "a name of %zu bytes is too long; %d fit", len, LONGEST_NAME);
    if (strlen(name) != len || strchr(name, '/'))
        return error_set(err, "a name cannot hold a slash or a NUL byte");
    return (len && !text_equal(name, ".") && !text_equal(name, "..")) ||
           error_set(err, "'%s' cannot be the name of a file", name);
}

static struct planned_name *find(struct file_plan *plan, const char *path, struct error *err)
{
    struct planned_name *name = plan->top;

    if (!path_check_backslashes(path, err))
        return NULL;
    for (const char *end = NULL; *path; path = end + (*end == '/')) {
        end = path_find(path, '/');
        if (end == path)
            continue;
        if (*path == '@') {
            error_record(err, "a name that starts with @ is a structure; write \\@ for a file");
            return NULL;
        }

        const struct text text = text_unescape(plan->arena, path, (size_t)(end - path));
        if (!is_valid_name(text_string(&text), text.len, err) || !must_exist(plan, name, err) ||
            !enter(plan, name, err))
            return NULL;
        name = name_in(plan, name, text_string(&text));
    }
    return name;
}

static struct file_change *add_change(struct file_plan *plan, enum file_change_kind kind,
                                      const struct planned_name *name)
{
    const struct file_settings *settings = &name->inode->settings;

    VEC_PUSH(plan->arena, &plan->changes,
             (struct file_change){ .kind = kind,
                                   .path = raw_path(plan, name),
                                   .folder = name->folder ? raw_path(plan, name->folder) : "",
                                   .name = name->name,
                                   .status = settings->status,
                                   .xattrs = settings->attributes.xattrs.items,
                                   .xattr_count = settings->attributes.xattrs.count });
    return &plan->changes.items[plan->changes.count - 1];
}

struct new_file {
    enum file_type type;
    struct source *contents;
    const char *target; /* of a link */
    bool is_executable;
};

/* Adds it, or puts it in place of a file or a link. */
static bool create(struct file_plan *plan, struct planned_name *name, const struct new_file *file,
                   const struct file_request *request, struct error *err)
{
    const struct planned_inode *old = name->inode;
    const bool keeps_settings = old && type_of(name) == file->type;

    if (old && (file->type == FILE_FOLDER || (type_of(name) != FILE_REGULAR && type_of(name) != FILE_LINK)))
        return must_be_free(plan, name, err);
    if ((old && !is_changeable(plan, name, err)) || !load_attributes(plan, keeps_settings ? name : name->folder, err))
        return false;

    struct file_settings settings = keeps_settings ? old->settings
                                                   : file_settings_inherit(plan->arena, &name->folder->inode->settings,
                                                                           file->type, file->is_executable);
    if (!file_settings_override(plan->arena, &settings, request, err))
        return false;
    settings.status.size = file->contents ? file->contents->size : 0;
    settings.status.links = 1;
    settings.status.unsupported = NULL;

    const char *before = !old             ? "new"
                         : keeps_settings ? "replaced"
                                          : arena_printf(plan->arena, "the %s becomes a", noun_of(name));
    const char *detail = file->target ? arena_printf(plan->arena, " to %s", file->target)
                         : keeps_settings
                             ? arena_printf(plan->arena, ", %s -> %s", SIZE_TEXT(old->settings.status.size),
                                            SIZE_TEXT(settings.status.size))
                         : file->contents ? arena_printf(plan->arena, ", %s", SIZE_TEXT(settings.status.size))
                                          : "";
    note(plan, name,
         arena_printf(plan->arena, "%s %s%s, %s", before, file_type_name(file->type), detail,
                      file_settings_text(plan->arena, &settings)));
    if (old && old->settings.status.links > 1)
        note(plan, name, "its other hard links keep the old contents");
    name->inode = ARENA_NEW(plan->arena, struct planned_inode);
    name->inode->settings = settings;
    add_change(plan, old ? FILE_CHANGE_REPLACE : FILE_CHANGE_ADD, name)->contents = file->contents;
    return true;
}

static bool create_link(struct file_plan *plan, struct planned_name *name, const char *target,
                        const struct file_request *request, struct error *err)
{
    if (!*target || strlen(target) > LONGEST_TARGET)
        return error_set(err, "a link's target has 1 to %d bytes", LONGEST_TARGET);

    const struct new_file link = { .type = FILE_LINK,
                                   .contents = source_memory(edit_arena(plan->edit), target, strlen(target)),
                                   .target = target };
    return create(plan, name, &link, request, err);
}

static bool put_from_host(struct file_plan *plan, struct planned_name *name, const char *path, bool follows_link,
                          const struct file_request *request, struct error *err);

/* The request's mode and capabilities are for the files. Folders that exist stay as they are. */
static bool put_folder(struct file_plan *plan, struct planned_name *folder, const char *path,
                       const struct file_request *request, struct error *err)
{
    const struct file_request for_folders = { .owner = request->owner, .label = request->label };
    string_list names = { 0 };

    if ((!folder->inode || type_of(folder) != FILE_FOLDER) &&
        !create(plan, folder, &(struct new_file){ .type = FILE_FOLDER }, &for_folders, err))
        return false;
    if (!enter(plan, folder, err) || !host_folder_list(plan->arena, path, &names, err))
        return false;
    VEC_EACH (const char *const, name, &names)
        if (!is_valid_name(*name, strlen(*name), err) ||
            !put_from_host(plan, name_in(plan, folder, *name), path_join(plan->arena, path, *name), false, request,
                           err))
            return false;
    return true;
}

static bool put_from_host(struct file_plan *plan, struct planned_name *name, const char *path, bool follows_link,
                          const struct file_request *request, struct error *err)
{
    struct stat status;

    if ((follows_link ? stat(path, &status) : lstat(path, &status)) != 0)
        return error_set(err, "cannot open %s: %s", path, strerror(errno));
    if (S_ISDIR(status.st_mode))
        return put_folder(plan, name, path, request, err);
    if (S_ISLNK(status.st_mode)) {
        char target[LONGEST_TARGET + 2] = "";

        if (readlink(path, target, sizeof target - 1) < 0)
            return error_set(err, "cannot read %s: %s", path, strerror(errno));
        return create_link(plan, name, target,
                           &(struct file_request){ .owner = request->owner, .label = request->label }, err);
    }
    if (!S_ISREG(status.st_mode) && !(follows_link && (S_ISFIFO(status.st_mode) || text_equal(path, "/dev/null"))))
        return error_set(err, "%s is not a file, a folder or a link", path);
    if (name->inode && type_of(name) == FILE_FOLDER)
        return error_set(err, "%s is a folder; name the file, such as %s", shown(plan, name),
                         path_join(plan->arena, tree_path(plan, name), path_escape(plan->arena, file_base_name(path))));

    const struct new_file file = { .type = FILE_REGULAR,
                                   .contents = host_file_copy(&plan->copies, path, err),
                                   .is_executable = status.st_mode & S_IXUSR };
    return file.contents && create(plan, name, &file, request, err);
}

static bool put(struct file_plan *plan, struct planned_name *name, const struct file_request *request,
                struct error *err)
{
    if (request->file)
        return put_from_host(plan, name, request->file, true, request, err);

    const struct new_file file = { .type = FILE_REGULAR,
                                   .contents = source_memory(edit_arena(plan->edit), request->len ? request->bytes : "",
                                                             request->len) };
    return create(plan, name, &file, request, err);
}

static bool set_attributes(struct file_plan *plan, struct planned_name *name, const struct file_request *request,
                           struct error *err)
{
    struct file_settings *settings = &name->inode->settings;

    if (!load_attributes(plan, name, err))
        return false;

    const char *before = file_settings_text(plan->arena, settings);
    if (!file_settings_override(plan->arena, settings, request, err))
        return false;

    const char *after = file_settings_text(plan->arena, settings);
    if (text_equal(before, after)) {
        note(plan, name, arena_printf(plan->arena, "has %s already", after));
        return true;
    }
    note(plan, name, arena_printf(plan->arena, "%s -> %s", before, after));
    add_change(plan, FILE_CHANGE_ATTRIBUTES, name);
    return true;
}

static bool remove_all(struct file_plan *plan, struct planned_name *name, bool recursive, struct error *err)
{
    if (!job_check(err) || !is_changeable(plan, name, err) || (type_of(name) == FILE_FOLDER && !enter(plan, name, err)))
        return false;
    VEC_EACH (struct planned_name *const, inside, &name->inode->names) {
        if ((*inside)->inode && !recursive)
            return error_set_with(err, REMEDY_RECURSIVE, "the folder is not empty");
        if ((*inside)->inode && !remove_all(plan, *inside, true, err))
            return false;
    }
    add_change(plan, FILE_CHANGE_REMOVE, name);
    name->inode->settings.status.links -= name->inode->settings.status.links > 0;
    name->inode = NULL;
    return true;
}

static bool remove_name(struct file_plan *plan, struct planned_name *name, bool recursive, struct error *err)
{
    const size_t changes_before = plan->changes.count;
    const char *what = type_of(name) == FILE_REGULAR
                           ? arena_printf(plan->arena, "file of %s", SIZE_TEXT(name->inode->settings.status.size))
                           : noun_of(name);

    if (!remove_all(plan, name, recursive, err))
        return false;

    const size_t inside = plan->changes.count - changes_before - 1;
    note(plan, name,
         inside ? arena_printf(plan->arena, "removed folder, with the %zu name%s in it", inside, text_plural(inside))
                : arena_printf(plan->arena, "removed %s", what));
    return true;
}

static bool rename_name(struct file_plan *plan, struct planned_name *name, const char *new_name, struct error *err)
{
    if (strchr(new_name, '/'))
        return error_set(err, "'%s' is a path; give only the new name, since a file stays in its folder", new_name);
    if (!is_valid_name(new_name, strlen(new_name), err))
        return false;

    struct planned_name *renamed = name_in(plan, name->folder, arena_string(plan->arena, new_name));
    if (!must_be_free(plan, renamed, err))
        return false;
    note(plan, name, arena_printf(plan->arena, "renamed to %s", new_name));
    add_change(plan, FILE_CHANGE_RENAME, name)->new_name = renamed->name;
    renamed->inode = name->inode;
    name->inode = NULL;
    VEC_EACH (struct planned_name *const, inside, &renamed->inode->names)
        (*inside)->folder = renamed;
    return true;
}

bool file_plan_add(struct file_plan *plan, const struct file_request *request, const char *path, struct error *err)
{
    struct planned_name *name = find(plan, path, err);

    if (!name)
        return false;
    if ((request->label || request->capabilities) && !plan->filesystem->ops->xattrs)
        return error_set(err, "a %s stores no labels or capabilities", plan->filesystem->layer->format->title);
    switch (request->verb) {
    case FILES_PUT:
        return put(plan, name, request, err);
    case FILES_MKDIR:
        return create(plan, name, &(struct new_file){ .type = FILE_FOLDER }, request, err);
    case FILES_SYMLINK:
        return ((name->inode && type_of(name) == FILE_LINK) || must_be_free(plan, name, err)) &&
               create_link(plan, name, request->target, request, err);
    case FILES_ATTR:
        return must_exist(plan, name, err) && set_attributes(plan, name, request, err);
    default:
        break;
    }
    if (!name->folder)
        return error_set(err, "that is the top folder of the filesystem");
    return must_exist(plan, name, err) &&
           (request->verb == FILES_REMOVE ? remove_name(plan, name, request->recursive, err)
                                          : rename_name(plan, name, request->new_name, err));
}
