#include "model/source/copy.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/system.h"
#include "base/workers.h"
#include "model/source/pipeline.h"
#include "model/source/read_ahead.h"
#include "model/source/runlist.h"

/* An aligned buffer is quicker to read into, and slower to get. */
static uint8_t *step_buffer(struct range range)
{
    return range.len >= 4 * MIB ? memory_read_buffer(COPY_STEP) : memory_resize(NULL, COPY_STEP);
}

bool source_visit(struct source *source, struct range range, struct job *job, copy_visitor *visitor, void *context,
                  struct error *err)
{
    uint8_t *buffer = step_buffer(range);
    struct reading_ahead ahead = { .source = source, .end = range_end(range), .job = job };
    bool ok = true;

    for (uint64_t at = range.start, end = range_end(range); ok && at < end;) {
        struct run run = source_resolve_zeros(source, at, end - at);
        const bool is_data = run.kind == RUN_DATA;

        if (is_data) {
            run.len = min_u64(run.len, COPY_STEP - at % COPY_STEP);
            ok = run.from->ops->chunk_end ? read_ahead(&ahead, at, buffer, (size_t)run.len, err)
                                          : run.from->ops->read(run.from, run.at, buffer, (size_t)run.len, err);
        }
        ok = ok && visitor(context, at, &run, is_data ? buffer : NULL, err) && job_advance(job, run.len, err);
        at += run.len;
    }
    read_ahead_end(&ahead);
    free(buffer);
    return ok;
}

/* However small the runs are, they are passed on in whole steps. */
static size_t step_at(uint64_t at, uint64_t end)
{
    return min_size(end - at, COPY_STEP - at % COPY_STEP);
}

bool source_copy_to(struct source *source, struct range range, struct job *job, copy_sink *sink, void *context,
                    struct error *err)
{
    uint8_t *buffer = step_buffer(range);
    struct reading_ahead ahead = { .source = source, .end = range_end(range), .job = job };
    bool ok = true;

    for (uint64_t at = range.start, end = range_end(range); ok && at < end; at += step_at(at, end))
        ok = read_ahead(&ahead, at, buffer, step_at(at, end), err) && sink(context, buffer, step_at(at, end), err) &&
             job_advance(job, step_at(at, end), err);
    read_ahead_end(&ahead);
    free(buffer);
    return ok;
}

static bool add_to_digest(void *digest, const uint8_t *bytes, size_t len, struct error *err)
{
    (void)err;
    digest_add(digest, bytes, len);
    return true;
}

bool source_digest(struct source *source, struct range range, struct job *job, struct digest *digest, struct error *err)
{
    return source_copy_to(source, range, job, add_to_digest, digest, err);
}

struct destination {
    int fd;
    const char *name;
    bool seeks;
    uint64_t offset;
};

static bool write_out(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    struct destination *to = context;

    if (!(to->seeks ? io_write_at(to->fd, to->offset, bytes, len) : io_write(to->fd, bytes, len)))
        return error_set(err, "cannot write %s: %s", to->name, strerror(errno));
    to->offset += len;
    return true;
}

bool copy_to_stream(struct source *source, int fd, const char *name, struct job *job, struct error *err)
{
    struct destination to = { .fd = fd, .name = name };

    return source_copy_to(source, (struct range){ 0, source->size }, job, write_out, &to, err);
}

/* Parts of streams are put off, and then copied in the stream's own order, so that it is unpacked once. */
static int compare_stream_order(const void *a, const void *b)
{
    const struct run *left = &((const struct placed_run *)a)->run, *right = &((const struct placed_run *)b)->run;

    return left->from != right->from ? compare_u64((uintptr_t)left->from, (uintptr_t)right->from)
                                     : compare_u64(left->at, right->at);
}

/* The parts of a copy that workers share. */
struct shared_copy {
    struct source *source;
    struct destination to;
    struct job *job;
    range_list parts;
};

