/* The journal's bytes: writing them and reading them back. */
#include "model/save/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/limits.h"
#include "base/system.h"

enum {
    VERSION = 1,
    AT_VERSION = 16,
    AT_KIND = 20,
    AT_DATA_SIZE = 24,
    AT_INDEX_SIZE = 32,
    AT_CHECKSUM = 40,
    AT_NEW_FILES = 72,
    AT_STATE = 512, /* in a sector of its own, and outside the checksum: it is the only byte ever rewritten */
    AT_DATA = 1024,
};

static const char MAGIC[16] = "droidisk undo\n";

static void add_number(struct text *index, uint64_t value)
{
    uint8_t bytes[8];

    put_le(bytes, sizeof bytes, value);
    text_add_bytes(index, bytes, sizeof bytes);
}

/* Files beside the journal, or below that of a folder, are named from there, so that the folder can be moved. */
static void add_path(struct text *index, const struct journal *journal, const char *path)
{
    const char *home = file_folder_name(journal->arena, journal->path);

    if (text_equal(file_folder_name(journal->arena, path), home))
        path = file_base_name(path);
    else if (journal_is_of_folder(journal) && io_is_below(path, home))
        path += file_base_name(journal->path) - journal->path;
    add_number(index, strlen(path));
    text_add(index, path);
}

static struct text encode_index(const struct journal *journal)
{
    struct text index = { .arena = journal->arena };

    add_number(&index, journal->files.count);
    VEC_EACH (const struct journal_file, file, &journal->files) {
        add_path(&index, journal, file->path);
        add_number(&index, file->inode);
        if (journal->kind == JOURNAL_SWAP) {
            add_path(&index, journal, file->kept);
            add_path(&index, journal, file->temporary);
            continue;
        }
        add_number(&index, file->size);
        text_add_bytes(&index, file->fingerprint, SHA256_SIZE);
        text_add_bytes(&index, file->saved, SHA256_SIZE);
        add_number(&index, file->ranges.count);
        VEC_EACH (const struct journal_range, entry, &file->ranges) {
            add_number(&index, entry->range.start);
            add_number(&index, entry->range.len);
            add_number(&index, entry->rank);
        }
    }
    return index;
}

static uint64_t ranges_size(const struct journal_file *file)
{
    uint64_t size = 0;

    VEC_EACH (const struct journal_range, entry, &file->ranges)
        size = add_capped(size, entry->range.len);
    return size;
}

static uint64_t data_size(const struct journal *journal)
{
    uint64_t size = 0;

    VEC_EACH (const struct journal_file, file, &journal->files)
        size = add_capped(size, ranges_size(file));
    return size;
}

uint64_t journal_size(const struct journal *journal)
{
    return AT_DATA + data_size(journal) + encode_index(journal).len;
}

static struct source *attach_old_bytes(struct journal *journal, uint64_t size)
{
    struct source *stored = source_descriptor(journal->arena, journal->fd, size, journal->path);
    uint64_t at = AT_DATA;

    VEC_EACH (struct journal_file, file, &journal->files) {
        file->old_bytes = source_slice(journal->arena, stored, at, ranges_size(file));
        at = add_capped(at, ranges_size(file));
    }
    return stored;
}

static bool checksum_of(const uint8_t *header, struct source *stored, uint8_t out[SHA256_SIZE], struct error *err)
{
    struct digest *digest = digest_open("sha256");
    struct job job;

    job_begin(&job, "Checking the undo journal", stored->size);
    digest_add(digest, header, AT_CHECKSUM);
    const bool ok = source_digest(stored, (struct range){ AT_DATA, stored->size - AT_DATA }, &job, digest, err);
    digest_finish(digest, out);
    digest_close(digest);
    job_end(&job);
    return ok;
}

