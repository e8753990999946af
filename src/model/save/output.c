#include "model/save/output.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/limits.h"
#include "base/system.h"
#include "base/units.h"
#include "model/save/swap.h"

char *output_hidden_name(struct arena *arena, const char *path, const char *suffix)
{
    enum { LONGEST = 200 };
    const char *base = file_base_name(path);
    /* A long name is cut to leave room, and must still differ from its neighbours. */
    const char *mark =
        strlen(base) > LONGEST ? arena_printf(arena, "%08" PRIx32, crc32_add(0, base, strlen(base))) : "";

    return arena_printf(arena, "%.*s.%.*s%s.droidisk-%s", (int)(base - path), path, LONGEST, base, mark, suffix);
}

bool output_is_hidden_name(const char *name)
{
    return *name == '.' && strstr(name, ".droidisk-");
}

/* Every file of an opened folder is an input, whether or not it has been read. */
static bool is_input(const struct outputs *outputs, const char *path, const struct stat *status)
{
    const struct document *document = outputs->document;

    return document_find_file(document, status) ||
           (document_is_folder(document) &&
            io_is_below(io_in_real_folder(outputs->arena, path),
                        io_real_path(outputs->arena, document_files(document)->first->path)));
}

bool outputs_allow(const struct outputs *outputs, const char *path, struct error *err)
{
    const char *folder = file_folder_name(outputs->arena, path);
    struct stat status;

    if (!*file_base_name(path))
        return error_set(err, "'%s' is not a file name", path);
    if (access(folder, W_OK | X_OK) != 0)
        return error_set(err, "cannot write in the folder %s: %s", folder, strerror(errno));
    if (!io_exists(path))
        return true;

    const bool reachable = stat(path, &status) == 0;
    if (reachable && !outputs->in_place && is_input(outputs, path, &status))
        return error_set_with(err, REMEDY_IN_PLACE, "%s is one of the inputs; choose another name", path);
    if (reachable && !S_ISREG(status.st_mode))
        return error_set(err, "%s exists and is not a plain file; choose another name", path);
    return outputs->overwrite || error_set_with(err, REMEDY_OVERWRITE, "%s exists; choose another name", path);
}

bool outputs_have_room(const struct outputs *outputs, const char *path, uint64_t bytes, struct error *err)
{
    const char *folder = file_folder_name(outputs->arena, path);
    const uint64_t free_bytes = io_free_space(folder);

    return bytes <= free_bytes || error_set(err, "not enough space in %s: %s are needed, and %s are free", folder,
                                            EXACT_TEXT(bytes), EXACT_TEXT(free_bytes));
}

static struct output *add_output(struct outputs *outputs, const char *path, bool follow_links)
{
    struct arena *arena = outputs->arena;
    struct output *output = ARENA_NEW(arena, struct output);
    char *real = follow_links ? realpath(path, NULL) : NULL;

    *output = (struct output){ .path = arena_string(arena, real ? real : path), .replaces = io_exists(path), .fd = -1 };
    free(real);
    outputs->replace_any |= output->replaces;
    output->is_vital = outputs->in_place || outputs->replace_any || outputs->folder;
    VEC_PUSH(arena, &outputs->list, output);
    return output;
}

static void take_permissions(int fd, const char *path)
{
    struct stat status;

    if (stat(path, &status) == 0) {
        /* Only root may give a file away; the mode is kept either way. */
        const bool same_owner = fchown(fd, status.st_uid, status.st_gid) == 0;
        const bool same_group = same_owner || fchown(fd, (uid_t)-1, status.st_gid) == 0;

        fchmod(fd, status.st_mode & (0777U | (same_owner ? S_ISUID : 0U) | (same_group ? S_ISGID : 0U)));
        return;
    }
    const mode_t mask = umask(0);
    umask(mask);
    fchmod(fd, 0666 & ~mask);
}

struct output *outputs_create(struct outputs *outputs, const char *path, struct error *err)
{
    if (!outputs_allow(outputs, path, err))
        return NULL;

    /* Only the document's own files are followed: another link may lead out of the folder that was named. */
    struct output *output = add_output(outputs, path, outputs->in_place);
    char *temporary = output_hidden_name(outputs->arena, output->path, "XXXXXX");
    output->fd = mkostemp(temporary, O_CLOEXEC);
    if (output->fd < 0) {
        error_record(err, "cannot create %s: %s", path, strerror(errno));
        return NULL;
    }
    output->temporary = temporary;
    take_permissions(output->fd, output->path);
    return output;
}

bool output_close(struct output *output, struct error *err)
{
    if (output->fd < 0)
        return true;

    int cause = output->is_vital && !system_sync(output->fd) ? errno : 0;
    if (close(output->fd) != 0 && !cause)
        cause = errno;
    output->fd = -1;
    return !cause || error_set(err, "cannot write %s: %s", output->path, strerror(cause));
}

bool outputs_write(struct outputs *outputs, const char *path, struct source *content, struct job *job,
                   struct error *err)
{
    struct output *output = outputs_create(outputs, path, err);

    return output && copy_to_new_file(content, output->fd, path, job, err) && output_close(output, err);
}

bool outputs_remove(struct outputs *outputs, const char *path, struct error *err)
{
    if (!outputs_allow(outputs, path, err))
        return false;
    add_output(outputs, path, false);
    return true;
}

