#include "model/source/glance.h"

#include <sys/stat.h>

static _Thread_local bool is_on, has_withheld;

void glance_begin(const char *path)
{
    struct stat status;

    is_on = strcmp(path, "-") != 0 && stat(path, &status) == 0 && !S_ISFIFO(status.st_mode);
}

void glance_end(void)
{
    is_on = has_withheld = false;
}

bool glance_is_on(void)
{
    return is_on;
}

void glance_note_withheld(void)
{
    has_withheld = true;
}

bool glance_has_withheld(void)
{
    return has_withheld;
}

struct run glance_limit(struct run run)
{
    /* Such as a transfer list, without which there is nothing to show. */
    enum { SMALL_STREAM = 2 << 20 };

    if (!is_on || run.from->size <= SMALL_STREAM)
        return run;
    if (run.at < GLANCE_SIZE)
        return run_data(run.from, run.at, min_u64(run.len, GLANCE_SIZE - run.at));
    has_withheld = true;
    return run_missing(GLANCE_REASON, run.len);
}
