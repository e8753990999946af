/*
 * Preloaded into the program, so that new files meet the rules of exFAT or NTFS.
 *
 *   NO_SYMLINKS   symlinks fail with this errno
 *   BAD_NAMES     a name that Windows forbids, or that is not ASCII, fails with this errno
 *   FOLD_CASE     if set, a name exists when it does in another case
 *   LONGEST_NAME  in bytes
 *   LARGEST_FILE  in bytes
 */
#undef _FILE_OFFSET_BITS
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name) (__extension__(__typeof__(&name)) dlsym(RTLD_NEXT, #name))

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's names are reserved. */

static long long setting(const char *variable)
{
    const char *text = getenv(variable);

    return text ? strtoll(text, NULL, 10) : 0;
}

static bool is_forbidden(const char *name)
{
    for (const char *at = name; *at; at++)
        if ((unsigned char)*at > 0x7e || strchr("\\:*?\"<>|", *at) || (!at[1] && strchr(". ", *at)))
            return true;
    return strcasecmp(name, "aux") == 0 || strncasecmp(name, "aux.", 4) == 0;
}

static bool has_namesake(int folder, const char *path, const char *name)
{
    char parent[4096];
    bool found = false;

    snprintf(parent, sizeof parent, "%.*s.", (int)(name - path), path);

    const int fd = REAL(openat64)(folder, parent, O_RDONLY | O_DIRECTORY);
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    if (!listing)
        return false;
    for (const struct dirent *entry; (entry = readdir(listing));)
        found = found || (strcasecmp(entry->d_name, name) == 0 && strcmp(entry->d_name, name) != 0);
    closedir(listing);
    return found;
}

/* True, with errno set, if the name cannot be made. */
static bool is_refused(int folder, const char *path)
{
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;

    if (setting("LONGEST_NAME") && (long long)strlen(name) > setting("LONGEST_NAME"))
        errno = ENAMETOOLONG;
    else if (setting("BAD_NAMES") && is_forbidden(name))
        errno = (int)setting("BAD_NAMES");
    else if (setting("FOLD_CASE") && has_namesake(folder, path, name))
        errno = EEXIST;
    else
        return false;
    return true;
}

int openat64(int folder, const char *path, int flags, ...)
{
    va_list args;

    va_start(args, flags);
    const mode_t mode = flags & O_CREAT ? va_arg(args, mode_t) : 0;
    va_end(args);
    return flags & O_CREAT && is_refused(folder, path) ? -1 : REAL(openat64)(folder, path, flags, mode);
}

int mkdirat(int folder, const char *path, mode_t mode)
{
    return is_refused(folder, path) ? -1 : REAL(mkdirat)(folder, path, mode);
}

int symlinkat(const char *target, int folder, const char *path)
{
    errno = (int)setting("NO_SYMLINKS");
    return errno || is_refused(folder, path) ? -1 : REAL(symlinkat)(target, folder, path);
}

int mkostemp64(char *path, int flags)
{
    return is_refused(AT_FDCWD, path) ? -1 : REAL(mkostemp64)(path, flags);
}

char *mkdtemp(char *path)
{
    return is_refused(AT_FDCWD, path) ? NULL : REAL(mkdtemp)(path);
}

int rename(const char *from, const char *to)
{
    return is_refused(AT_FDCWD, to) ? -1 : REAL(rename)(from, to);
}

int ftruncate64(int fd, off64_t size)
{
    if (!setting("LARGEST_FILE") || size <= setting("LARGEST_FILE"))
        return REAL(ftruncate64)(fd, size);
    errno = EFBIG;
    return -1;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
