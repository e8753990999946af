#include "model/source/pipeline.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <time.h>

#include "model/source/copy.h"

/* Parcels travel in batches, since waking a thread costs as much as copying a small one. */
enum { BATCHES = 4, BATCH_SIZE = 4 * COPY_STEP, BATCH_PARCELS = 256, SMALLEST_JOB = 16 << 20 };

struct batch {
    struct parcel parcels[BATCH_PARCELS];
    size_t count, used;
};

struct relay {
    relay_consumer *consumer;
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

static bool consume_batch(struct relay *relay, size_t index, struct error *err)
{
    const struct batch *batch = &relay->batches[index];
    const uint8_t *bytes = relay->bytes + index * BATCH_SIZE;

    for (size_t i = 0; i < batch->count; bytes += batch->parcels[i++].len)
        if (!relay->consumer(relay->context, &batch->parcels[i], bytes, err))
            return false;
    return true;
}

static void *consume_all(void *subject)
{
    struct relay *relay = subject;

    pthread_mutex_lock(&relay->lock);
    while (!relay->ended && !relay->failed) {
        const size_t index = relay->consumed % BATCHES;

        if (relay->consumed == relay->sent) {
            pthread_cond_wait(&relay->changed, &relay->lock);
            continue;
        }
        pthread_mutex_unlock(&relay->lock);
        const bool ok = consume_batch(relay, index, &relay->failure);
        pthread_mutex_lock(&relay->lock);
        relay->failed = !ok;
        relay->consumed++;
        pthread_cond_signal(&relay->changed);
    }
    pthread_mutex_unlock(&relay->lock);
    return NULL;
}

static bool start_thread(struct relay *relay)
{
    cpu_set_t cores;
    sigset_t all, before;

    if (sched_getaffinity(0, sizeof cores, &cores) != 0 || CPU_COUNT(&cores) < 2)
        return false;
    /* Signals are for the first thread, and a new one inherits this mask. */
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const bool started = pthread_create(&relay->thread, NULL, consume_all, relay) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return started;
}

struct relay *relay_start(relay_consumer *consumer, void *context, uint64_t job_size, struct progress *progress)
{
    struct relay *relay = memory_alloc(sizeof *relay);

    relay->consumer = consumer;
    relay->context = context;
    relay->progress = progress;
    pthread_mutex_init(&relay->lock, NULL);
    pthread_cond_init(&relay->changed, NULL);
    relay->has_thread = job_size >= SMALLEST_JOB && start_thread(relay);
    relay->bytes = memory_resize(NULL, relay->has_thread ? BATCHES * BATCH_SIZE : COPY_STEP);
    return relay;
}

uint8_t *relay_room(struct relay *relay)
{
    const size_t index = relay->sent % BATCHES;

    return relay->bytes + index * BATCH_SIZE + relay->batches[index].used;
}

static void wait_briefly(struct relay *relay)
{
    enum { WAIT = 4000000, SECOND = 1000000000 };
    struct timespec until;

    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += (until.tv_nsec + WAIT) / SECOND;
    until.tv_nsec = (until.tv_nsec + WAIT) % SECOND;
    pthread_cond_timedwait(&relay->changed, &relay->lock, &until);
}

/* Sends the batch, and waits until at most `backlog` are left. Progress goes on, so a slow disk blocks no key. */
static bool hand_over(struct relay *relay, size_t backlog, struct error *err)
{
    bool ok = true;

    pthread_mutex_lock(&relay->lock);
    relay->sent++;
    pthread_cond_signal(&relay->changed);
    while (ok && !relay->failed && relay->sent - relay->consumed > backlog) {
        wait_briefly(relay);
        pthread_mutex_unlock(&relay->lock);
        ok = progress_advance(relay->progress, 0, err);
        pthread_mutex_lock(&relay->lock);
    }
    ok = ok && (!relay->failed || error_set(err, "%s", relay->failure.text));
    pthread_mutex_unlock(&relay->lock);
    if (ok)
        relay->batches[relay->sent % BATCHES].count = relay->batches[relay->sent % BATCHES].used = 0;
    return ok;
}

bool relay_send(struct relay *relay, struct parcel parcel, struct error *err)
{
    struct batch *batch = &relay->batches[relay->sent % BATCHES];

    if (!progress_advance(relay->progress, parcel.len, err))
        return false;
    if (!relay->has_thread)
        return relay->consumer(relay->context, &parcel, relay->bytes, err);
    batch->parcels[batch->count++] = parcel;
    batch->used += parcel.len;
    return (batch->count < BATCH_PARCELS && batch->used + COPY_STEP <= BATCH_SIZE) ||
           hand_over(relay, BATCHES - 1, err);
}

bool relay_finish(struct relay *relay, bool ok, struct error *err)
{
    if (relay->has_thread) {
        ok = ok && hand_over(relay, 0, err);
        pthread_mutex_lock(&relay->lock);
        relay->ended = true;
        pthread_cond_signal(&relay->changed);
        pthread_mutex_unlock(&relay->lock);
        pthread_join(relay->thread, NULL);
    }
    pthread_cond_destroy(&relay->changed);
    pthread_mutex_destroy(&relay->lock);
    free(relay->bytes);
    free(relay);
    return ok;
}