/* Packed data has no holes of its own, so blocks of zeros are left as holes too. */
static bool copy_part(const struct shared_copy *copy, struct range part, struct error *err)
{
    uint8_t *buffer = memory_resize(NULL, min_size(part.len, COPY_STEP));
    bool ok = true;

    for (uint64_t at = part.start, end = range_end(part), len = 0; ok && at < end; at += len) {
        const struct run run = source_resolve_zeros(copy->source, at, end - at);

        len = run_is_zeros(&run) ? run.len : step_at(at, end);
        ok = run_is_zeros(&run) || (source_read_bulk(copy->source, at, buffer, (size_t)len, err) &&
                                    (io_write_sparsely(copy->to.fd, at, buffer, (size_t)len) ||
                                     error_set(err, "cannot write %s: %s", copy->to.name, strerror(errno))));
        ok = ok && job_advance(copy->job, len, err);
    }
    free(buffer);
    return ok;
}

static bool copy_listed_part(void *context, size_t index, struct error *err)
{
    const struct shared_copy *copy = context;

    return copy_part(copy, copy->parts.items[index], err);
}

/* Copies the parts that are listed, and empties the list. */
static bool copy_parts(struct shared_copy *copy, struct error *err)
{
    const size_t count = copy->parts.count;
    const bool ok = !count || job_parallel(copy->job, count, copy_listed_part, copy, err);

    copy->parts.count = 0;
    return ok;
}

static bool add_part(struct shared_copy *copy, struct range part, struct error *err)
{
    enum { MOST_LISTED = 4096 };

    VEC_PUSH(NULL, &copy->parts, part);
    return copy->parts.count < MOST_LISTED || copy_parts(copy, err);
}

static bool set_length(const struct destination *to, uint64_t size, struct error *err)
{
    return ftruncate(to->fd, (off_t)size) == 0 || error_set(err, "cannot write %s: %s", to->name, strerror(errno));
}

/* Writing the last byte gives the file its length, which spares most small files a system call. */
static bool copy_small_file(struct source *source, struct destination *to, struct job *job, struct error *err)
{
    const size_t len = (size_t)source->size;
    uint8_t *buffer = memory_resize(NULL, len);
    const bool ok = source_read(source, 0, buffer, len, err) &&
                    (io_write_sparsely(to->fd, 0, buffer, len) ||
                     error_set(err, "cannot write %s: %s", to->name, strerror(errno))) &&
                    (!len || buffer[len - 1] || set_length(to, len, err));

    free(buffer);
    return ok && job_advance(job, len, err);
}

bool copy_one_of_many(struct source *source, int fd, const char *name, struct job *job, struct error *err)
{
    struct shared_copy copy = { .source = source, .to = { .fd = fd, .name = name }, .job = job };

    if (source->size <= COPY_STEP)
        return copy_small_file(source, &copy.to, job, err);

    bool ok = set_length(&copy.to, source->size, err);
    for (uint64_t at = 0, len = 0; ok && at < source->size; at += len) {
        len = source_part_at(source, (struct range){ at, source->size - at }, false);
        ok = add_part(&copy, (struct range){ at, len }, err);
    }
    ok = ok && copy_parts(&copy, err);
    free(copy.parts.items);
    return ok;
}

/* How many bytes from `start` are written in one go: up to the next zeros, chunk or part of a stream. */
static uint64_t span_at(struct source *source, uint64_t start)
{
    const uint64_t end = min_u64(source->size, add_capped(start, 32 * MIB));
    uint64_t at = start;

    while (at < end) {
        const struct run run = source_resolve_zeros(source, at, end - at);

        if (run_is_zeros(&run) || run_is_streamed(&run) || run_is_chunked(&run))
            break;
        at += run.len;
    }
    return at - start;
}

/* A packet's `place` is its offset. In the first of a span, `extra` is the span's length. */
static bool write_packet(void *context, const struct packet *packet, const uint8_t *bytes, struct error *err)
{
    struct destination *to = context;

    /* Reserving the space first spares the filesystem a decision for every write. Failing to is harmless. */
    if (packet->extra >= 64 * KIB)
        system_reserve_space(to->fd, packet->place, packet->extra);
    to->offset = packet->place;
    return write_out(to, bytes, packet->len, err);
}

