#include "ops/extract_staging.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/system.h"

static const char *nearest_existing(struct arena *arena, const char *path)
{
    while (!io_exists(path) && !text_equal(path, file_folder_name(arena, path)))
        path = file_folder_name(arena, path);
    return path;
}

bool staging_begin(struct staging *staging, struct error *err)
{
    struct arena *arena = staging->outputs.arena;

    staging->holder_fd = -1;
    staging->existing = nearest_existing(arena, staging->folder);
    if (!io_make_folders(staging->folder))
        return error_set(err, "cannot make the folder %s: %s", staging->folder, strerror(errno));
    staging->holder = mkdtemp(arena_printf(arena, "%s/.droidisk-XXXXXX", staging->folder));
    staging->holder_fd = staging->holder ? open(staging->holder, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;
    return staging->holder_fd >= 0 ||
           error_set(err, "cannot write in the folder %s: %s", staging->folder, strerror(errno));
}

const char *staging_path(const struct staging *staging, const char *name)
{
    return arena_printf(staging->outputs.arena, "%s/%s", staging->folder, name);
}

bool staging_may_take(const struct staging *staging, const char *name, struct error *err)
{
    const char *path = staging_path(staging, name);

    return staging->outputs.overwrite || !io_exists(path) ||
           error_set_with(err, REMEDY_OVERWRITE, "%s exists; choose another folder", path);
}

static bool merge(const struct staging *staging, const char *from, const char *to, bool for_real, struct error *err);

static bool merge_names(const struct staging *staging, const string_list *names, const char *from, const char *to,
                        bool for_real, struct error *err)
{
    struct arena arena = { 0 };
    struct text source = { .arena = &arena }, target = { .arena = &arena };
    bool ok = true;

    for (size_t i = 0; ok && i < names->count; i++) {
        source.len = target.len = 0;
        text_printf(&source, "%s/%s", from, names->items[i]);
        text_printf(&target, "%s/%s", to, names->items[i]);
        ok = merge(staging, text_string(&source), text_string(&target), for_real, err);
    }
    arena_free(&arena);
    return ok;
}

/* Moves `from` to `to`. Where both are folders, what `to` holds besides stays. */
static bool merge(const struct staging *staging, const char *from, const char *to, bool for_real, struct error *err)
{
    struct arena arena = { 0 };
    struct stat fresh, present;

    if (lstat(to, &present) != 0 || lstat(from, &fresh) != 0)
        return !for_real || rename(from, to) == 0 || error_set(err, "cannot put %s in place: %s", to, strerror(errno));
    if (document_find_file(staging->outputs.document, &present))
        return error_set(err, "%s is one of the inputs; choose another folder", to);
    if (S_ISDIR(fresh.st_mode) != S_ISDIR(present.st_mode))
        return error_set(err, "%s exists, and is %sa folder; move it away", to, S_ISDIR(present.st_mode) ? "" : "not ");
    if (!S_ISDIR(fresh.st_mode))
        return !for_real || rename(from, to) == 0 || error_set(err, "cannot replace %s: %s", to, strerror(errno));

    const string_list names = io_list_folder(&arena, from);
    const bool ok = merge_names(staging, &names, from, to, for_real, err);
    if (ok && for_real)
        (void)utimensat(AT_FDCWD, to, (struct timespec[]){ system_accessed(&fresh), system_modified(&fresh) },
                        AT_SYMLINK_NOFOLLOW);
    arena_free(&arena);
    return ok;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    remove(path);
    return 0;
}

bool staging_finish(struct staging *staging, bool ok, string_list *written, struct error *err)
{
    struct arena *arena = staging->outputs.arena;

    /* Each name was tested before the work, but the destination may have changed it, or been changed. */
    VEC_EACH (const char *const, name, &staging->built)
        ok = ok && staging_may_take(staging, *name, err);
    ok = ok && merge_names(staging, &staging->built, staging->holder, staging->folder, false, err);
    ok = outputs_finish(&staging->outputs, ok, err) &&
         merge_names(staging, &staging->built, staging->holder, staging->folder, true, err);
    for (size_t i = 0; ok && i < staging->built.count; i++)
        VEC_PUSH(arena, written, staging_path(staging, staging->built.items[i]));
    if (staging->holder_fd >= 0)
        close(staging->holder_fd);
    if (staging->holder)
        nftw(staging->holder, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
    for (const char *made = staging->folder; !ok && !text_equal(made, staging->existing);
         made = file_folder_name(arena, made))
        rmdir(made);
    return ok;
}
