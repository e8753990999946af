/* Long work reports here between small steps, and learns whether it was cancelled. A front end watches. */
#ifndef DROIDISK_BASE_PROGRESS_H
#define DROIDISK_BASE_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

struct progress {
    const char *label;
    uint64_t done, total; /* bytes; a total of 0 is unknown */
    double started;
    bool allows_browsing; /* the work only reads, so the tree may be walked between its steps */
    struct progress *outer;
};

/* Called every few milliseconds with the innermost work, and with NULL when the outermost ends. */
typedef void progress_watcher(const struct progress *progress, void *context);

void progress_watch(progress_watcher *watcher, void *context);
void progress_begin(struct progress *progress, const char *label, uint64_t total);
/* Returns as progress_check does. */
bool progress_advance(struct progress *progress, uint64_t bytes, struct error *err);
void progress_end(struct progress *progress);

/* Safe in a signal handler. It holds until progress_resume. */
void progress_cancel(void);
bool progress_cancelled(void);
/* False, with "cancelled" in `err`, once the work should stop. */
bool progress_check(struct error *err);
void progress_resume(void);

struct progress_text {
    char chars[96];
};

/* "1.2G of 4G, 610M/s, 5s left" */
struct progress_text progress_describe(const struct progress *progress);
double progress_clock(void);

#endif
