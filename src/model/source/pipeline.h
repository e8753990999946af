/*
 * Hands bytes to a second thread, which writes or sums them while the first reads on. Sources are touched by the first
 * thread only. A small job, or a single core, gets no thread, and the same calls then do the work at once.
 */
#ifndef DROIDISK_MODEL_SOURCE_PIPELINE_H
#define DROIDISK_MODEL_SOURCE_PIPELINE_H

#include "base/bytes.h"
#include "base/job.h"

/* `place` and `extra` mean what the consumer wants them to. */
struct packet {
    size_t len; /* at most COPY_STEP */
    uint64_t place, extra;
};

/* Gets the packets in order. It may use only its context, which is its own until pipeline_finish. */
typedef bool pipeline_consumer(void *context, const struct packet *packet, const uint8_t *bytes, struct error *err);

struct pipeline *pipeline_start(pipeline_consumer *consumer, void *context, uint64_t job_size, struct job *job);
/* Where to put the next packet's bytes. */
uint8_t *pipeline_room(struct pipeline *pipeline);
/* Counts the packet as progress. False once the consumer has failed, or the work is cancelled. */
bool pipeline_send(struct pipeline *pipeline, struct packet packet, struct error *err);
/* Waits for the consumer, and frees the pipeline. True if `ok` is, and every packet was consumed. */
bool pipeline_finish(struct pipeline *pipeline, bool ok, struct error *err);

#endif
