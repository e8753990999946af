#include "base/workers.h"

#include <signal.h>
#include <stdlib.h>
#include <time.h>

#include "base/bytes.h"
#include "base/memory.h"
#include "base/read_watch.h"
#include "base/system.h"

enum { MOST_WORKERS = 64, THREAD_STACK_SIZE = 8 << 20 };

/* One call of job_parallel. All but the first four members are guarded by the pool's lock. */
struct batch {
    struct job *job;
    task_fn *task;
    void *context;
    size_t count;
    size_t started, running;
    size_t failed_index; /* SIZE_MAX while all is well */
    struct error failure, failed_read;
    struct batch *next;
};

static struct {
    pthread_mutex_t lock;
    pthread_cond_t has_tasks, task_ended;
    struct batch *batches; /* the latest first: it may be inside a task of an earlier one */
    size_t threads;
    _Atomic size_t wanted;
} pool = {
    .lock = PTHREAD_MUTEX_INITIALIZER,
    .has_tasks = PTHREAD_COND_INITIALIZER,
    .task_ended = PTHREAD_COND_INITIALIZER,
};

size_t workers_count(void)
{
    if (!pool.wanted)
        workers_set_count(system_core_count());
    return pool.wanted;
}

void workers_set_count(size_t count)
{
    pool.wanted = min_size(count, MOST_WORKERS);
}

bool thread_start(pthread_t *thread, void *(*run)(void *), void *subject)
{
    pthread_attr_t attributes;
    sigset_t all, before;

    /* Some C libraries give a thread far less than walking nested folders needs. */
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, THREAD_STACK_SIZE);
    /* A new thread inherits the mask. SIGPIPE has to reach the thread that wrote, to end the program as usual. */
    sigfillset(&all);
    sigdelset(&all, SIGPIPE);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const bool started = pthread_create(thread, &attributes, run, subject) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return started;
}

struct timespec thread_deadline(uint32_t milliseconds)
{
    enum { SECOND = 1000000000 };
    struct timespec until;

    clock_gettime(CLOCK_REALTIME, &until);

    const int64_t nanoseconds = until.tv_nsec + (int64_t)milliseconds * (SECOND / 1000);
    until.tv_sec += (time_t)(nanoseconds / SECOND);
    until.tv_nsec = (long)(nanoseconds % SECOND);
    return until;
}

void thread_wait(pthread_cond_t *condition, pthread_mutex_t *lock, uint32_t milliseconds)
{
    const struct timespec until = thread_deadline(milliseconds);

    pthread_cond_timedwait(condition, lock, &until);
}

static bool has_task(const struct batch *batch)
{
    return batch->started < batch->count && batch->failed_index == SIZE_MAX;
}

/* Called with the lock held, which it gives up while the task runs. */
static void run_next_task(struct batch *batch)
{
    const size_t index = batch->started++;
    const struct read_watch watch = read_watch_start();
    struct error err;

    batch->running++;
    pthread_mutex_unlock(&pool.lock);
    const struct job_role before = job_take_role((struct job_role){ .stack = batch->job->stack, .is_worker = true });
    const bool ok = job_check(&err) && batch->task(batch->context, index, &err);
    job_take_role(before);
    pthread_mutex_lock(&pool.lock);

    if (read_watch_failure(watch))
        error_record(&batch->failed_read, "%s", read_watch_failure(watch));
    if (!ok && index < batch->failed_index) {
        batch->failed_index = index;
        batch->failure = err;
    }
    if (--batch->running == 0 && !has_task(batch))
        pthread_cond_broadcast(&pool.task_ended);
}

static void *serve(void *unused)
{
    pthread_mutex_lock(&pool.lock);
    for (;;) {
        struct batch *batch = pool.batches;

        while (batch && !has_task(batch))
            batch = batch->next;
        if (batch)
            run_next_task(batch);
        else
            pthread_cond_wait(&pool.has_tasks, &pool.lock);
    }
    return unused;
}

/* The caller of job_parallel is a worker too. With fewer threads than wanted, the work only takes longer. */
static void start_pool(size_t tasks)
{
    pthread_t thread;

    while (pool.threads + 1 < min_size(tasks, workers_count()) && thread_start(&thread, serve, NULL)) {
        pthread_detach(thread);
        pool.threads++;
    }
}

bool job_parallel(struct job *job, size_t count, task_fn *task, void *context, struct error *err)
{
    struct batch batch = { .job = job, .task = task, .context = context, .count = count, .failed_index = SIZE_MAX };
    struct batch **link = &pool.batches;

    pthread_mutex_lock(&pool.lock);
    start_pool(count);
    batch.next = pool.batches;
    pool.batches = &batch;
    if (count > 1)
        pthread_cond_broadcast(&pool.has_tasks);
    while (has_task(&batch))
        run_next_task(&batch);
    while (batch.running)
        pthread_cond_wait(&pool.task_ended, &pool.lock);
    while (*link != &batch)
        link = &(*link)->next;
    *link = batch.next;
    pthread_mutex_unlock(&pool.lock);

    if (*batch.failed_read.text)
        read_failed(NULL, "%s", batch.failed_read.text);
    if (batch.failed_index != SIZE_MAX && err)
        *err = batch.failure;
    return batch.failed_index == SIZE_MAX;
}

struct background {
    background_fn *run;
    void *context;
    struct job_stack jobs;
    pthread_t thread;
    bool has_thread, ok;
    struct error failure, failed_read;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t ended;
    bool has_ended;
};

static void *run_in_background(void *subject)
{
    struct background *background = subject;
    const struct job_role before = job_take_role((struct job_role){ .stack = &background->jobs });
    const struct read_watch watch = read_watch_start();

    background->ok = background->run(background->context, &background->failure);
    if (read_watch_failure(watch))
        error_record(&background->failed_read, "%s", read_watch_failure(watch));
    job_take_role(before);
    pthread_mutex_lock(&background->lock);
    background->has_ended = true;
    pthread_cond_signal(&background->ended);
    pthread_mutex_unlock(&background->lock);
    return NULL;
}

struct background *background_start(background_fn *run, void *context)
{
    struct background *background = memory_alloc(sizeof *background);

    background->run = run;
    background->context = context;
    pthread_mutex_init(&background->jobs.lock, NULL);
    pthread_cond_init(&background->jobs.hidden, NULL);
    pthread_mutex_init(&background->lock, NULL);
    pthread_cond_init(&background->ended, NULL);
    background->has_thread = thread_start(&background->thread, run_in_background, background);
    if (!background->has_thread)
        run_in_background(background);
    return background;
}

struct job_stack *background_jobs(struct background *background)
{
    return &background->jobs;
}

bool background_wait(struct background *background, uint32_t milliseconds)
{
    pthread_mutex_lock(&background->lock);
    if (!background->has_ended && milliseconds)
        thread_wait(&background->ended, &background->lock, milliseconds);

    const bool has_ended = background->has_ended;
    pthread_mutex_unlock(&background->lock);
    return has_ended;
}

bool background_finish(struct background *background, struct error *err)
{
    if (background->has_thread)
        pthread_join(background->thread, NULL);

    const bool ok = background->ok;
    if (*background->failed_read.text)
        read_failed(NULL, "%s", background->failed_read.text);
    if (!ok && err)
        *err = background->failure;
    pthread_cond_destroy(&background->ended);
    pthread_mutex_destroy(&background->lock);
    pthread_cond_destroy(&background->jobs.hidden);
    pthread_mutex_destroy(&background->jobs.lock);
    free(background);
    return ok;
}
