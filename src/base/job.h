/*
 * Long work is a job: it counts its progress, and learns between small steps whether it was cancelled. A job never
 * calls a front. A front that shows progress looks at the jobs from a thread of its own.
 */
#ifndef DROIDISK_BASE_JOB_H
#define DROIDISK_BASE_JOB_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

#include "base/error.h"

struct job {
    const char *label;
    uint64_t total; /* bytes; 0 if unknown */
    _Atomic uint64_t done;
    double started;
    struct job_stack *stack;
    struct job *outer;
    bool is_listed; /* on the stack; what a worker begins inside its task is not */
};

/* The jobs that one thread has begun inside one another. They are cancelled together, with their workers. */
struct job_stack {
    atomic_bool cancelled;
    pthread_mutex_t lock; /* guards the rest */
    struct job *innermost;
    bool is_shown; /* by an observer, which takes that back before the outermost job ends */
    pthread_cond_t hidden;
};

/* On the calling thread's stack. `label` must last until job_end. */
void job_begin(struct job *job, const char *label, uint64_t total);
/* Takes up a job that has ended, with its progress so far. It may be on another thread now. */
void job_continue(struct job *job);
/* Any thread may call it. False, with "cancelled" in `err`, once the work should stop. */
bool job_advance(struct job *job, uint64_t bytes, struct error *err);
/* For work whose size becomes known on the way. */
void job_set_total(struct job *job, uint64_t total);
void job_end(struct job *job);
/* The same test, for whatever work the calling thread is part of. */
bool job_check(struct error *err);
bool job_is_cancelled(void);

/* For fronts. */
struct job_stack *job_main_stack(void);
/* Safe in a signal handler. It holds until job_resume. */
void job_cancel(struct job_stack *stack);
void job_resume(struct job_stack *stack);

struct job_status {
    char label[64];   /* of the innermost job */
    char figures[96]; /* "1.2G of 4G, 610M/s, 5s left" */
    double share;     /* from 0 to 1; negative if the total is unknown */
    double age;       /* seconds since the outermost job began */
};

/* Any thread may ask. False if no job runs. */
bool job_status(struct job_stack *stack, struct job_status *status);
/* For an observer, which holds the stack's lock. */
bool job_status_locked(const struct job_stack *stack, struct job_status *status);
/* Seconds, from no particular moment. */
double job_clock(void);

/* For base/workers.c: which work the calling thread is part of. Returns what held before. */
struct job_role {
    struct job_stack *stack; /* NULL for the main one */
    bool is_worker;
};

struct job_role job_take_role(struct job_role role);

#endif
