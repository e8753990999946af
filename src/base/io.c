#include "base/io.h"

#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/read_watch.h"
#include "base/system.h"
#include "base/text.h"

enum { HOLE_SIZE = 4096 };

bool io_read_at(int fd, uint64_t offset, void *buffer, size_t len)
{
    for (size_t done = 0; done < len;) {
        const ssize_t got = pread(fd, (uint8_t *)buffer + done, len - done, (off_t)(offset + done));

        if (got == 0)
            errno = ENODATA;
        if (got <= 0 && errno != EINTR)
            return false;
        done += got > 0 ? (size_t)got : 0;
    }
    return true;
}

bool io_read_own(int fd, uint64_t offset, void *buffer, size_t len, const char *name, struct error *err)
{
    for (int tries = 0; tries < 2; tries++)
        if (io_read_at(fd, offset, buffer, len))
            return true;
    return errno == ENODATA ? error_set(err, "%s is cut off", name)
                            : read_failed(err, "cannot read %s: %s", name, strerror(errno));
}

static bool write_all(int fd, const uint64_t *offset, const uint8_t *bytes, size_t len)
{
    for (size_t done = 0; done < len;) {
        const ssize_t put = offset ? pwrite(fd, bytes + done, len - done, (off_t)(*offset + done))
                                   : write(fd, bytes + done, len - done);

        if (put == 0)
            errno = ENOSPC;
        if (put <= 0 && errno != EINTR)
            return false;
        done += put > 0 ? (size_t)put : 0;
    }
    return true;
}

bool io_write_at(int fd, uint64_t offset, const void *bytes, size_t len)
{
    return write_all(fd, &offset, bytes, len);
}

bool io_write(int fd, const void *bytes, size_t len)
{
    return write_all(fd, NULL, bytes, len);
}

bool io_write_sparsely(int fd, uint64_t offset, const uint8_t *bytes, size_t len)
{
    size_t unwritten = 0;

    for (size_t at = 0; at < len;) {
        const size_t step = min_size(HOLE_SIZE - (offset + at) % HOLE_SIZE, len - at);

        if (bytes_are_zero(bytes + at, step)) {
            if (!io_write_at(fd, offset + unwritten, bytes + unwritten, at - unwritten))
                return false;
            unwritten = at + step;
        }
        at += step;
    }
    return io_write_at(fd, offset + unwritten, bytes + unwritten, len - unwritten);
}

bool io_sync_folder(const char *folder)
{
    const int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (fd < 0)
        return false;
    /* Some filesystems cannot sync a folder, and say EINVAL. */
    const bool synced = system_sync(fd) || errno == EINVAL;
    const int cause = errno;
    close(fd);
    errno = cause;
    return synced;
}

bool io_make_folders(const char *path)
{
    struct stat status;

    if (stat(path, &status) == 0) {
        errno = ENOTDIR;
        return S_ISDIR(status.st_mode);
    }
    if (errno != ENOENT || !*path || text_equal(path, "."))
        return false;

    struct arena arena = { 0 };
    const bool made = io_make_folders(file_folder_name(&arena, path)) && (mkdir(path, 0777) == 0 || errno == EEXIST);
    arena_free(&arena);
    return made;
}

bool io_exists(const char *path)
{
    struct stat status;

    return lstat(path, &status) == 0;
}

