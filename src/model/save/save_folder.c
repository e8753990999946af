#include "model/save/save_folder.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"

/* An archive may name a member anything. */
static const char *safe_name(struct arena *arena, const char *name)
{
    char *safe = arena_printf(arena, "%s%s", text_equal(name, "..") || output_is_hidden_name(name) ? "_" : "", name);

    for (char *slash = safe; (slash = strchr(slash, '/'));)
        *slash = '_';
    return safe;
}

static const char *own_name(const struct save_target *target)
{
    if (!target->file)
        return target->name;
    return target->file->saved_name ? target->file->saved_name : target->file->source.name;
}

/* The folders that the file lies in, within the nearest archive or the opened folder: "" or "a/b/". */
static const char *folders_above(const struct save_plan *plan, const struct file *file)
{
    const struct node *node = document_resolve(plan->arena, plan->document, file->image_path, NULL);
    const char *folders = "";

    for (node = node ? node->parent : NULL; node && node->kind == NODE_FOLDER; node = node->parent)
        folders = arena_printf(plan->arena, "%s/%s", safe_name(plan->arena, node->name), folders);
    return folders;
}

/* Numbered files that are already there would be taken for more pieces of the set. */
static void find_stale_pieces(struct save_plan *plan, const char *piece, struct dict *taken)
{
    size_t len = strlen(piece);

    while (len && piece[len - 1] >= '0' && piece[len - 1] <= '9')
        len--;
    if (!piece[len])
        return;

    const string_list found = save_stale_pieces(plan->arena, arena_substring(plan->arena, piece, len), 0);
    VEC_EACH (const char *const, path, &found)
        if (dict_add(taken, *path))
            VEC_PUSH(plan->arena, &plan->stale_pieces, *path);
}

static bool check_out(const struct save_plan *plan, struct error *err)
{
    const char *out = plan->request.out;
    const struct outputs outputs = { .arena = plan->arena, .document = plan->document };

    if (!io_exists(out))
        return outputs_allow(&outputs, out, err);
    return io_is_folder(out) ||
           error_set(err, "the changed files go into a folder, but %s exists and is not one; choose another name", out);
}

bool save_folder_plan(struct save_plan *plan, struct error *err)
{
    struct arena *arena = plan->arena;
    struct dict taken = { .arena = arena };
    const char *folders = "";

    plan->request.out = io_without_end_slash(arena, plan->request.out);
    VEC_EACH (const struct save_target, target, &plan->targets.list) {
        /* A new piece goes beside the piece before it. */
        folders = target->file ? folders_above(plan, target->file) : folders;

        const char *path =
            arena_printf(arena, "%s/%s%s", plan->request.out, folders, safe_name(arena, own_name(target)));
        if (!dict_add(&taken, path))
            return error_set(err, "two changed files would both be written as %s; save one at a time", path);
        VEC_PUSH(arena, &plan->paths, path);
    }
    for (size_t i = 0; i < plan->paths.count; i++)
        if (plan->targets.list.items[i].is_piece)
            find_stale_pieces(plan, plan->paths.items[i], &taken);
    return check_out(plan, err);
}

const char *save_folder_path(const struct save_plan *plan, const struct made_folders *folders, const char *path)
{
    return folders->hidden ? arena_printf(plan->arena, "%s%s", folders->hidden, path + strlen(plan->request.out))
                           : path;
}

static bool make_folder(struct arena *arena, struct made_folders *folders, const char *path, struct error *err)
{
    if (io_exists(path))
        return true;
    if (!make_folder(arena, folders, file_folder_name(arena, path), err))
        return false;
    if (mkdir(path, 0777) != 0)
        return error_set(err, "cannot make the folder %s: %s", path, strerror(errno));
    VEC_PUSH(arena, &folders->made, path);
    return true;
}

bool save_folder_begin(const struct save_plan *plan, struct made_folders *folders, struct error *err)
{
    struct arena *arena = plan->arena;

    if (!io_exists(plan->request.out))
        folders->hidden = output_unused_name(arena, plan->request.out, "new");
    VEC_EACH (const char *const, path, &plan->paths)
        if (!make_folder(arena, folders, file_folder_name(arena, save_folder_path(plan, folders, *path)), err))
            return false;
    return true;
}

bool save_folder_finish(const struct save_plan *plan, const struct made_folders *folders, bool ok, struct error *err)
{
    if (ok && folders->hidden && rename(folders->hidden, plan->request.out) != 0) {
        ok = error_set(err, "cannot put %s in place: %s", plan->request.out, strerror(errno));
        VEC_EACH (const char *const, path, &plan->paths)
            unlink(save_folder_path(plan, folders, *path));
    }
    for (size_t i = folders->made.count; !ok && i-- > 0;)
        rmdir(folders->made.items[i]);
    return ok;
}
