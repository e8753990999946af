/*
 * Preloaded into the program to record, or to fail, each call that changes a file, and to fail reads.
 *
 *   FAULT_TRACE  a file that gets a line for each call, and after a write's line its bytes
 *   FAULT_AT     the number of the call to fail, from 1
 *   FAULT        kill, stop, interrupt, short, ENOSPC or EIO; "dead" is EIO from then on
 *   FAULT_FREE   the free space to report, in bytes
 *   FAULT_NO_LINKS   hard links fail, as on FAT
 *   FAULT_DEVICE a plain file to pass off as a block device; with FAULT_MOUNTED, a mounted one
 *   FAULT_REREAD the errno with which that device answers a request to reread its table, or 0; it says "reread"
 *
 *   READ_COUNT   a file that gets a byte for each read
 *   READ_AT      the number of the read to fail, from 1
 *   READ_FAULT   "once" is EIO that one time; "twice" also on the next read; "sector" whenever its first sector is
 *                wanted again; "dead" from then on; "interrupt" is Ctrl-C
 *   READ_BAD     ranges of the file READ_FILE that give EIO, as START:END,START:END
 *
 * Nothing is really synced: the tests work out from the trace what a power cut would leave.
 */
#undef _FILE_OFFSET_BITS
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#define REAL(name) (__extension__(__typeof__(&name)) dlsym(RTLD_NEXT, #name))

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's names are reserved. */

static unsigned long calls;

static bool fault_is(const char *name)
{
    const char *fault = getenv("FAULT");

    return fault && strcmp(fault, name) == 0;
}

static unsigned long number_in(const char *variable)
{
    const char *text = getenv(variable);

    return text ? strtoul(text, NULL, 10) : 0;
}

/* Counts a call. True, with errno set, if it is to fail. */
static bool fails(void)
{
    const unsigned long at = number_in("FAULT_AT");

    if (++calls != at && !(calls > at && fault_is("dead")))
        return false;
    if (fault_is("kill") || fault_is("stop") || fault_is("interrupt"))
        return raise(fault_is("kill") ? SIGKILL : fault_is("stop") ? SIGSTOP : SIGINT) != 0;
    errno = fault_is("ENOSPC") ? ENOSPC : EIO;
    return !fault_is("short");
}

__attribute__((format(printf, 3, 4))) static void trace(const void *bytes, size_t len, const char *format, ...)
{
    const int cause = errno;
    const char *path = getenv("FAULT_TRACE");
    FILE *file = path ? fopen(path, "ae") : NULL;
    va_list arguments;

    if (file) {
        va_start(arguments, format);
        vfprintf(file, format, arguments);
        va_end(arguments);
        fputc('\n', file);
        fwrite(bytes, 1, len, file);
        fclose(file);
    }
    errno = cause;
}

static unsigned long inode_of(int fd)
{
    struct stat64 status;

    return REAL(fstat64)(fd, &status) == 0 ? status.st_ino : 0;
}

static bool is_in_bad_range(int fd, unsigned long start, unsigned long end)
{
    const char *path = getenv("READ_FILE"), *ranges = getenv("READ_BAD");
    struct stat64 status;

    if (!path || REAL(stat64)(path, &status) != 0 || status.st_ino != inode_of(fd))
        return false;
    for (char *rest = NULL; ranges && *ranges; ranges = rest + (*rest == ',')) {
        const unsigned long bad_start = strtoul(ranges, &rest, 0), bad_end = strtoul(rest + 1, &rest, 0);

        if (start < bad_end && bad_start < end)
            return true;
    }
    return false;
}

static bool read_fails(int fd, unsigned long start, unsigned long end)
{
    static atomic_ulong reads, bad_inode, bad_offset;
    const char *fault = getenv("READ_FAULT"), *count_path = getenv("READ_COUNT");
    const unsigned long at = number_in("READ_AT"), number = ++reads;
    FILE *count = count_path ? fopen(count_path, "ae") : NULL;

    if (count) {
        fputc('.', count);
        fclose(count);
    }
    if (!fault || number < at)
        return is_in_bad_range(fd, start, end);
    if (number == at) {
        bad_inode = inode_of(fd);
        bad_offset = start;
    }
    if (strcmp(fault, "interrupt") == 0)
        return number == at && raise(SIGINT) != 0;
    if (strcmp(fault, "sector") == 0)
        return inode_of(fd) == bad_inode && start / 512 <= bad_offset / 512 && bad_offset / 512 * 512 < end;
    return number == at || strcmp(fault, "dead") == 0 || (strcmp(fault, "twice") == 0 && number == at + 1);
}

