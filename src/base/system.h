/*
 * Everything that differs between operating systems and C libraries. Each function has a fallback that needs only
 * POSIX. `make PORTABLE=yes` builds the fallbacks everywhere, so that they can be tested.
 */
#ifndef DROIDISK_BASE_SYSTEM_H
#define DROIDISK_BASE_SYSTEM_H

#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/stat.h>
#include <time.h>

/* The cores that this process may run on. */
size_t system_core_count(void);

/* An empty file for a library that takes only a path. It lies in memory where the system can do that. */
struct temporary_file {
    int fd;
    char path[4096];
    bool is_on_disk;
};

/* Sets errno on failure. */
bool system_open_temporary(struct temporary_file *file);
/* Once the library has opened the path. The descriptor stays open, and the file goes when it is closed. */
void system_unlink_temporary(struct temporary_file *file);

/* Hints, which may do nothing: that a range will be written, and that it is no longer needed. */
void system_reserve_space(int fd, uint64_t offset, uint64_t len);
void system_release_space(int fd, uint64_t offset, uint64_t len);
/* Where the hole or the data at `offset` ends; 0 if the system cannot say. */
uint64_t system_stretch_end(int fd, uint64_t offset, bool *is_hole);
/* Returns once the bytes are on the medium, not only in the drive's cache. Sets errno on failure. */
bool system_sync(int fd);
/* Of a file or a block device; negative on failure. */
int64_t system_length(int fd);

struct timespec system_modified(const struct stat *status);
struct timespec system_accessed(const struct stat *status);
struct timespec system_changed(const struct stat *status);
/* The nearest time that this system can store: a 32-bit time_t ends in 2038. */
time_t system_time_from(int64_t seconds);

struct device_number {
    uint32_t major, minor;
};

struct device_number system_device_number(const struct stat *status);
/* Asks the kernel to read a block device's partition table again. Sets errno on failure: ENOSYS if it cannot be asked.
 */
bool system_reread_partitions(int fd);

/* False if the lock is still another thread's at the deadline, which goes by CLOCK_REALTIME. It may give up sooner. */
bool system_lock_until(pthread_mutex_t *lock, const struct timespec *deadline);
/* As ppoll for one descriptor: above 0 if it can be read. `timeout` may be NULL. */
int system_wait_for_input(int fd, const struct timespec *timeout, const sigset_t *signal_mask);

char **system_environment(void);
/* Makes the next getopt call start at the first argument. */
void system_restart_getopt(void);

#endif
