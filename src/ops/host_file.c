#include "ops/host_file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/io.h"
#include "base/job.h"
#include "base/limits.h"
#include "base/read_watch.h"
#include "base/system.h"
#include "base/text.h"
#include "base/units.h"
#include "model/source/runlist.h"

#define PIECE_SIZE MIB
#define MOST_IN_MEMORY (16 * MIB)
enum { MOST_KEPT_OPEN = 128 };

struct open_file {
    struct source source;
    const char *path;
    struct timespec modified;
    int fd;
};

static bool read_open_file(struct source *source, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    const struct open_file *file = (const struct open_file *)source;
    const int failure = io_read_at(file->fd, offset, buffer, len) ? 0 : errno;
    struct stat status;

    if (fstat(file->fd, &status) == 0 &&
        ((uint64_t)status.st_size != source->size || system_modified(&status).tv_sec != file->modified.tv_sec ||
         system_modified(&status).tv_nsec != file->modified.tv_nsec))
        return read_failed(err, "%s has changed since it was put; put it again", file->path);
    return !failure || read_failed(err, "cannot read %s: %s", file->path, strerror(failure));
}

static struct source *keep_open(struct host_copies *copies, int fd, const char *path, const struct stat *status)
{
    static const struct source_ops ops = { .read = read_open_file };
    struct open_file *file = ARENA_NEW(copies->arena, struct open_file);

    *file = (struct open_file){ .source = { .ops = &ops, .size = (uint64_t)status->st_size },
                                .path = arena_string(copies->arena, path),
                                .modified = system_modified(status),
                                .fd = fd };
    io_close_with(copies->arena, fd);
    copies->kept_open++;
    return &file->source;
}

/* Short only at the end of the file; -1 on failure. */
static ssize_t read_piece(int fd, uint8_t *piece)
{
    size_t len = 0;

    while (len < PIECE_SIZE) {
        const ssize_t got = read(fd, piece + len, PIECE_SIZE - len);

        if (got == 0)
            break;
        if (got < 0 && errno != EINTR)
            return -1;
        len += got > 0 ? (size_t)got : 0;
    }
    return (ssize_t)len;
}

static bool spill(struct host_copies *copies, const uint8_t *piece, size_t len, struct error *err)
{
    if (!copies->has_scratch && (copies->scratch = io_open_scratch(copies->arena, err)) < 0)
        return false;
    copies->has_scratch = true;
    if (!io_write_at(copies->scratch, copies->in_scratch, piece, len))
        return io_scratch_failed("a copy of it", err);
    copies->in_scratch += len;
    return true;
}

static bool copy_pieces(struct host_copies *copies, int fd, struct runlist *copy, struct error *err)
{
    const uint64_t spilled_from = copies->in_scratch;
    uint8_t *piece = memory_resize(NULL, PIECE_SIZE);
    bool ok = true;

    for (ssize_t len = PIECE_SIZE; ok && len == PIECE_SIZE;) {
        len = read_piece(fd, piece);
        if (len < 0) {
            ok = error_set(err, "%s", strerror(errno));
        } else if (copies->in_scratch > LIMIT_UNPACKED) {
            ok = error_set(err, "it passes the limit of %s", SIZE_TEXT(LIMIT_UNPACKED));
        } else if (copies->in_memory < MOST_IN_MEMORY) {
            runlist_add_bytes(copy, copies->arena, piece, (size_t)len);
            copies->in_memory += (uint64_t)len;
        } else {
            ok = spill(copies, piece, (size_t)len, err);
        }
        ok = ok && job_check(err);
    }
    free(piece);
    if (ok && copies->in_scratch > spilled_from)
        runlist_add(copy, run_data(source_descriptor(copies->arena, copies->scratch, copies->in_scratch,
                                                     "a file in the cache folder"),
                                   spilled_from, copies->in_scratch - spilled_from));
    return ok;
}

struct source *host_file_copy(struct host_copies *copies, const char *path, struct error *err)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);

    if (fd < 0) {
        error_record(err, "cannot open %s: %s", path, strerror(errno));
        return NULL;
    }

    struct stat status;
    if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode) && copies->kept_open < MOST_KEPT_OPEN &&
        (uint64_t)status.st_size > max_u64(PIECE_SIZE, sub_floored(MOST_IN_MEMORY, copies->in_memory)))
        return keep_open(copies, fd, path, &status);

    struct runlist *copy = runlist_new(copies->arena);
    const bool ok = copy_pieces(copies, fd, copy, err) || error_wrap(err, "cannot read %s", path);
    close(fd);
    return ok ? &copy->source : NULL;
}

bool host_folder_list(struct arena *arena, const char *path, string_list *names, struct error *err)
{
    DIR *folder = opendir(path);

    if (!folder)
        return error_set(err, "cannot list %s: %s", path, strerror(errno));
    closedir(folder);
    *names = io_list_folder(arena, path);
    return true;
}
