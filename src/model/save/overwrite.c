#include "model/save/overwrite.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/io.h"
#include "base/system.h"
#include "base/units.h"
#include "model/save/swap.h"

int overwrite_lock(struct arena *arena, const char *path, struct error *err)
{
    struct stat status;
    /* On a block device O_EXCL fails while it is mounted or held by anyone else. */
    const int exclusive = stat(path, &status) == 0 && S_ISBLK(status.st_mode) ? O_EXCL : 0;
    const int fd = open(path, (io_is_folder(path) ? O_RDONLY : O_RDWR) | O_CLOEXEC | exclusive);

    if (fd < 0) {
        error_record(err, "cannot open %s for writing: %s", path,
                     errno == EBUSY ? "it is mounted or in use; unmount it first" : strerror(errno));
        return -1;
    }
    io_close_with(arena, fd);
    if (flock(fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        error_record(err, "another program is writing %s; try again when it is done", path);
        return -1;
    }
    return fd;
}

static struct journal_file plan_file(struct arena *arena, const struct file *file)
{
    struct journal_file entry = { .path = io_real_path(arena, file->path),
                                  .inode = file->status.st_ino,
                                  .size = file->source.size };
    struct runlist *old_bytes = runlist_new(arena);

    VEC_EACH (const struct placed_run, piece, &file->table->runs) {
        struct journal_range *last = entry.ranges.count ? &entry.ranges.items[entry.ranges.count - 1] : NULL;

        if (file_piece_is_original(file, piece))
            continue;
        if (last && last->rank == piece->run.rank && range_end(last->range) == piece->start)
            last->range.len += piece->run.len;
        else
            VEC_PUSH(arena, &entry.ranges, (struct journal_range){ { piece->start, piece->run.len }, piece->run.rank });
        runlist_add(old_bytes, run_data(file->original, piece->start, piece->run.len));
    }
    entry.old_bytes = &old_bytes->source;
    return entry;
}

struct journal overwrite_plan(struct arena *arena, const struct document *document, const document_file_list *files)
{
    struct journal journal = { .arena = arena,
                               .path = journal_path_for(arena, document_files(document)->first->path),
                               .kind = JOURNAL_BYTES };

    /* Unchanged files are listed too, so that any piece of a set finds the journal. */
    VEC_EACH (struct file *const, file, files)
        VEC_PUSH(arena, &journal.files, plan_file(arena, *file));
    return journal;
}

/* The file as it was, even while it is being overwritten: changed ranges come from the journal. */
static struct source *old_image(struct arena *arena, const struct journal_file *entry, struct source *on_disk)
{
    struct runlist *image = runlist_new(arena);
    uint64_t taken = 0;

    VEC_EACH (const struct journal_range, changed, &entry->ranges) {
        runlist_add(image, run_data(on_disk, image->source.size, changed->range.start - image->source.size));
        runlist_add(image, run_data(entry->old_bytes, taken, changed->range.len));
        taken += changed->range.len;
    }
    runlist_add(image, run_data(on_disk, image->source.size, entry->size - image->source.size));
    return &image->source;
}

struct destination {
    const struct journal *journal;
    const char *path;
    int fd;
    uint64_t offset;
};

static bool holds_already(const struct destination *to, const uint8_t *bytes, size_t len)
{
    uint8_t *present = memory_alloc(len);
    const bool same = io_read_at(to->fd, to->offset, present, len) && memcmp(present, bytes, len) == 0;

    free(present);
    return same;
}

/* What stopped a save, such as a full disk, also stops writing back the old bytes where it never got to. */
static bool write_step(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    struct destination *to = context;

    if (!io_write_at(to->fd, to->offset, bytes, len)) {
        const int cause = errno;

        if (to->journal->state != JOURNAL_REVERTING || !holds_already(to, bytes, len))
            return error_set(err, "cannot write %s: %s", to->path, strerror(cause));
    }
    to->offset += len;
    return true;
}

static bool write_rank(const struct journal *journal, struct source *const *images, const int *fds, enum rank rank,
                       struct job *job, struct error *err)
{
    for (size_t i = 0; i < journal->files.count; i++) {
        const struct journal_file *entry = &journal->files.items[i];
        bool wrote = false;

        VEC_EACH (const struct journal_range, changed, &entry->ranges) {
            struct destination to = {
                .journal = journal, .path = entry->path, .fd = fds[i], .offset = changed->range.start
            };

            if (changed->rank != rank)
                continue;
            if (!source_copy_to(images[i], changed->range, job, write_step, &to, err))
                return false;
            wrote = true;
        }
        if (wrote && !system_sync(fds[i]))
            return error_set(err, "cannot write %s: %s", entry->path, strerror(errno));
    }
    return true;
}

/* Data, then backups, then primaries, with a sync between: at every moment one copy of a table is whole. */
static bool write_images(const struct journal *journal, struct source *const *images, const int *fds, const char *label,
                         struct error *err)
{
    struct job job;
    bool ok = true;

    job_begin(&job, label, journal_size(journal));
    for (enum rank rank = RANK_DATA; ok && rank <= RANK_PRIMARY; rank++)
        ok = write_rank(journal, images, fds, rank, &job, err);
    job_end(&job);
    return ok;
}

static bool remove_journal(const struct journal *journal, struct error *err)
{
    if (unlink(journal->path) != 0)
        return error_set(err, "cannot remove %s: %s", journal->path, strerror(errno));
    /* Should the removal be lost, reverting once more writes the same bytes. */
    io_sync_folder(file_folder_name(journal->arena, journal->path));
    return true;
}

static bool restore(struct journal *journal, const int *fds, struct error *err)
{
    struct source **images = ARENA_ARRAY(journal->arena, struct source *, journal->files.count);

    for (size_t i = 0; i < journal->files.count; i++) {
        const struct journal_file *entry = &journal->files.items[i];

        images[i] =
            old_image(journal->arena, entry, source_descriptor(journal->arena, fds[i], entry->size, entry->path));
    }
    return journal_set_state(journal, JOURNAL_REVERTING, err) && write_images(journal, images, fds, "Reverting", err) &&
           remove_journal(journal, err);
}

struct redirect {
    const struct source *leaf;
    struct source *old_image;
};

typedef VEC(struct redirect) redirect_list;

/* Staged bytes may come from the very file that is overwritten: moved data, or the image given as its own input. */
static void find_redirects(struct arena *arena, const struct document *document, const struct file *saved,
                           struct source *old, redirect_list *redirects)
{
    VEC_EACH (struct file *const, file, &document_files(document)->list)
        if (file_is_same_on_disk(*file, &saved->status))
            VEC_PUSH(arena, redirects, (struct redirect){ (*file)->original, old });
    VEC_EACH (struct document *const, input, &document_files(document)->inputs)
        find_redirects(arena, *input, saved, old, redirects);
}

static struct source *new_image(struct arena *arena, const struct file *file, const redirect_list *redirects)
{
    struct runlist *image = runlist_new(arena);

    VEC_EACH (const struct placed_run, piece, &file->table->runs) {
        struct run run = piece->run;

        VEC_EACH (const struct redirect, redirect, redirects)
            if (run.kind == RUN_DATA && run.from == redirect->leaf)
                run.from = redirect->old_image;
        runlist_add(image, run);
    }
    return &image->source;
}

/* A save that was undone leaves the bytes as they were read, under a new time stamp. */
static void accept_time_stamps(struct document *document, int fd)
{
    struct stat now;

    if (fstat(fd, &now) != 0)
        return;
    VEC_EACH (struct file *const, file, &document_files(document)->list)
        if (file_is_same_on_disk(*file, &now))
            (*file)->status = now;
    VEC_EACH (struct document *const, input, &document_files(document)->inputs)
        accept_time_stamps(*input, fd);
}

/* Catches an input that changed while it was being copied. */
static bool read_back(const struct journal *journal, const int *fds, struct error *err)
{
    for (size_t i = 0; i < journal->files.count; i++) {
        const struct journal_file *entry = &journal->files.items[i];
        struct source *image = source_descriptor(journal->arena, fds[i], entry->size, entry->path);
        uint8_t digest[SHA256_SIZE];

        if (!entry->ranges.count)
            continue;
        if (!journal_digest_ranges(entry, image, digest, err))
            return false;
        if (memcmp(digest, entry->saved, sizeof digest) != 0)
            return error_set(err, "%s does not hold what was planned: it or an input changed during the save",
                             entry->path);
    }
    return true;
}

static bool undo_failed_save(struct document *document, struct journal *journal, const int *fds, struct error *err)
{
    const bool was_cancelled = job_is_cancelled();

    job_resume(job_main_stack());
    if (restore(journal, fds, NULL)) {
        for (size_t i = 0; i < journal->files.count; i++)
            if (journal->files.items[i].ranges.count)
                accept_time_stamps(document, fds[i]);
        error_record(err, "%s; the image is as it was", err->text);
    } else {
        error_record_with(err, REMEDY_REVERT, "%s; the image may be part old and part new", err->text);
    }
    if (was_cancelled)
        job_cancel(job_main_stack());
    return false;
}

bool overwrite_run(struct document *document, const document_file_list *files, struct journal *journal, const int *fds,
                   struct error *err)
{
    struct arena *arena = journal->arena;
    const size_t count = journal->files.count;
    struct source **images = ARENA_ARRAY(arena, struct source *, count);
    redirect_list redirects = { 0 };

    for (size_t i = 0; i < count; i++) {
        struct journal_file *entry = &journal->files.items[i];

        if (entry->ranges.count && (!journal_fingerprint(entry, files->items[i]->original, entry->fingerprint, err) ||
                                    !journal_digest_ranges(entry, &files->items[i]->source, entry->saved, err)))
            return false;
    }
    if (!journal_supersede(journal, document_files(document)->first->path, err))
        return false;
    for (size_t i = 0; i < count; i++)
        find_redirects(arena, document, files->items[i],
                       old_image(arena, &journal->files.items[i], files->items[i]->original), &redirects);
    for (size_t i = 0; i < count; i++)
        images[i] = new_image(arena, files->items[i], &redirects);
    return (write_images(journal, images, fds, "Saving", err) && read_back(journal, fds, err) &&
            journal_set_state(journal, JOURNAL_DONE, err)) ||
           undo_failed_save(document, journal, fds, err);
}

static bool changes_a_table(const struct journal_file *entry)
{
    VEC_EACH (const struct journal_range, changed, &entry->ranges)
        if (changed->rank != RANK_DATA)
            return true;
    return false;
}

const char *overwrite_tell_kernel(struct arena *arena, const struct journal *journal, const int *fds)
{
    for (size_t i = 0; i < journal->files.count; i++) {
        const struct journal_file *entry = &journal->files.items[i];
        struct stat status;

        if (!changes_a_table(entry) || fstat(fds[i], &status) != 0 || !S_ISBLK(status.st_mode))
            continue;
        /* EINVAL: the device is a partition itself, or has none, so the kernel keeps no table for it. */
        if (!system_reread_partitions(fds[i]) && errno != EINVAL)
            return arena_printf(arena,
                                "the system did not reread the partition table of %s (%s); it may go by the old one "
                                "until the disk is attached again",
                                entry->path, strerror(errno));
    }
    return NULL;
}

static bool verify_image(const struct journal *journal, const struct journal_file *entry, int fd, bool force,
                         struct error *err)
{
    struct source *image = source_descriptor(journal->arena, fd, entry->size, entry->path);
    const bool same_size = system_length(fd) == (int64_t)entry->size;
    uint8_t digest[SHA256_SIZE];

    if (same_size && !journal_fingerprint(entry, image, digest, err))
        return false;
    if (!same_size || memcmp(digest, entry->fingerprint, sizeof digest) != 0)
        return error_set_with(err, REMEDY_DISCARD_JOURNAL,
                              "the undo journal %s belongs to another image, or %s was changed since the save",
                              journal->path, entry->path);
    if (journal->state != JOURNAL_DONE || force)
        return true;
    return journal_digest_ranges(entry, image, digest, err) &&
           (memcmp(digest, entry->saved, sizeof digest) == 0 ||
            error_refuse(err, "%s was changed since the save, and reverting would undo that too", entry->path));
}

/* The same files that the save locked: the first, and those that it changed. */
static int *lock_listed_files(const struct journal *journal, struct error *err)
{
    int *fds = ARENA_ARRAY(journal->arena, int, journal->files.count);

    if (journal_is_of_folder(journal) &&
        overwrite_lock(journal->arena, file_folder_name(journal->arena, journal->path), err) < 0)
        return NULL;
    for (size_t i = 0; i < journal->files.count; i++) {
        const struct journal_file *entry = &journal->files.items[i];
        /* A save that is going on holds the old files; once it is done, the next would hold the new ones. */
        const bool is_aside = journal->state != JOURNAL_DONE && entry->kept && io_exists(entry->kept);
        const char *path = is_aside ? entry->kept : entry->path;
        struct stat status;
        const bool is_plain = lstat(path, &status) == 0 && S_ISREG(status.st_mode) && access(path, W_OK) == 0;
        const bool wanted = entry->ranges.count || (is_plain && (i == 0 || journal->kind == JOURNAL_SWAP));

        fds[i] = wanted ? overwrite_lock(journal->arena, path, err) : -1;
        if (wanted && fds[i] < 0)
            return NULL;
    }
    return journal_is_current(journal, err) ? fds : NULL;
}

static bool verify_images(const struct journal *journal, const int *fds, bool force, struct error *err)
{
    for (size_t i = 0; i < journal->files.count; i++)
        if (journal->files.items[i].ranges.count &&
            !verify_image(journal, &journal->files.items[i], fds[i], force, err))
            return false;
    return true;
}

static bool find_journal(struct journal *journal, const char *path, struct error *err)
{
    const string_list found = journal_find(journal->arena, path);

    if (!found.count)
        return error_set(err, "%s has no undo journal; only an in-place save leaves one", path);

    const char *interrupted = journal_find_interrupted(journal->arena, path);
    journal->path = interrupted ? interrupted : found.items[0];
    return true;
}

bool overwrite_revert(struct arena *arena, const char *path, bool dry_run, bool force, const char **summary,
                      struct error *err)
{
    struct arena held = { 0 };
    struct journal journal = { .arena = &held };
    bool ok = find_journal(&journal, path, err) && journal_read(&journal, path, true, err) &&
              (force || journal_check_reach(&journal, path, err));
    const int *fds = ok ? lock_listed_files(&journal, err) : NULL;
    uint64_t bytes = 0;
    const bool is_swap = journal.kind == JOURNAL_SWAP;

    ok = fds && (is_swap ? swap_verify(&journal, force, err) : verify_images(&journal, fds, force, err));
    VEC_EACH (const struct journal_file, entry, &journal.files)
        bytes += ok ? entry->old_bytes->size : 0;
    *summary = arena_printf(arena, "%s %s from %s save of %s", dry_run ? "would restore" : "restored",
                            is_swap ? arena_printf(arena, "the old file%s", text_plural(journal.files.count))
                                    : EXACT_TEXT(bytes),
                            journal.state == JOURNAL_DONE ? "before the last" : "before the interrupted", path);
    if (ok && !dry_run &&
        !(is_swap ? swap_revert(&journal, err) && remove_journal(&journal, err) : restore(&journal, fds, err)))
        ok = error_set_with(err, REMEDY_REVERT, "%s; the journal is kept", err->text);

    const char *warning = ok && !dry_run ? overwrite_tell_kernel(&held, &journal, fds) : NULL;
    if (warning)
        *summary = arena_printf(arena, "%s; %s", *summary, warning);
    arena_free(&held);
    return ok;
}

bool overwrite_discard_journal(struct arena *arena, const char *path, const char **summary, struct error *err)
{
    struct arena held = { 0 };
    struct journal journal = { .arena = &held };
    bool ok = find_journal(&journal, path, err);
    const bool is_own_swap = ok && journal_read(&journal, path, false, NULL) && journal.kind == JOURNAL_SWAP &&
                             journal_check_reach(&journal, path, NULL);

    if (is_own_swap)
        ok = lock_listed_files(&journal, err);
    else if (ok && io_exists(path))
        ok = overwrite_lock(&held, path, err) >= 0;
    ok = ok && remove_journal(&journal, err);
    if (ok && is_own_swap)
        swap_remove_hidden_files(&journal);
    if (ok)
        *summary = arena_printf(arena, "removed %s%s; the image stays as it is", journal.path,
                                is_own_swap ? " and what it kept" : "");
    arena_free(&held);
    return ok;
}
