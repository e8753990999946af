#include "base/job.h"

#include <stdio.h>
#include <time.h>

#include "base/bytes.h"
#include "base/units.h"

static struct job_stack main_stack = { .lock = PTHREAD_MUTEX_INITIALIZER, .hidden = PTHREAD_COND_INITIALIZER };
static _Thread_local struct job_role thread_role;

static struct job_stack *current_stack(void)
{
    return thread_role.stack ? thread_role.stack : &main_stack;
}

struct job_role job_take_role(struct job_role role)
{
    const struct job_role before = thread_role;

    thread_role = role;
    return before;
}

double job_clock(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

void job_begin(struct job *job, const char *label, uint64_t total)
{
    *job = (struct job){ .label = label, .total = total, .started = thread_role.is_worker ? 0 : job_clock() };
    job_continue(job);
}

void job_continue(struct job *job)
{
    struct job_stack *stack = job->stack = current_stack();

    job->is_listed = !thread_role.is_worker;
    if (!job->is_listed)
        return;
    pthread_mutex_lock(&stack->lock);
    job->outer = stack->innermost;
    stack->innermost = job;
    pthread_mutex_unlock(&stack->lock);
}

bool job_advance(struct job *job, uint64_t bytes, struct error *err)
{
    atomic_fetch_add_explicit(&job->done, bytes, memory_order_relaxed);
    return !job->stack->cancelled || error_set(err, "cancelled");
}

void job_set_total(struct job *job, uint64_t total)
{
    pthread_mutex_lock(&job->stack->lock);
    job->total = total;
    pthread_mutex_unlock(&job->stack->lock);
}

void job_end(struct job *job)
{
    if (!job->is_listed)
        return;
    pthread_mutex_lock(&job->stack->lock);
    job->stack->innermost = job->outer;
    while (!job->outer && job->stack->is_shown)
        pthread_cond_wait(&job->stack->hidden, &job->stack->lock);
    pthread_mutex_unlock(&job->stack->lock);
}

bool job_is_cancelled(void)
{
    return current_stack()->cancelled;
}

bool job_check(struct error *err)
{
    return !job_is_cancelled() || error_set(err, "cancelled");
}

struct job_stack *job_main_stack(void)
{
    return &main_stack;
}

void job_cancel(struct job_stack *stack)
{
    stack->cancelled = true;
}

void job_resume(struct job_stack *stack)
{
    stack->cancelled = false;
}

static void describe(const struct job *job, double now, struct job_status *status)
{
    const uint64_t done = job->done;
    const double rate = (double)done / (now - job->started + 1e-3) + 1;
    const uint64_t shown_rate = rate < 1e18 ? (uint64_t)rate : UINT64_MAX;

    snprintf(status->label, sizeof status->label, "%s", job->label);
    status->share = job->total ? (double)min_u64(done, job->total) / (double)job->total : -1;
    if (job->total)
        snprintf(status->figures, sizeof status->figures, "%.12s of %.12s, %.12s/s, %.0fs left", SIZE_TEXT(done),
                 SIZE_TEXT(job->total), SIZE_TEXT(shown_rate), (double)sub_floored(job->total, done) / rate);
    else
        snprintf(status->figures, sizeof status->figures, "%.12s, %.12s/s", SIZE_TEXT(done), SIZE_TEXT(shown_rate));
}

bool job_status_locked(const struct job_stack *stack, struct job_status *status)
{
    const double now = job_clock();

    if (stack->innermost)
        describe(stack->innermost, now, status);
    for (const struct job *job = stack->innermost; job; job = job->outer)
        status->age = now - job->started;
    return stack->innermost;
}

bool job_status(struct job_stack *stack, struct job_status *status)
{
    pthread_mutex_lock(&stack->lock);
    const bool is_running = job_status_locked(stack, status);
    pthread_mutex_unlock(&stack->lock);
    return is_running;
}
