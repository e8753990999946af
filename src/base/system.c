#include "base/system.h"

#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/select.h>
#include <sys/types.h>
#include <unistd.h>

#ifdef __linux__
#include <sys/sysmacros.h>
#endif

#if defined(__linux__) && !defined(DROIDISK_PORTABLE)
#define USES_LINUX
#include <poll.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/mount.h>
#elif defined(__APPLE__)
#include <crt_externs.h>
#include <sys/disk.h>
#endif

size_t system_core_count(void)
{
#ifdef USES_LINUX
    cpu_set_t cores;

    if (sched_getaffinity(0, sizeof cores, &cores) == 0)
        return (size_t)CPU_COUNT(&cores);
#endif
    const long online = sysconf(_SC_NPROCESSORS_ONLN);

    return online > 0 ? (size_t)online : 1;
}

static bool open_in_memory(struct temporary_file *file)
{
    /* Termux builds for Android versions whose C library has no memfd_create. */
#if defined(USES_LINUX) && !defined(__ANDROID__)
    file->fd = memfd_create("droidisk", MFD_CLOEXEC);
    if (file->fd < 0)
        return false;
    snprintf(file->path, sizeof file->path, "/proc/self/fd/%d", file->fd);
    /* A rescue system may not have /proc mounted. */
    if (access(file->path, F_OK) == 0)
        return true;
    close(file->fd);
#endif
    file->fd = -1;
    return false;
}

bool system_open_temporary(struct temporary_file *file)
{
    const char *const folders[] = { getenv("TMPDIR"), "/tmp" };

    file->is_on_disk = false;
    if (open_in_memory(file))
        return true;
    for (size_t i = 0; i < sizeof folders / sizeof *folders && !file->is_on_disk; i++) {
        if (!folders[i] || !*folders[i])
            continue;
        snprintf(file->path, sizeof file->path, "%s/droidisk-XXXXXX", folders[i]);
        file->fd = mkstemp(file->path);
        file->is_on_disk = file->fd >= 0;
    }
    if (file->is_on_disk)
        fcntl(file->fd, F_SETFD, FD_CLOEXEC);
    return file->is_on_disk;
}

void system_unlink_temporary(struct temporary_file *file)
{
    if (file->is_on_disk)
        (void)remove(file->path);
    file->is_on_disk = false;
}

void system_reserve_space(int fd, uint64_t offset, uint64_t len)
{
#ifdef USES_LINUX
    (void)fallocate(fd, 0, (off_t)offset, (off_t)len);
#else
    (void)fd, (void)offset, (void)len;
#endif
}

void system_release_space(int fd, uint64_t offset, uint64_t len)
{
#ifdef USES_LINUX
    (void)fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)offset, (off_t)len);
#else
    (void)fd, (void)offset, (void)len;
#endif
}

uint64_t system_stretch_end(int fd, uint64_t offset, bool *is_hole)
{
    off_t end = -1;

    *is_hole = false;
#ifdef SEEK_HOLE
    end = lseek(fd, (off_t)offset, SEEK_HOLE);
    if (end == (off_t)offset) {
        end = lseek(fd, (off_t)offset, SEEK_DATA);
        if (end < 0 && errno == ENXIO)
            end = lseek(fd, 0, SEEK_END);
        *is_hole = end > (off_t)offset;
    }
#else
    (void)fd;
#endif
    return end > (off_t)offset ? (uint64_t)end : 0;
}

bool system_sync(int fd)
{
#ifdef F_FULLFSYNC
    /* On macOS fsync leaves the bytes in the drive's cache. Not every filesystem there can do more. */
    if (fcntl(fd, F_FULLFSYNC) == 0)
        return true;
#endif
    return fsync(fd) == 0;
}

int64_t system_length(int fd)
{
#ifdef __APPLE__
    uint64_t blocks = 0;
    uint32_t block_size = 0;

    /* There, seeking to the end of a device gives 0. */
    if (ioctl(fd, DKIOCGETBLOCKCOUNT, &blocks) == 0 && ioctl(fd, DKIOCGETBLOCKSIZE, &block_size) == 0)
        return (int64_t)(blocks * block_size);
#endif
    return lseek(fd, 0, SEEK_END);
}

#ifdef __APPLE__
#define STATUS_TIME(status, letter) ((status)->st_##letter##timespec)
#else
#define STATUS_TIME(status, letter) ((status)->st_##letter##tim)
#endif

struct timespec system_modified(const struct stat *status)
{
    return STATUS_TIME(status, m);
}

struct timespec system_accessed(const struct stat *status)
{
    return STATUS_TIME(status, a);
}

struct timespec system_changed(const struct stat *status)
{
    return STATUS_TIME(status, c);
}

time_t system_time_from(int64_t seconds)
{
    const int64_t last = sizeof(time_t) < sizeof(int64_t) ? INT32_MAX : INT64_MAX;

    return (time_t)(seconds > last ? last : seconds < -last ? -last : seconds);
}

struct device_number system_device_number(const struct stat *status)
{
    return (struct device_number){ (uint32_t)major(status->st_rdev), (uint32_t)minor(status->st_rdev) };
}

bool system_reread_partitions(int fd)
{
#ifdef USES_LINUX
    return ioctl(fd, BLKRRPART) == 0;
#else
    (void)fd;
    errno = ENOSYS;
    return false;
#endif
}

bool system_lock_until(pthread_mutex_t *lock, const struct timespec *deadline)
{
#ifdef USES_LINUX
    return pthread_mutex_timedlock(lock, deadline) == 0;
#else
    const struct timespec pause = { .tv_nsec = 200000 };

    (void)deadline;
    nanosleep(&pause, NULL);
    return pthread_mutex_trylock(lock) == 0;
#endif
}

int system_wait_for_input(int fd, const struct timespec *timeout, const sigset_t *signal_mask)
{
#ifdef USES_LINUX
    return ppoll(&(struct pollfd){ .fd = fd, .events = POLLIN }, 1, timeout, signal_mask);
#else
    fd_set readable;

    errno = EBADF;
    if (fd >= FD_SETSIZE)
        return -1;
    FD_ZERO(&readable);
    FD_SET(fd, &readable);
    return pselect(fd + 1, &readable, NULL, NULL, timeout, signal_mask);
#endif
}

char **system_environment(void)
{
#ifdef __APPLE__
    return *_NSGetEnviron();
#else
    return environ;
#endif
}

void system_restart_getopt(void)
{
#if defined(__APPLE__) || defined(__FreeBSD__) || defined(__NetBSD__) || defined(__OpenBSD__)
    optreset = 1;
    optind = 1;
#else
    optind = 0;
#endif
}
