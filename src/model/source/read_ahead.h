/*
 * For reading a range once, front to back. Where it is made of chunks, the next few are decoded on every core. The
 * bytes, and the place and cause of a failure, are those of plain reads.
 */
#ifndef DROIDISK_MODEL_SOURCE_READ_AHEAD_H
#define DROIDISK_MODEL_SOURCE_READ_AHEAD_H

#include "base/job.h"
#include "model/source/source.h"

/* The caller sets the first three, and zeroes the rest. */
struct reading_ahead {
    struct source *source;
    uint64_t end; /* nothing from here on is read */
    struct job *job;

    struct range held;
    uint8_t *bytes;
    bool has_failed;
};

/* As source_read_bulk. */
bool read_ahead(struct reading_ahead *ahead, uint64_t offset, uint8_t *buffer, size_t len, struct error *err);
void read_ahead_end(struct reading_ahead *ahead);

/* Whether the run is in a stream that only one decoder can work on, or in chunks that workers can share. */
bool run_is_streamed(const struct run *run);
bool run_is_chunked(const struct run *run);
/*
 * The length of a part for one worker, at the start of `within`: a share of data, and then the rest of the chunk that
 * it ends in, so that none is decoded twice.
 */
uint64_t source_part_at(struct source *source, struct range within, bool stops_at_streams);

#endif
