#include "model/save/swap.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "base/io.h"
#include "base/system.h"
#include "model/source/source_crc.h"

/* A piece that the save leaves alone is listed too, so that it finds the journal. No file ever has this name. */
static const char *unchanged_name(struct arena *arena, const char *path)
{
    return output_hidden_name(arena, path, "unchanged");
}

static bool has_old_file(const struct journal *journal, const struct journal_file *entry)
{
    return *entry->kept && !text_equal(entry->kept, unchanged_name(journal->arena, entry->path));
}

static bool add_contents(struct digest *digest, const char *path, struct error *err)
{
    struct arena arena = { 0 };
    struct file *file = file_open(&arena, path, err);
    struct job job;
    uint32_t crc = 0;
    uint8_t bytes[12];
    const uint64_t size = file ? file->source.size : 0;

    job_begin(&job, "Summing the saved file", size);
    const bool ok = file && source_crc32(&file->source, (struct range){ 0, size }, &job, &crc, err);
    job_end(&job);
    put_le(bytes, 8, size);
    put_le(bytes + 8, 4, crc);
    digest_add(digest, bytes, sizeof bytes);
    arena_free(&arena);
    return ok;
}

static bool digest_new_files(const struct journal *journal, bool are_in_place, uint8_t out[SHA256_SIZE],
                             struct error *err)
{
    struct digest *digest = digest_open("sha256");
    bool ok = true;

    VEC_EACH (const struct journal_file, entry, &journal->files)
        if (ok && *entry->temporary)
            ok = add_contents(digest, are_in_place ? entry->path : entry->temporary, err);
    digest_finish(digest, out);
    digest_close(digest);
    return ok;
}

static void list_unchanged_files(struct journal *journal, const document_file_list *files)
{
    struct arena *arena = journal->arena;
    struct dict listed = { .arena = arena };

    VEC_EACH (const struct journal_file, entry, &journal->files)
        dict_add(&listed, io_real_path(arena, entry->path));
    VEC_EACH (struct file *const, file, files) {
        const char *path = io_real_path(arena, (*file)->path);

        if (dict_add(&listed, path))
            VEC_PUSH(arena, &journal->files,
                     (struct journal_file){ .path = path,
                                            .inode = (*file)->status.st_ino,
                                            .kept = unchanged_name(arena, path),
                                            .temporary = "" });
    }
}

bool swap_begin(const struct outputs *outputs, struct journal *journal, struct error *err)
{
    struct arena *arena = outputs->arena;
    const char *owner = outputs->in_place ? document_files(outputs->document)->first->path : outputs->folder;
    const char *first = owner ? owner : io_in_real_folder(arena, outputs->list.items[0]->path);

    *journal = (struct journal){
        .arena = arena,
        .path = owner ? journal_path_for(arena, first) : output_hidden_name(arena, first, "undo"),
        .kind = JOURNAL_SWAP,
    };
    VEC_EACH (struct output *const, entry, &outputs->list) {
        const struct output *output = *entry;
        const struct journal_file file = {
            .path = io_in_real_folder(arena, output->path),
            .inode = journal_inode_of(output->replaces ? output->path : output->temporary),
            .kept = output->kept ? io_in_real_folder(arena, output->kept) : "",
            .temporary = output->temporary ? io_in_real_folder(arena, output->temporary) : "",
        };

        VEC_PUSH(arena, &journal->files, file);
    }
    if (outputs->in_place)
        list_unchanged_files(journal, outputs->files);
    return (!outputs->in_place || digest_new_files(journal, false, journal->new_files, err)) &&
           journal_supersede(journal, first, err);
}

bool swap_put_back(const struct output *output)
{
    if (!output->replaces)
        return unlink(output->path) == 0 || errno == ENOENT;
    if (rename(output->kept, output->path) != 0 && errno != ENOENT)
        return false;
    /* Renaming one hard link onto another of the same file does nothing. */
    unlink(output->kept);
    return true;
}

static bool verify_entry(const struct journal *journal, const struct journal_file *entry, bool force, struct error *err)
{
    const bool has_old = has_old_file(journal, entry), has_new = *entry->temporary;
    struct stat old, saved;

    if (has_old && lstat(entry->kept, &old) != 0)
        return error_set_with(err, REMEDY_DISCARD_JOURNAL, "the old %s was kept as %s, which is gone",
                              file_base_name(entry->path), entry->kept);
    if (force || (!has_old && !has_new))
        return true;
    if (io_exists(entry->path) != has_new)
        return error_refuse(err, "%s was %s since the save, and reverting would undo that too", entry->path,
                            has_new ? "moved or removed" : "created");
    if (has_old && old.st_nlink > 1 && fstat(journal->fd, &saved) == 0 &&
        (system_modified(&old).tv_sec != system_modified(&saved).tv_sec
             ? system_modified(&old).tv_sec > system_modified(&saved).tv_sec
             : system_modified(&old).tv_nsec > system_modified(&saved).tv_nsec))
        return error_refuse(err, "the old %s has another hard link, and was written to since the save", entry->path);
    return true;
}

bool swap_verify(const struct journal *journal, bool force, struct error *err)
{
    uint8_t digest[SHA256_SIZE];

    /* After an interruption any mix of old and new is to be expected. */
    if (journal->state != JOURNAL_DONE)
        return true;
    /* What cannot be forced is said first. */
    VEC_EACH (const struct journal_file, entry, &journal->files)
        if (!verify_entry(journal, entry, true, err))
            return false;
    if (force)
        return true;
    VEC_EACH (const struct journal_file, entry, &journal->files)
        if (!verify_entry(journal, entry, false, err))
            return false;
    return digest_new_files(journal, true, digest, err) &&
           (memcmp(digest, journal->new_files, sizeof digest) == 0 ||
            error_refuse(err, "%s%s was changed since the save, and reverting would undo that too",
                         journal->files.items[0].path, journal->files.count > 1 ? " or another of its files" : ""));
}

bool swap_revert(struct journal *journal, struct error *err)
{
    if (journal->state == JOURNAL_DONE && !journal_set_state(journal, JOURNAL_REVERTING, err))
        return false;
    VEC_EACH (const struct journal_file, entry, &journal->files) {
        const struct output output = { .path = entry->path, .kept = entry->kept, .replaces = *entry->kept };

        if (output.replaces && !has_old_file(journal, entry))
            continue;
        if (!swap_put_back(&output))
            return error_set(err, "cannot put back %s: %s", entry->path, strerror(errno));
        if (*entry->temporary)
            unlink(entry->temporary);
        if (!io_sync_folder(file_folder_name(journal->arena, entry->path)))
            return error_set(err, "cannot sync the folder of %s: %s", entry->path, strerror(errno));
    }
    return true;
}

void swap_remove_hidden_files(const struct journal *journal)
{
    const bool is_done = journal->state == JOURNAL_DONE;

    VEC_EACH (const struct journal_file, entry, &journal->files) {
        /* Until the save is done, a piece that has stepped aside exists only under its hidden name. */
        if (has_old_file(journal, entry) && (is_done || io_exists(entry->path)))
            unlink(entry->kept);
        if (*entry->temporary && !is_done)
            unlink(entry->temporary);
    }
}