ssize_t pread64(int fd, void *buffer, size_t len, off64_t offset)
{
    if (!read_fails(fd, (unsigned long)offset, (unsigned long)offset + len))
        return REAL(pread64)(fd, buffer, len, offset);
    errno = EIO;
    return -1;
}

ssize_t pwrite64(int fd, const void *bytes, size_t len, off64_t offset)
{
    if (fails())
        return -1;
    if (fault_is("short") && calls == number_in("FAULT_AT"))
        len = (len + 1) / 2;

    const ssize_t put = REAL(pwrite64)(fd, bytes, len, offset);
    if (put > 0)
        trace(bytes, (size_t)put, "write\t%lu\t%lld\t%zd", inode_of(fd), (long long)offset, put);
    return put;
}

int ftruncate64(int fd, off64_t size)
{
    trace("", 0, "truncate\t%lu\t%lld", inode_of(fd), (long long)size);
    return fails() ? -1 : REAL(ftruncate64)(fd, size);
}

int fsync(int fd)
{
    trace("", 0, "sync\t%lu", inode_of(fd));
    return fails() ? -1 : 0;
}

int mkostemp64(char *name, int flags)
{
    const int fd = fails() ? -1 : REAL(mkostemp64)(name, flags);

    if (fd >= 0)
        trace("", 0, "create\t%lu\t%s", inode_of(fd), name);
    return fd;
}

int link(const char *from, const char *to)
{
    if (getenv("FAULT_NO_LINKS")) {
        errno = EPERM;
        return -1;
    }
    trace("", 0, "link\t%s\t%s", from, to);
    return fails() ? -1 : REAL(link)(from, to);
}

int rename(const char *from, const char *to)
{
    trace("", 0, "rename\t%s\t%s", from, to);
    return fails() ? -1 : REAL(rename)(from, to);
}

int unlink(const char *path)
{
    trace("", 0, "unlink\t%s", path);
    return fails() ? -1 : REAL(unlink)(path);
}

int statvfs64(const char *path, struct statvfs64 *status)
{
    const int result = REAL(statvfs64)(path, status);

    if (getenv("FAULT_FREE")) {
        status->f_frsize = 1;
        status->f_bfree = status->f_bavail = number_in("FAULT_FREE");
    }
    return result;
}

static int disguise(int result, struct stat64 *status)
{
    const char *path = getenv("FAULT_DEVICE");
    struct stat64 device;

    if (result == 0 && path && REAL(stat64)(path, &device) == 0 && device.st_ino == status->st_ino &&
        device.st_dev == status->st_dev) {
        status->st_mode = S_IFBLK | 0600;
        status->st_rdev = makedev(240, 7);
        status->st_size = 0;
    }
    return result;
}

int stat64(const char *path, struct stat64 *status)
{
    return disguise(REAL(stat64)(path, status), status);
}

int fstat64(int fd, struct stat64 *status)
{
    return disguise(REAL(fstat64)(fd, status), status);
}

int open64(const char *path, int flags, ...)
{
    va_list arguments;

    va_start(arguments, flags);
    const mode_t mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(arguments, mode_t) : 0;
    va_end(arguments);
    if ((flags & (O_EXCL | O_CREAT)) == O_EXCL && getenv("FAULT_MOUNTED")) {
        errno = EBUSY;
        return -1;
    }
    return REAL(open64)(path, flags, mode);
}

int ioctl(int fd, unsigned long request, ...)
{
    va_list arguments;

    va_start(arguments, request);
    void *argument = va_arg(arguments, void *);
    va_end(arguments);
    if (request != BLKRRPART)
        return REAL(ioctl)(fd, request, argument);
    fputs("reread\n", stderr);
    errno = (int)number_in("FAULT_REREAD");
    return errno ? -1 : 0;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
