/* Which journal belongs to which image. */
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/system.h"
#include "model/save/swap.h"

#define FOLDER_JOURNAL ".droidisk-undo"

/* How far into its subfolders a folder is searched on opening. A save asks about each of its files, at any depth. */
enum { SEARCH_DEPTH = 2 };

bool journal_is_of_folder(const struct journal *journal)
{
    return text_equal(file_base_name(journal->path), FOLDER_JOURNAL);
}

static const char *journal_path_in(struct arena *arena, const char *real_folder)
{
    return arena_printf(arena, "%s/" FOLDER_JOURNAL, text_equal(real_folder, "/") ? "" : real_folder);
}

const char *journal_path_for(struct arena *arena, const char *image_path)
{
    struct stat status;

    if (stat(image_path, &status) == 0 && S_ISBLK(status.st_mode))
        return arena_printf(arena, "%s/block-%u-%u.droidisk-undo", io_user_folder(arena, FOLDER_STATE),
                            system_device_number(&status).major, system_device_number(&status).minor);
    if (io_is_folder(image_path))
        return journal_path_in(arena, io_real_path(arena, image_path));
    return output_hidden_name(arena, io_real_path(arena, image_path), "undo");
}

static bool lists(const char *journal_path, const char *real_path)
{
    struct arena arena = { 0 };
    struct journal journal = { .arena = &arena, .path = journal_path };
    bool listed = false;

    if (journal_read(&journal, real_path, false, NULL))
        VEC_EACH (const struct journal_file, file, &journal.files)
            listed = listed || text_equal(file->path, real_path) || io_is_below(file->path, real_path);
    arena_free(&arena);
    return listed;
}

static bool is_interrupted(const char *journal_path, const char *image_path)
{
    struct arena arena = { 0 };
    struct journal journal = { .arena = &arena, .path = journal_path, .state = JOURNAL_DONE };

    /* Its state counts even if the rest is damaged, or from a newer release. */
    journal_read(&journal, image_path, false, NULL);
    arena_free(&arena);
    return journal.state != JOURNAL_DONE;
}

static void find_interrupted_in(struct arena *arena, const char *folder, uint32_t depth, string_list *found)
{
    const string_list names = io_list_folder(arena, folder);
    struct stat status;

    VEC_EACH (const char *const, name, &names) {
        const char *path = arena_printf(arena, "%s/%s", folder, *name);

        if (text_ends_with(*name, FOLDER_JOURNAL)) {
            if ((depth || !text_equal(*name, FOLDER_JOURNAL)) && is_interrupted(path, folder))
                VEC_PUSH(arena, found, path);
        } else if (depth < SEARCH_DEPTH && lstat(path, &status) == 0 && S_ISDIR(status.st_mode)) {
            find_interrupted_in(arena, path, depth + 1, found);
        }
    }
}

static void find_beside(struct arena *arena, const char *own, const char *real, string_list *found)
{
    const char *folder = file_folder_name(arena, own);
    const string_list names = io_list_folder(arena, folder);

    VEC_EACH (const char *const, name, &names) {
        const char *path = text_ends_with(*name, FOLDER_JOURNAL) ? arena_printf(arena, "%s/%s", folder, *name) : NULL;

        if (path && !text_equal(*name, file_base_name(own)) && lists(path, real))
            VEC_PUSH(arena, found, path);
    }
}

string_list journal_find(struct arena *arena, const char *image_path)
{
    const char *own = journal_path_for(arena, image_path), *real = io_real_path(arena, image_path);
    const bool is_folder = io_is_folder(real);
    string_list found = { 0 };

    if (io_exists(own))
        VEC_PUSH(arena, &found, own);
    if (is_folder)
        find_interrupted_in(arena, real, 0, &found);
    else
        find_beside(arena, own, real, &found);
    for (const char *above = is_folder ? real : file_folder_name(arena, real); *above == '/' && above[1];) {
        above = file_folder_name(arena, above);

        const char *path = journal_path_in(arena, above);
        if (io_exists(path) && lists(path, real) && (!is_folder || is_interrupted(path, real)))
            VEC_PUSH(arena, &found, path);
    }
    return found;
}

const char *journal_find_interrupted(struct arena *arena, const char *image_path)
{
    const string_list found = journal_find(arena, image_path);

    VEC_EACH (const char *const, path, &found)
        if (is_interrupted(*path, image_path))
            return *path;
    return NULL;
}

bool journal_was_interrupted(struct document *document)
{
    struct file_set *files = document_files(document);
    const struct read_watch watch = read_watch_start();
    struct arena arena = { 0 };

    if (!files->is_journal_known) {
        files->was_save_interrupted = files->first->path && journal_find_interrupted(&arena, files->first->path);
        files->is_journal_known = !read_watch_failure(watch);
    }
    arena_free(&arena);
    return files->was_save_interrupted;
}