static bool fill(struct journal *journal, struct error *err)
{
    const struct text index = encode_index(journal);
    struct runlist *content = runlist_new(journal->arena);
    uint8_t header[AT_DATA] = { 0 };
    struct job job;

    runlist_add(content, run_zeros(AT_DATA));
    VEC_EACH (const struct journal_file, file, &journal->files)
        if (file->old_bytes)
            runlist_add(content, run_data(file->old_bytes, 0, file->old_bytes->size));
    runlist_add_bytes(content, journal->arena, index.chars, index.len);
    job_begin(&job, "Writing the undo journal", content->source.size);
    const bool copied = copy_to_new_file(&content->source, journal->fd, journal->path, &job, err);
    job_end(&job);

    memcpy(header, MAGIC, sizeof MAGIC);
    put_le(header + AT_VERSION, 4, VERSION);
    put_le(header + AT_KIND, 4, journal->kind);
    put_le(header + AT_DATA_SIZE, 8, data_size(journal));
    put_le(header + AT_INDEX_SIZE, 8, index.len);
    memcpy(header + AT_NEW_FILES, journal->new_files, SHA256_SIZE);
    header[AT_STATE] = journal->state = JOURNAL_SAVING;
    if (!copied || !checksum_of(header, attach_old_bytes(journal, content->source.size), header + AT_CHECKSUM, err))
        return false;
    return (io_write_at(journal->fd, 0, header, sizeof header) && system_sync(journal->fd)) ||
           error_set(err, "cannot write %s: %s", journal->path, strerror(errno));
}

bool journal_write(struct journal *journal, struct error *err)
{
    const char *folder = file_folder_name(journal->arena, journal->path);
    char *temporary = arena_printf(journal->arena, "%s-XXXXXX", journal->path);

    if (encode_index(journal).len > LIMIT_RECORD_SIZE)
        return error_set_with(err, REMEDY_NEW_FILE, "the changes are in too many places for an undo journal");
    if (!io_make_folders(folder) || (journal->fd = mkostemp(temporary, O_CLOEXEC)) < 0)
        return error_set(err, "cannot create the undo journal in %s: %s", folder, strerror(errno));
    io_close_with(journal->arena, journal->fd);
    if (!fill(journal, err) || (rename(temporary, journal->path) != 0 &&
                                !error_set(err, "cannot create %s: %s", journal->path, strerror(errno)))) {
        unlink(temporary);
        return false;
    }
    if (io_sync_folder(folder))
        return true;
    error_record(err, "cannot sync the folder %s: %s", folder, strerror(errno));
    unlink(journal->path);
    return false;
}

bool journal_set_state(struct journal *journal, enum journal_state state, struct error *err)
{
    journal->state = (uint8_t)state;
    return (io_write_at(journal->fd, AT_STATE, &journal->state, 1) && system_sync(journal->fd)) ||
           error_set(err, "cannot write %s: %s", journal->path, strerror(errno));
}

bool journal_is_current(const struct journal *journal, struct error *err)
{
    struct stat status;
    uint8_t state = 0;

    return io_read_own(journal->fd, AT_STATE, &state, 1, journal->path, err) &&
           ((fstat(journal->fd, &status) == 0 && status.st_nlink && state == journal->state) ||
            error_set(err, "another program has just changed %s; try again", journal->path));
}

struct reader {
    const uint8_t *at;
    uint64_t left;
    bool failed;
};

static const uint8_t *take(struct reader *reader, uint64_t len)
{
    static const uint8_t nothing[SHA256_SIZE];
    const uint8_t *bytes = reader->at;

    if (reader->failed || len > reader->left) {
        reader->failed = true;
        return nothing;
    }
    reader->at += len;
    reader->left -= len;
    return bytes;
}

static uint64_t take_number(struct reader *reader)
{
    return le64(take(reader, 8));
}

static const char *take_path(struct reader *reader, const struct journal *journal)
{
    struct arena *arena = journal->arena;
    const uint64_t len = take_number(reader);
    const char *path = arena_substring(arena, take(reader, len), (size_t)len);

    reader->failed |= strlen(path) != len;
    return !*path || *path == '/' ? path : arena_printf(arena, "%s/%s", file_folder_name(arena, journal->path), path);
}

static void decode_ranges(struct reader *reader, struct arena *arena, struct journal_file *file)
{
    uint64_t reached = 0;

    file->size = take_number(reader);
    memcpy(file->fingerprint, take(reader, SHA256_SIZE), SHA256_SIZE);
    memcpy(file->saved, take(reader, SHA256_SIZE), SHA256_SIZE);
    for (uint64_t count = take_number(reader); count && !reader->failed; count--) {
        const uint64_t start = take_number(reader), len = take_number(reader), rank = take_number(reader);

        if (start < reached || !range_fits(start, len, file->size) || rank > RANK_PRIMARY)
            reader->failed = true;
        else
            VEC_PUSH(arena, &file->ranges, (struct journal_range){ { start, len }, (enum rank)rank });
        reached = start + len;
    }
}

