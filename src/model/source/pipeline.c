#include "model/source/pipeline.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/workers.h"
#include "model/source/copy.h"

/* Packets travel in batches, since waking a thread costs as much as copying a small one. */
enum { BATCHES = 4, BATCH_SIZE = 4 * COPY_STEP, BATCH_PACKETS = 256, SMALLEST_JOB = 16 << 20, CANCEL_POLL_MS = 4 };

struct batch {
    struct packet packets[BATCH_PACKETS];
    size_t count, used;
};

struct pipeline {
    pipeline_consumer *consumer;
    void *context;
    struct job *job;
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

struct pipeline *pipeline_start(pipeline_consumer *consumer, void *context, uint64_t job_size, struct job *job)
{
    struct pipeline *pipeline = memory_alloc(sizeof *pipeline);

    pipeline->consumer = consumer;
    pipeline->context = context;
    pipeline->job = job;
    pthread_mutex_init(&pipeline->lock, NULL);
    pthread_cond_init(&pipeline->changed, NULL);
    pipeline->has_thread =
        job_size >= SMALLEST_JOB && workers_count() > 1 && thread_start(&pipeline->thread, consume_all, pipeline);
    pipeline->bytes = memory_read_buffer(pipeline->has_thread ? BATCHES * BATCH_SIZE : COPY_STEP);
    return pipeline;
}

uint8_t *pipeline_room(struct pipeline *pipeline)
{
    const size_t index = pipeline->sent % BATCHES;

    return pipeline->bytes + index * BATCH_SIZE + pipeline->batches[index].used;
}

/* Sends the batch, and waits until at most `backlog` are left. A cancel ends the wait for a slow disk. */
static bool hand_over(struct pipeline *pipeline, size_t backlog, struct error *err)
{
    bool ok = true;

    pthread_mutex_lock(&pipeline->lock);
    pipeline->sent++;
    pthread_cond_signal(&pipeline->changed);
    while (ok && !pipeline->failed && pipeline->sent - pipeline->consumed > backlog) {
        thread_wait(&pipeline->changed, &pipeline->lock, CANCEL_POLL_MS);
        pthread_mutex_unlock(&pipeline->lock);
        ok = job_advance(pipeline->job, 0, err);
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

    if (!job_advance(pipeline->job, packet.len, err))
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