static bool copy_span(struct source *source, struct range span, struct pipeline *pipeline, struct error *err)
{
    for (uint64_t at = span.start, end = range_end(span); at < end; at += step_at(at, end))
        if (!source_read_bulk(source, at, pipeline_room(pipeline), step_at(at, end), err) ||
            !pipeline_send(
                pipeline,
                (struct packet){ .len = step_at(at, end), .place = at, .extra = at == span.start ? span.len : 0 }, err))
            return false;
    return true;
}

bool copy_to_new_file(struct source *source, int fd, const char *name, struct job *job, struct error *err)
{
    struct destination to = { .fd = fd, .name = name, .seeks = true, .offset = 0 };
    VEC(struct placed_run) streamed = { 0 };
    struct pipeline *pipeline = pipeline_start(write_packet, &to, source->size, job);
    struct shared_copy chunked = { .source = source, .to = to, .job = job };
    bool ok = set_length(&to, source->size, err);

    for (uint64_t at = 0, len = 0; ok && at < source->size; at += len) {
        const struct run run = source_resolve_zeros(source, at, UINT64_MAX);

        len = run.len;
        if (run_is_zeros(&run)) {
            job->done += len;
        } else if (run_is_streamed(&run)) {
            VEC_PUSH(NULL, &streamed, (struct placed_run){ at, run });
        } else if (run_is_chunked(&run)) {
            len = source_part_at(source, (struct range){ at, source->size - at }, true);
            ok = add_part(&chunked, (struct range){ at, len }, err);
        } else {
            len = span_at(source, at);
            ok = copy_span(source, (struct range){ at, len }, pipeline, err);
        }
    }
    ok = ok && copy_parts(&chunked, err);
    free(chunked.parts.items);
    VEC_SORT(&streamed, compare_stream_order);
    for (size_t i = 0; ok && i < streamed.count; i++) {
        const struct placed_run *placed = &streamed.items[i];
        struct source *leaf = placed->run.from;

        leaf->ops->stream(leaf, true);
        ok = copy_span(source, (struct range){ placed->start, placed->run.len }, pipeline, err);
        leaf->ops->stream(leaf, false);
    }
    free(streamed.items);
    return pipeline_finish(pipeline, ok, err);
}

uint64_t source_data_size(struct source *source)
{
    uint64_t total = 0;

    for (uint64_t at = 0; at < source->size;) {
        const struct run run = source_resolve_zeros(source, at, UINT64_MAX);

        total += run_is_zeros(&run) ? 0 : run.len;
        at += run.len;
    }
    return total;
}

void source_set_streaming(struct source *source, bool on)
{
    const struct source *leaf = NULL;
    uint64_t reached = 0;

    for (uint64_t at = 0; at < source->size;) {
        const struct run run = source_resolve(source, at, UINT64_MAX);

        at += run.len;
        if (run.kind != RUN_DATA || !run.from->ops->stream)
            continue;
        /* A stream that is read out of order is better off keeping what it has unpacked. */
        on = on && (run.from != leaf || run.at >= reached);
        run.from->ops->stream(run.from, on);
        leaf = run.from;
        reached = run.at + run.len;
    }
}

struct patched_source {
    struct source source;
    struct source *inner;
};

static struct run map_without_missing(struct source *source, uint64_t offset)
{
    const struct run run = source_resolve(((const struct patched_source *)source)->inner, offset, UINT64_MAX);

    return run.kind == RUN_MISSING ? run_zeros(run.len) : run;
}

struct source *source_with_zeros_for_missing(struct arena *arena, struct source *source)
{
    static const struct source_ops ops = { .map = map_without_missing };
    struct patched_source *patched = ARENA_NEW(arena, struct patched_source);

    *patched = (struct patched_source){
        .source = { .ops = &ops, .size = source->size, .name = source->name, .granule = source->granule },
        .inner = source
    };
    return &patched->source;
}