static bool sync_folders(const struct outputs *outputs, struct error *err)
{
    const char *synced = NULL;

    VEC_EACH (struct output *const, output, &outputs->list) {
        const char *folder = file_folder_name(outputs->arena, (*output)->path);

        if (!(*output)->is_vital || text_equal(folder, synced))
            continue;
        if (!io_sync_folder(folder))
            return error_set(err, "cannot sync the folder %s: %s", folder, strerror(errno));
        synced = folder;
    }
    return true;
}

const char *output_unused_name(struct arena *arena, const char *path, const char *word)
{
    for (uint32_t number = 0;; number++) {
        const char *name = output_hidden_name(arena, path, arena_printf(arena, "%s%" PRIu32, word, number));

        if (!io_exists(name))
            return name;
    }
}

/* A hard link keeps the name valid throughout. Without links the old file steps aside, if a journal names it. */
static bool keep_old_file(const struct outputs *outputs, struct output *output, struct error *err)
{
    if (!output->kept || (output->temporary && link(output->path, output->kept) == 0))
        return true;
    if (output->temporary && outputs->list.count == 1 && !outputs->in_place) {
        output->kept = NULL;
        return true;
    }
    return rename(output->path, output->kept) == 0 ||
           error_set(err, "cannot replace %s: %s", output->path, strerror(errno));
}

static bool put_in_place(const struct outputs *outputs, const struct output *output, struct error *err)
{
    if (!output->replaces && !outputs->overwrite && io_exists(output->path))
        return error_set(err, "%s appeared while it was being written; choose another name", output->path);
    return !output->temporary || rename(output->temporary, output->path) == 0 ||
           error_set(err, "cannot put %s in place: %s", output->path, strerror(errno));
}

/* No old file loses its name before all are safe under another. */
static bool swap_files(const struct outputs *outputs, struct journal *journal, size_t *placed, struct error *err)
{
    VEC_EACH (struct output *const, output, &outputs->list)
        if (!keep_old_file(outputs, *output, err))
            return false;
    if (journal && !sync_folders(outputs, err))
        return false;
    for (; *placed < outputs->list.count; ++*placed)
        if (!put_in_place(outputs, outputs->list.items[*placed], err))
            return false;
    if (!sync_folders(outputs, err))
        return false;
    if (journal && outputs->in_place)
        return journal_set_state(journal, JOURNAL_DONE, err);
    return !journal || unlink(journal->path) == 0 ||
           error_set(err, "cannot remove %s: %s", journal->path, strerror(errno));
}

static void swap_back(const struct outputs *outputs, struct journal *journal, size_t placed, struct error *err)
{
    const struct output *stuck = NULL;

    /* A journal that may say "done" must not be left over a mix of old and new. */
    if (journal && journal->state == JOURNAL_DONE && !journal_set_state(journal, JOURNAL_REVERTING, NULL)) {
        error_record(err, "%s; revert brings back the old files", err->text);
        return;
    }
    for (size_t i = 0; i < outputs->list.count; i++) {
        const struct output *output = outputs->list.items[i];
        const bool is_lost = output->replaces && !output->kept;

        if ((i < placed || output->kept) && (is_lost || !swap_put_back(output)))
            stuck = output;
    }
    if (journal && (stuck || !sync_folders(outputs, NULL) || unlink(journal->path) != 0))
        error_record(err, "%s; revert brings back the old files", err->text);
    else if (stuck && stuck->kept)
        error_record(err, "%s; the old %s is kept as %s", err->text, stuck->path, stuck->kept);
    else if (stuck)
        error_record(err, "%s; %s is the new file, but may not be on the disk yet", err->text, stuck->path);
}

static bool commit(struct outputs *outputs, struct error *err)
{
    /* More files than a set can have are a folder being extracted, in which each stands alone. */
    const bool is_set = outputs->list.count > 1 && outputs->list.count <= 2 * (size_t)LIMIT_PIECES;
    struct journal swap;
    struct journal *journal = outputs->in_place || (is_set && (outputs->replace_any || outputs->folder)) ? &swap : NULL;
    size_t placed = 0;

    /* A leftover of the same name must never be taken for a file's old self. */
    VEC_EACH (struct output *const, output, &outputs->list)
        if ((*output)->replaces)
            (*output)->kept = output_unused_name(outputs->arena, (*output)->path, "old");
    if (journal && !swap_begin(outputs, journal, err))
        return false;
    if (!swap_files(outputs, journal, &placed, err)) {
        swap_back(outputs, journal, placed, err);
        return false;
    }
    /* The old files may go only once the journal that names them is surely gone. */
    if (!outputs->in_place && (!journal || sync_folders(outputs, NULL)))
        VEC_EACH (struct output *const, output, &outputs->list)
            if ((*output)->kept)
                unlink((*output)->kept);
    return true;
}

bool outputs_finish(struct outputs *outputs, bool ok, struct error *err)
{
    VEC_EACH (struct output *const, output, &outputs->list)
        ok = output_close(*output, ok ? err : NULL) && ok;
    ok = ok && job_check(err) && commit(outputs, err);
    VEC_EACH (struct output *const, output, &outputs->list)
        if (!ok && (*output)->temporary)
            unlink((*output)->temporary);
    return ok;
}