/* The save of a folder also outdates the journals that its files have from saves of their own. */
static string_list find_earlier(struct arena *arena, const struct journal *journal, const char *image_path)
{
    struct dict seen = { .arena = arena };
    string_list earlier = { 0 };

    if (!journal_is_of_folder(journal))
        return journal_find(arena, image_path);
    dict_add(&seen, journal->path);
    if (io_exists(journal->path))
        VEC_PUSH(arena, &earlier, journal->path);
    VEC_EACH (const struct journal_file, file, &journal->files) {
        const string_list found = journal_find(arena, file->path);

        VEC_EACH (const char *const, path, &found)
            if (dict_add(&seen, *path))
                VEC_PUSH(arena, &earlier, *path);
    }
    return earlier;
}

bool journal_supersede(struct journal *journal, const char *image_path, struct error *err)
{
    struct arena arena = { 0 };
    const string_list found = find_earlier(&arena, journal, image_path);
    struct journal *earlier = ARENA_ARRAY(&arena, struct journal, found.count);

    /* They are read first, since the new journal may take the name of one. */
    for (size_t i = 0; i < found.count; i++) {
        earlier[i] = (struct journal){ .arena = &arena, .path = found.items[i] };
        if (!journal_read(&earlier[i], image_path, false, NULL) || earlier[i].kind != JOURNAL_SWAP ||
            earlier[i].state != JOURNAL_DONE || !journal_check_reach(&earlier[i], image_path, NULL))
            earlier[i].files.count = 0;
    }

    const bool written = journal_write(journal, err);
    for (size_t i = 0; i < found.count; i++) {
        if (written && !text_equal(earlier[i].path, journal->path))
            unlink(earlier[i].path);
        if (written || !io_exists(earlier[i].path))
            swap_remove_hidden_files(&earlier[i]);
    }
    arena_free(&arena);
    return written;
}

uint64_t journal_inode_of(const char *path)
{
    struct stat status;

    return path && lstat(path, &status) == 0 ? status.st_ino : 0;
}

bool journal_check_reach(const struct journal *journal, const char *image_path, struct error *err)
{
    struct arena *arena = journal->arena;
    const char *home = file_folder_name(arena, journal->path), *image = io_real_path(arena, image_path);

    VEC_EACH (const struct journal_file, file, &journal->files) {
        const bool is_swap = journal->kind == JOURNAL_SWAP;
        const char *path = is_swap ? io_in_real_folder(arena, file->path) : io_real_path(arena, file->path);
        const uint64_t inode = journal_inode_of(journal_inode_of(file->kept) ? file->kept : path);

        if ((is_swap || file->ranges.count) && inode && inode != file->inode && !text_equal(path, image) &&
            !io_is_below(path, image) && !text_equal(file_folder_name(arena, path), home))
            return error_refuse(err,
                                "the undo journal %s would change %s, which is in another folder and is not the "
                                "file that was saved",
                                journal->path, path);
    }
    return true;
}

static bool add_sample(const struct journal_file *entry, struct source *image, struct range sample,
                       struct digest *digest, struct error *err)
{
    uint8_t bytes[8192];

    sample = range_common(sample, (struct range){ 0, image->size });
    if (!source_read(image, sample.start, bytes, (size_t)sample.len, err))
        return false;
    VEC_EACH (const struct journal_range, changed, &entry->ranges) {
        /* Whole sectors, since a torn write can spoil all of one. */
        const uint64_t start = round_down(changed->range.start, SECTOR);
        const struct range masked =
            range_common(sample, (struct range){ start, round_up(range_end(changed->range), SECTOR) - start });

        if (masked.len)
            memset(bytes + (masked.start - sample.start), 0, (size_t)masked.len);
    }
    digest_add(digest, bytes, (size_t)sample.len);
    return true;
}

bool journal_fingerprint(const struct journal_file *entry, struct source *image, uint8_t out[SHA256_SIZE],
                         struct error *err)
{
    enum { SAMPLES = 64, SAMPLE = 8192 };
    struct digest *digest = digest_open("sha256");
    bool ok = true;

    for (uint64_t i = 0; ok && i < SAMPLES; i++) {
        ok = add_sample(entry, image, (struct range){ i * SAMPLE, SAMPLE }, digest, err) &&
             add_sample(entry, image, (struct range){ image->size / SAMPLES * i, SAMPLE }, digest, err);
        if (ok && i < entry->ranges.count)
            ok = add_sample(entry, image,
                            (struct range){ sub_floored(entry->ranges.items[i].range.start, SAMPLE / 2), SAMPLE },
                            digest, err);
    }
    digest_finish(digest, out);
    digest_close(digest);
    return ok;
}

bool journal_digest_ranges(const struct journal_file *entry, struct source *image, uint8_t out[SHA256_SIZE],
                           struct error *err)
{
    struct digest *digest = digest_open("sha256");
    struct job job;
    bool ok = true;

    job_begin(&job, "Hashing the changed bytes", entry->old_bytes->size);
    for (size_t i = 0; ok && i < entry->ranges.count; i++)
        ok = source_digest(image, entry->ranges.items[i].range, &job, digest, err);
    job_end(&job);
    digest_finish(digest, out);
    digest_close(digest);
    return ok;
}
