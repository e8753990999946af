/* For a mutex that is held during long work, such as unpacking: waiting for it must not hold up a cancel. */
#ifndef DROIDISK_BASE_JOB_LOCK_H
#define DROIDISK_BASE_JOB_LOCK_H

#include "base/job.h"

/* A wait shows as a job called `label`. False, without the lock, if the caller's work is cancelled meanwhile. */
bool job_lock(pthread_mutex_t *lock, const char *label, struct error *err);

#endif
