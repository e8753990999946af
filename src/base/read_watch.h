/*
 * A failed read is never an answer. Helpers such as source_le give 0 both for bytes that a file lacks and for bytes
 * that the disk would not give. The second kind is recorded here, for the calling thread as errno is, so that whoever
 * draws a conclusion can ask whether it rests on a failed read.
 */
#ifndef DROIDISK_BASE_READ_WATCH_H
#define DROIDISK_BASE_READ_WATCH_H

#include <stdint.h>

#include "base/error.h"

/* A zeroed watch has been running since the thread began. */
struct read_watch {
    uint64_t failures_before;
};

struct read_watch read_watch_start(void);
/* The latest failure since the watch started, or NULL. The text is good until the next failure. */
const char *read_watch_failure(struct read_watch watch);
/* False, with the cause in `err`, if a read has failed since then or the work was cancelled. */
bool read_watch_check(struct read_watch watch, struct error *err);

/* Records that the system failed a read, for the watches and in `err`. Always false. Damaged data is no such failure.
 */
bool read_failed(struct error *err, const char *format, ...) PRINTF_LIKE(2);

/*
 * What could not be read is not asked for again and again, since that wears a dying disk out. It is remembered with
 * the number of the attempt, and forgotten when the user asks for a new one.
 */
uint64_t read_attempt(void);
void read_attempt_begin(void);

#endif
