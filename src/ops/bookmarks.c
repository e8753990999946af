#include "ops/bookmarks.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/digest.h"
#include "base/io.h"
#include "base/system.h"
#include "base/text.h"

enum { LARGEST_STORE = 16 << 20, NAME_BYTES = 16, SAMPLES = 16, SAMPLE_SIZE = 4096 };

static const char NO_STAMP[] = "none", ENDING[] = ".txt";

static const char *store_folder(struct arena *arena)
{
    return arena_printf(arena, "%s/bookmarks", io_user_folder(arena, FOLDER_STATE));
}

static const char *store_of(struct arena *arena, const char *image)
{
    uint8_t digest[SHA256_SIZE];

    digest_sha256(image, strlen(image), digest);
    return arena_printf(arena, "%s/%s%s", store_folder(arena), text_hex(arena, digest, NAME_BYTES), ENDING);
}

/* The start of a stamp, which takes no reading. NULL for a device or a folder. */
static const char *size_and_time(struct arena *arena, const char *image, uint64_t *size)
{
    struct stat status;

    if (stat(image, &status) != 0 || !S_ISREG(status.st_mode))
        return NULL;
    *size = (uint64_t)status.st_size;
    return arena_printf(arena, "%" PRIu64 ":%" PRId64 ".%09" PRId64 ":", *size,
                        (int64_t)system_modified(&status).tv_sec, (int64_t)system_modified(&status).tv_nsec);
}

/* Two builds of a firmware often have the same size and the same fixed date, so some bytes count too. */
static const char *stamp_of(struct arena *arena, const char *image)
{
    uint64_t size = 0;
    const char *start = size_and_time(arena, image, &size);
    const int fd = start ? open(image, O_RDONLY | O_CLOEXEC) : -1;
    const size_t len = min_size(size, SAMPLE_SIZE);
    uint8_t *samples = arena_alloc(arena, (size_t)SAMPLES * SAMPLE_SIZE), digest[SHA256_SIZE];
    bool ok = fd >= 0;

    for (size_t i = 0; ok && i < SAMPLES; i++)
        ok = io_read_at(fd, (size - len) / (SAMPLES - 1) * i, samples + i * len, len);
    if (fd >= 0)
        close(fd);
    digest_sha256(samples, SAMPLES * len, digest);
    return ok ? arena_printf(arena, "%s%s", start, text_hex(arena, digest, NAME_BYTES)) : NO_STAMP;
}