/* A journal from a stranger must not be able to rename or remove files of its choosing. */
static bool is_own_name(struct arena *arena, const char *name, const char *path)
{
    const char *prefix = output_hidden_name(arena, path, "");

    return !*name || (text_starts_with(name, prefix) && !strchr(name + strlen(prefix), '/'));
}

static bool decode_index(struct journal *journal, struct reader reader)
{
    for (uint64_t count = take_number(&reader); count && !reader.failed; count--) {
        struct journal_file file = { .path = take_path(&reader, journal) };

        file.inode = take_number(&reader);
        reader.failed |= !*file.path;
        if (journal->kind == JOURNAL_SWAP) {
            file.kept = take_path(&reader, journal);
            file.temporary = take_path(&reader, journal);
            reader.failed |= !is_own_name(journal->arena, file.kept, file.path) ||
                             !is_own_name(journal->arena, file.temporary, file.path);
        } else {
            decode_ranges(&reader, journal->arena, &file);
        }
        VEC_PUSH(journal->arena, &journal->files, file);
    }
    return !reader.failed && !reader.left && journal->files.count;
}

bool journal_read(struct journal *journal, const char *image_path, bool verify, struct error *err)
{
    struct arena *arena = journal->arena;
    uint8_t header[AT_DATA], checksum[SHA256_SIZE];
    struct stat status;

    journal->fd = open(journal->path, (verify ? O_RDWR : O_RDONLY) | O_CLOEXEC | O_NONBLOCK);
    if (journal->fd < 0)
        return error_set(err, "cannot open %s: %s", journal->path, strerror(errno));
    io_close_with(arena, journal->fd);

    const struct read_watch watch = read_watch_start();
    bool sound = fstat(journal->fd, &status) == 0 &&
                 io_read_own(journal->fd, 0, header, sizeof header, journal->path, NULL) &&
                 memcmp(header, MAGIC, sizeof MAGIC) == 0;
    if (sound)
        journal->state = header[AT_STATE];
    if (sound && le32(header + AT_VERSION) != VERSION)
        return error_set(err,
                         "the undo journal %s has format version %" PRIu32 ", and this release reads version %d; "
                         "it is damaged, or from a newer droidisk",
                         journal->path, le32(header + AT_VERSION), VERSION);
    if (sound) {
        const uint64_t size = (uint64_t)status.st_size, index_size = le64(header + AT_INDEX_SIZE);
        const uint64_t index_at = add_capped(AT_DATA, le64(header + AT_DATA_SIZE));
        const uint8_t *index =
            source_load(arena, source_descriptor(arena, journal->fd, size, journal->path), index_at, index_size);

        journal->kind = le32(header + AT_KIND) == JOURNAL_SWAP ? JOURNAL_SWAP : JOURNAL_BYTES;
        memcpy(journal->new_files, header + AT_NEW_FILES, SHA256_SIZE);
        sound = index && index_at + index_size == size &&
                decode_index(journal, (struct reader){ .at = index, .left = index_size, .failed = false }) &&
                data_size(journal) == index_at - AT_DATA;
        if (sound && verify && !checksum_of(header, attach_old_bytes(journal, size), checksum, err))
            return false;
        sound = sound && (!verify || memcmp(checksum, header + AT_CHECKSUM, sizeof checksum) == 0);
    }
    if (!sound)
        return read_watch_check(watch, err) &&
               error_set_with(err, REMEDY_DISCARD_JOURNAL, "the undo journal %s is damaged", journal->path);
    /* An image and its journal may have been renamed together. The fingerprint decides whether they belong. */
    if (journal->kind == JOURNAL_BYTES && !journal_is_of_folder(journal) &&
        text_equal(journal->path, journal_path_for(arena, image_path)))
        journal->files.items[0].path = io_real_path(arena, image_path);
    return true;
}
