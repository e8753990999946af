#include "base/read_watch.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>

#include "base/job.h"

static _Thread_local uint64_t failures;
static _Thread_local struct error latest;
static _Atomic uint64_t attempt = 1;

struct read_watch read_watch_start(void)
{
    return (struct read_watch){ .failures_before = failures };
}

const char *read_watch_failure(struct read_watch watch)
{
    return failures > watch.failures_before ? latest.text : NULL;
}

bool read_watch_check(struct read_watch watch, struct error *err)
{
    return job_check(err) && (!read_watch_failure(watch) || error_set(err, "%s", latest.text));
}

bool read_failed(struct error *err, const char *format, ...)
{
    struct error fresh = { .remedy = REMEDY_NONE };
    va_list args;

    va_start(args, format);
    vsnprintf(fresh.text, sizeof fresh.text, format, args);
    va_end(args);
    latest = fresh;
    failures++;
    return error_set(err, "%s", latest.text);
}

uint64_t read_attempt(void)
{
    return attempt;
}

void read_attempt_begin(void)
{
    attempt++;
}