static bool read_store(struct arena *arena, const char *store, struct bookmarks *bookmarks, struct error *err)
{
    const int fd = open(store, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat status;

    *bookmarks = (struct bookmarks){ .store = store };
    if (fd < 0)
        return error_set(err, "%s", strerror(errno));
    io_close_with(arena, fd);
    if (fstat(fd, &status) != 0 || !S_ISREG(status.st_mode) || status.st_size > LARGEST_STORE)
        return error_set(err, "it is not a file of at most 16M");

    const size_t len = (size_t)status.st_size;
    uint8_t *bytes = arena_alloc(arena, len + 1);
    if (!io_read_at(fd, 0, bytes, len))
        return error_set(err, "%s", strerror(errno));
    if (!bookmarks_parse(arena, text_decode(arena, bytes, len), bookmarks, err))
        return false;
    return text_encoding_of(bytes, len).is_utf16 || !memchr(bytes, '\0', len) || error_set(err, "it is not text");
}

/* Finds a store with this image's stamp, whose own path no longer has a file with that stamp. */
static const char *find_renamed(struct arena *arena, const char *image)
{
    uint64_t size = 0;
    const char *folder = store_folder(arena), *start = size_and_time(arena, image, &size), *found = NULL;
    const string_list names = start ? io_list_folder(arena, folder) : (string_list){ 0 };

    for (size_t i = 0; !found && i < names.count; i++) {
        struct arena scratch = { 0 };
        const char *store = arena_printf(&scratch, "%s/%s", folder, names.items[i]);
        struct bookmarks other = { 0 };

        if (text_ends_with(store, ENDING))
            read_store(&scratch, store, &other, NULL);
        if (other.image && other.stamp && text_starts_with(other.stamp, start) &&
            !text_equal(other.stamp, stamp_of(&scratch, other.image)) &&
            text_equal(other.stamp, stamp_of(&scratch, image)))
            found = arena_string(arena, store);
        arena_free(&scratch);
    }
    return found;
}

bool bookmarks_load(struct arena *arena, const char *image, struct bookmarks *bookmarks, struct error *err)
{
    image = io_real_path(arena, image);

    const char *own = store_of(arena, image), *store = io_exists(own) ? own : find_renamed(arena, image);
    *bookmarks = (struct bookmarks){ .image = image };
    if (!store)
        return true;
    if (!read_store(arena, store, bookmarks, err))
        return error_wrap(err, "the bookmarks in %s are left as they are", store);
    bookmarks->is_outdated = !text_equal(bookmarks->stamp, stamp_of(arena, image));
    return true;
}

struct mark *bookmarks_find(const struct bookmarks *bookmarks, const struct mark *place)
{
    VEC_EACH (struct mark, mark, &bookmarks->marks)
        if (text_equal(mark->path, place->path) && mark->has_offset == place->has_offset &&
            mark->offset == place->offset)
            return mark;
    return NULL;
}

static bool cannot_store(struct arena *arena, struct error *err)
{
    const char *cause = strerror(errno);

    return error_set(err, "cannot keep bookmarks in %s: %s", store_folder(arena), cause);
}

/* Another droidisk may be changing the same bookmarks. The lock ends with the arena. */
static bool lock_and_load(struct arena *arena, const char *image, struct bookmarks *bookmarks, struct error *err)
{
    const char *folder = store_folder(arena);
    const int fd = io_make_folders(folder) ? open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;

    if (fd < 0)
        return cannot_store(arena, err);
    io_close_with(arena, fd);
    /* Some network filesystems have no locks, and the file is still replaced in one step. */
    (void)flock(fd, LOCK_EX);
    return bookmarks_load(arena, image, bookmarks, err);
}

static bool write_store(struct arena *arena, const char *image, struct bookmarks *bookmarks, struct error *err)
{
    const bool has_moved = bookmarks->store && !io_exists(bookmarks->image);

    bookmarks->image = io_real_path(arena, image);
    bookmarks->stamp = stamp_of(arena, image);

    const char *store = store_of(arena, bookmarks->image), *temporary = arena_printf(arena, "%s.new", store),
               *text = bookmarks_format(arena, bookmarks);
    const int fd = open(temporary, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (fd >= 0)
        io_close_with(arena, fd);
    if (fd < 0 || !io_write(fd, text, strlen(text)) || !system_sync(fd) || rename(temporary, store) != 0) {
        cannot_store(arena, err);
        unlink(temporary);
        return false;
    }
    if (io_sync_folder(store_folder(arena)) && has_moved && !text_equal(bookmarks->store, store))
        unlink(bookmarks->store);
    return true;
}

bool bookmarks_set(const char *image, const struct mark *mark, struct error *err)
{
    struct arena arena = { 0 };
    struct bookmarks bookmarks = { 0 };
    bool ok = lock_and_load(&arena, image, &bookmarks, err);
    struct mark *old = bookmarks.marks.items ? bookmarks_find(&bookmarks, mark) : NULL;

    if (old && mark->note)
        *old = *mark;
    else if (old)
        VEC_REMOVE(&bookmarks.marks, (size_t)(old - bookmarks.marks.items));
    else if (mark->note)
        VEC_PUSH(&arena, &bookmarks.marks, *mark);
    ok = ok && write_store(&arena, image, &bookmarks, err);
    arena_free(&arena);
    return ok;
}

bool bookmarks_carry_over(const struct bookmarks *before, const char *image, struct error *err)
{
    struct arena arena = { 0 };
    struct bookmarks bookmarks = { 0 };

    if (!before->marks.count)
        return true;

    bool ok = lock_and_load(&arena, image, &bookmarks, err);
    /* If they came from this very store, it has them already, less any that were removed meanwhile. */
    if (!bookmarks.store || !text_equal(bookmarks.store, before->store))
        VEC_EACH (const struct mark, mark, &before->marks)
            if (!bookmarks_find(&bookmarks, mark))
                VEC_PUSH(&arena, &bookmarks.marks, *mark);
    ok = ok && write_store(&arena, image, &bookmarks, err);
    arena_free(&arena);
    return ok;
}

const char *mark_place_text(struct arena *arena, const struct mark *mark)
{
    const char *path = *mark->path ? mark->path : "the image";

    return mark->has_offset ? arena_printf(arena, "%s at 0x%" PRIx64, path, mark->offset) : path;
}
