#include "model/source/pipeline.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <time.h>

#include "model/source/copy.h"

/* Packets travel in batches, since waking a thread costs as much as copying a small one. */
enum { BATCHES = 4, BATCH_SIZE = 4 * COPY_STEP, BATCH_PACKETS = 256, SMALLEST_JOB = 16 << 20 };

struct batch {
    struct packet packets[BATCH_PACKETS];
    size_t count, used;
};

struct pipeline {
    pipeline_consumer *consumer;
    void *context;
    struct progress *progress;
    bool has_thread;
    pthread_t thread;
    struct batch batches[BATCHES];
    uint8_t *bytes;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t changed;
    size_t sent, consumed; /* batches */
    bool ended, failed;
    struct error failure;
};

static bool consume_batch(struct pipeline *pipeline, size_t index, struct error *err)
{
    const struct batch *batch = &pipeline->batches[index];
    const uint8_t *bytes = pipeline->bytes + index * BATCH_SIZE;

    for (size_t i = 0; i < batch->count; bytes += batch->packets[i++].len)
        if (!pipeline->consumer(pipeline->context, &batch->packets[i], bytes, err))
            return false;
    return true;
}

static void *consume_all(void *subject)
{
    struct pipeline *pipeline = subject;

    pthread_mutex_lock(&pipeline->lock);
    while (!pipeline->ended && !pipeline->failed) {
        const size_t index = pipeline->consumed % BATCHES;

        if (pipeline->consumed == pipeline->sent) {
            pthread_cond_wait(&pipeline->changed, &pipeline->lock);
            continue;
        }
        pthread_mutex_unlock(&pipeline->lock);
        const bool ok = consume_batch(pipeline, index, &pipeline->failure);
        pthread_mutex_lock(&pipeline->lock);
        pipeline->failed = !ok;
        pipeline->consumed++;
        pthread_cond_signal(&pipeline->changed);
    }
    pthread_mutex_unlock(&pipeline->lock);
    return NULL;
}

static bool start_thread(struct pipeline *pipeline)
{
    cpu_set_t cores;
    sigset_t all, before;

    if (sched_getaffinity(0, sizeof cores, &cores) != 0 || CPU_COUNT(&cores) < 2)
        return false;
    /* Signals are for the first thread, and a new one inherits this mask. */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const bool started = pthread_create(&pipeline->thread, NULL, consume_all, pipeline) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return started;
}

struct pipeline *pipeline_start(pipeline_consumer *consumer, void *context, uint64_t job_size,
                                struct progress *progress)
{
    struct pipeline *pipeline = memory_alloc(sizeof *pipeline);

    pipeline->consumer = consumer;
    pipeline->context = context;
    pipeline->progress = progress;
    pthread_mutex_init(&pipeline->lock, NULL);
    pthread_cond_init(&pipeline->changed, NULL);
    pipeline->has_thread = job_size >= SMALLEST_JOB && start_thread(pipeline);
    pipeline->bytes = memory_resize(NULL, pipeline->has_thread ? BATCHES * BATCH_SIZE : COPY_STEP);
    return pipeline;
}

uint8_t *pipeline_room(struct pipeline *pipeline)
{
    const size_t index = pipeline->sent % BATCHES;

    return pipeline->bytes + index * BATCH_SIZE + pipeline->batches[index].used;
}

static void wait_briefly(struct pipeline *pipeline)
{
    enum { WAIT = 4000000, SECOND = 1000000000 };
    struct timespec until;

    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += (until.tv_nsec + WAIT) / SECOND;
    until.tv_nsec = (until.tv_nsec + WAIT) % SECOND;
    pthread_cond_timedwait(&pipeline->changed, &pipeline->lock, &until);
}

/* Sends the batch, and waits until at most `backlog` are left. Progress goes on, so a slow disk blocks no key. */
static bool hand_over(struct pipeline *pipeline, size_t backlog, struct error *err)
{
    bool ok = true;

    pthread_mutex_lock(&pipeline->lock);
    pipeline->sent++;
    pthread_cond_signal(&pipeline->changed);
    while (ok && !pipeline->failed && pipeline->sent - pipeline->consumed > backlog) {
        wait_briefly(pipeline);
        pthread_mutex_unlock(&pipeline->lock);
        ok = progress_advance(pipeline->progress, 0, err);
        pthread_mutex_lock(&pipeline->lock);
    }
    ok = ok && (!pipeline->failed || error_set(err, "%s", pipeline->failure.text));
    pthread_mutex_unlock(&pipeline->lock);
    if (ok)
        pipeline->batches[pipeline->sent % BATCHES].count = pipeline->batches[pipeline->sent % BATCHES].used = 0;
    return ok;
}

bool pipeline_send(struct pipeline *pipeline, struct packet packet, struct error *err)
{
    struct batch *batch = &pipeline->batches[pipeline->sent % BATCHES];

    if (!progress_advance(pipeline->progress, packet.len, err))
        return false;
    if (!pipeline->has_thread)
        return pipeline->consumer(pipeline->context, &packet, pipeline->bytes, err);
    batch->packets[batch->count++] = packet;
    batch->used += packet.len;
    return (batch->count < BATCH_PACKETS && batch->used + COPY_STEP <= BATCH_SIZE) ||
           hand_over(pipeline, BATCHES - 1, err);
}

bool pipeline_finish(struct pipeline *pipeline, bool ok, struct error *err)
{
    if (pipeline->has_thread) {
        ok = ok && hand_over(pipeline, 0, err);
        pthread_mutex_lock(&pipeline->lock);
        pipeline->ended = true;
        pthread_cond_signal(&pipeline->changed);
        pthread_mutex_unlock(&pipeline->lock);
        pthread_join(pipeline->thread, NULL);
    }
    pthread_cond_destroy(&pipeline->changed);
    pthread_mutex_destroy(&pipeline->lock);
    free(pipeline->bytes);
    free(pipeline);
    return ok;
}