bool io_is_folder(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

const char *io_without_end_slash(struct arena *arena, const char *path)
{
    size_t len = strlen(path);

    while (len > 1 && path[len - 1] == '/')
        len--;
    return arena_substring(arena, path, len);
}

bool io_is_below(const char *path, const char *folder)
{
    return text_starts_with(path, folder) && (text_equal(folder, "/") || path[strlen(folder)] == '/');
}

const char *io_in_real_folder(struct arena *arena, const char *path)
{
    char *folder = realpath(file_folder_name(arena, path), NULL);
    const char *result = folder
                             ? arena_printf(arena, "%s/%s", text_equal(folder, "/") ? "" : folder, file_base_name(path))
                             : arena_string(arena, path);

    free(folder);
    return result;
}

const char *io_real_path(struct arena *arena, const char *path)
{
    char *real = realpath(path, NULL);
    const char *result = real ? arena_string(arena, real) : io_in_real_folder(arena, path);

    free(real);
    return result;
}

uint64_t io_free_space(const char *folder)
{
    struct statvfs status;

    if (statvfs(folder, &status) != 0 || status.f_blocks == 0)
        return UINT64_MAX;
    return mul_capped(geteuid() == 0 ? status.f_bfree : status.f_bavail, status.f_frsize);
}

const char *io_expand_home(struct arena *arena, const char *path)
{
    const char *home = getenv("HOME");

    return home && text_starts_with(path, "~/") ? arena_printf(arena, "%s%s", home, path + 1) : path;
}

const char *io_user_folder(struct arena *arena, enum user_folder kind)
{
    static const char *const variables[] = { "XDG_CACHE_HOME", "XDG_STATE_HOME", "XDG_CONFIG_HOME" };
    static const char *const defaults[] = { ".cache", ".local/state", ".config" };
    const char *base = getenv(variables[kind]);
    const char *home = getenv("HOME");

    if (base && *base == '/')
        return arena_printf(arena, "%s/droidisk", base);
    return arena_printf(arena, "%s/%s/droidisk", home && *home ? home : "/nonexistent", defaults[kind]);
}

static void close_descriptor(void *fd)
{
    close(*(int *)fd);
}

void io_close_with(struct arena *arena, int fd)
{
    arena_defer(arena, close_descriptor, arena_copy(arena, &fd, sizeof fd));
}

static int open_unnamed(struct arena *arena, const char *folder)
{
    char *name = arena_printf(arena, "%s/droidisk-XXXXXX", folder);
    const int fd = mkostemp(name, O_CLOEXEC);

    if (fd >= 0) {
        unlink(name);
        io_close_with(arena, fd);
    }
    return fd;
}

int io_open_scratch(struct arena *arena, struct error *err)
{
    const char *folder = io_user_folder(arena, FOLDER_CACHE);
    int fd = io_make_folders(folder) ? open_unnamed(arena, folder) : -1;
    const int cause = errno;

    /* An account with no home still has a temporary folder. */
    if (fd < 0)
        fd = open_unnamed(arena, getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    if (fd < 0)
        error_record(err, "cannot make a cache file in %s: %s; point XDG_CACHE_HOME at a folder with room", folder,
                     strerror(cause));
    return fd;
}

bool io_scratch_failed(const char *what, struct error *err)
{
    return read_failed(err, "cannot keep %s in the cache folder: %s; point XDG_CACHE_HOME at a folder with room", what,
                       strerror(errno));
}

static size_t count_digits(const char *text)
{
    return strspn(text, "0123456789");
}

int io_compare_names(const char *a, const char *b)
{
    size_t same = 0, number = 0;

    for (; a[same] && a[same] == b[same]; same++)
        if (!isdigit((unsigned char)a[same]))
            number = same + 1;

    const size_t digits_a = count_digits(a + number), digits_b = count_digits(b + number);
    const bool are_whole = digits_a && digits_b && a[number] != '0' && b[number] != '0';
    const bool share_only_zeros = same > number && strspn(a + number, "0") >= same - number;

    if (are_whole && digits_a != digits_b)
        return compare_u64(digits_a, digits_b);
    if (share_only_zeros && (number + digits_a == same) != (number + digits_b == same))
        return compare_u64(digits_b, digits_a);
    return compare_u64((unsigned char)a[same], (unsigned char)b[same]);
}

static int compare_names(const void *a, const void *b)
{
    return io_compare_names(*(const char *const *)a, *(const char *const *)b);
}

string_list io_list_folder(struct arena *arena, const char *folder)
{
    string_list names = { 0 };
    DIR *listing = opendir(folder);

    /* A folder that is absent or closed to the user has no names to give. One that fails may have any. */
    if (!listing && errno == EIO)
        read_failed(NULL, "cannot list the folder %s: %s", folder, strerror(errno));
    if (!listing)
        return names;
    for (const struct dirent *entry; errno = 0, (entry = readdir(listing));)
        if (!text_equal(entry->d_name, ".") && !text_equal(entry->d_name, ".."))
            VEC_PUSH(arena, &names, arena_string(arena, entry->d_name));
    if (errno)
        read_failed(NULL, "cannot list the folder %s: %s", folder, strerror(errno));
    closedir(listing);
    VEC_SORT(&names, compare_names);
    return names;
}
