/*
 * The program's other threads. They may read any source, but touch no node, layer or document, and no arena that
 * another thread allocates from. Nothing may be edited, and the tree not rebuilt, while they run.
 */
#ifndef DROIDISK_BASE_WORKERS_H
#define DROIDISK_BASE_WORKERS_H

#include <stddef.h>

#include "base/job.h"

/* How many threads a job may keep busy: the cores available, unless it was set. */
size_t workers_count(void);
void workers_set_count(size_t count);

typedef bool task_fn(void *context, size_t index, struct error *err);

/*
 * Runs `task` for each index below `count`, on the pool and on the calling thread. Tasks start in order, and none
 * starts after one has failed or the job is cancelled. The error is that of the lowest index, as with one thread, and
 * a read that fails in a task counts as the caller's (base/read_watch.h).
 */
bool job_parallel(struct job *job, size_t count, task_fn *task, void *context, struct error *err);

/* One function that runs beside its caller, with a stack of jobs of its own. */
struct background;
typedef bool background_fn(void *context, struct error *err);

/* If no thread can be had, it runs the function itself before it returns. */
struct background *background_start(background_fn *run, void *context);
/* For showing its progress, and for cancelling it. */
struct job_stack *background_jobs(struct background *background);
/* Whether it has ended, after waiting at most that long. */
bool background_wait(struct background *background, uint32_t milliseconds);
/* Waits for its end, frees it, and returns what the function did. */
bool background_finish(struct background *background, struct error *err);

/* For a front's own threads too: like all of these, it leaves signals to the main thread. */
bool thread_start(pthread_t *thread, void *(*run)(void *), void *subject);
/* How long a thread waits for another before it looks whether its own work was cancelled. */
enum { CANCEL_POLL_MILLISECONDS = 20 };
/* That far from now, as pthread's timed waits want it. */
struct timespec thread_deadline(uint32_t milliseconds);
/* Waits on a condition, but no longer than that. */
void thread_wait(pthread_cond_t *condition, pthread_mutex_t *lock, uint32_t milliseconds);

#endif
