/* A front's thread that shows the main thread's jobs while they run. */
#ifndef DROIDISK_BASE_JOB_OBSERVER_H
#define DROIDISK_BASE_JOB_OBSERVER_H

#include "base/job.h"

struct job_observer {
    /*
     * Called every few milliseconds while a job runs. The main thread cannot leave its jobs meanwhile, so `show` may
     * use what the front uses only between jobs, such as the terminal. Returns whether `hide` is due.
     */
    bool (*show)(const struct job_status *status, void *context);
    /* Called before the outermost job ends. May be NULL if `show` never asks for it. */
    void (*hide)(void *context);
    void *context;

    pthread_t thread;
    atomic_bool is_running;
};

/* Without a thread to be had, jobs run unseen. */
void job_observer_start(struct job_observer *observer);
/* Between jobs. Harmless if it is not running. */
void job_observer_stop(struct job_observer *observer);

#endif
