/*
 * Hands bytes to a second thread, which writes or sums them while the first reads on. Sources are touched by the first
 * thread only. A small job, or a single core, gets no thread, and the same calls then do the work at once.
 */
#ifndef DROIDISK_MODEL_SOURCE_PIPELINE_H
#define DROIDISK_MODEL_SOURCE_PIPELINE_H

#include "base/bytes.h"
#include "base/progress.h"

/* `place` and `extra` mean what the consumer wants them to. */
struct parcel {
    size_t len; /* at most COPY_STEP */
    uint64_t place, extra;
};

/* Gets the parcels in order. It may use only its context, which is its own until relay_finish. */
typedef bool relay_consumer(void *context, const struct parcel *parcel, const uint8_t *bytes, struct error *err);

struct relay *relay_start(relay_consumer *consumer, void *context, uint64_t job_size, struct progress *progress);
/* Where to put the next parcel's bytes. */
uint8_t *relay_room(struct relay *relay);
/* Counts the parcel as progress. False once the consumer has failed, or the work is cancelled. */
bool relay_send(struct relay *relay, struct parcel parcel, struct error *err);
/* Waits for the consumer, and frees the relay. True if `ok` is, and every parcel was consumed. */
bool relay_finish(struct relay *relay, bool ok, struct error *err);

#endif
