#include "base/job_lock.h"

#include "base/system.h"
#include "base/workers.h"

bool job_lock(pthread_mutex_t *lock, const char *label, struct error *err)
{
    struct job job;
    bool is_held = false;

    if (pthread_mutex_trylock(lock) == 0)
        return true;
    job_begin(&job, label, 0);
    while (!is_held && job_check(err)) {
        const struct timespec deadline = thread_deadline(CANCEL_POLL_MILLISECONDS);

        is_held = system_lock_until(lock, &deadline);
    }
    job_end(&job);
    return is_held;
}
