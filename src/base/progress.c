#include "base/progress.h"

#include <signal.h>
#include <stdio.h>
#include <time.h>

#include "base/bytes.h"
#include "base/units.h"

static const double REPORT_INTERVAL = 0.004;

static volatile sig_atomic_t cancelled;
static struct {
    progress_watcher *watcher;
    void *context;
    struct progress *innermost;
    double reported;
} state;

double progress_clock(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

void progress_watch(progress_watcher *watcher, void *context)
{
    state.watcher = watcher;
    state.context = context;
}

void progress_begin(struct progress *progress, const char *label, uint64_t total)
{
    *progress = (struct progress){ label, 0, total, progress_clock(), false, state.innermost };
    state.innermost = progress;
}

bool progress_advance(struct progress *progress, uint64_t bytes, struct error *err)
{
    progress->done = add_capped(progress->done, bytes);
    if (state.watcher) {
        const double now = progress_clock();

        if (now - state.reported >= REPORT_INTERVAL) {
            state.reported = now;
            state.watcher(progress, state.context);
        }
    }
    return progress_check(err);
}

void progress_end(struct progress *progress)
{
    state.innermost = progress->outer;
    if (!state.innermost && state.watcher)
        state.watcher(NULL, state.context);
}

void progress_cancel(void)
{
    cancelled = 1;
}

bool progress_cancelled(void)
{
    return cancelled;
}

bool progress_check(struct error *err)
{
    return !cancelled || error_set(err, "cancelled");
}

void progress_resume(void)
{
    cancelled = 0;
}

struct progress_text progress_describe(const struct progress *progress)
{
    struct progress_text out;
    const double elapsed = progress_clock() - progress->started + 1e-3;
    const double rate = (double)progress->done / elapsed + 1;
    const uint64_t shown_rate = rate < 1e18 ? (uint64_t)rate : UINT64_MAX;

    if (progress->total)
        snprintf(out.chars, sizeof out.chars, "%.12s of %.12s, %.12s/s, %.0fs left", SIZE_TEXT(progress->done),
                 SIZE_TEXT(progress->total), SIZE_TEXT(shown_rate),
                 (double)sub_floored(progress->total, progress->done) / rate);
    else
        snprintf(out.chars, sizeof out.chars, "%.12s, %.12s/s", SIZE_TEXT(progress->done), SIZE_TEXT(shown_rate));
    return out;
}
