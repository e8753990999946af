#include "model/copy.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "model/runlist.h"

bool source_visit(struct source *source, struct range range, struct progress *progress, copy_visitor *visitor,
                  void *context, struct error *err)
{
    uint8_t *buffer = memory_resize(NULL, COPY_STEP);
    bool ok = true;

    for (uint64_t at = range.start, end = range_end(range); ok && at < end;) {
        struct run run = source_resolve_zeros(source, at, end - at);
        const bool is_data = run.kind == RUN_DATA;

        if (is_data) {
            run.len = min_u64(run.len, COPY_STEP - at % COPY_STEP);
            ok = run.from->ops->read(run.from, run.at, buffer, (size_t)run.len, err);
        }
        ok = ok && visitor(context, at, &run, is_data ? buffer : NULL, err) && progress_advance(progress, run.len, err);
        at += run.len;
    }
    free(buffer);
    return ok;
}

struct pouring {
    copy_sink *sink;
    void *context;
    struct progress *progress;
    uint8_t *painted;
};

static bool pour_run(void *context, uint64_t offset, const struct run *run, const uint8_t *bytes, struct error *err)
{
    const struct pouring *pouring = context;

    if (bytes)
        return pouring->sink(pouring->context, bytes, (size_t)run->len, err);
    if (run->kind == RUN_MISSING)
        return error_set(err, "bytes from 0x%" PRIx64 " are missing: %s", offset, run->why);

    const uint64_t counted = pouring->progress->done;
    bool ok = true;
    run_paint(run, pouring->painted, min_size(run->len, COPY_STEP));
    for (uint64_t done = 0; ok && done < run->len; done += COPY_STEP) {
        const size_t step = min_size(run->len - done, COPY_STEP);

        ok = pouring->sink(pouring->context, pouring->painted, step, err) &&
             progress_advance(pouring->progress, step, err);
    }
    /* The caller counts the whole run. */
    pouring->progress->done = counted;
    return ok;
}

bool source_pour(struct source *source, struct range range, struct progress *progress, copy_sink *sink, void *context,
                 struct error *err)
{
    struct pouring pouring = { sink, context, progress, memory_resize(NULL, COPY_STEP) };
    const bool ok = source_visit(source, range, progress, pour_run, &pouring, err);

    free(pouring.painted);
    return ok;
}

static bool add_to_digest(void *digest, const uint8_t *bytes, size_t len, struct error *err)
{
    (void)err;
    digest_add(digest, bytes, len);
    return true;
}

bool source_digest(struct source *source, struct range range, struct progress *progress, struct digest *digest,
                   struct error *err)
{
    return source_pour(source, range, progress, add_to_digest, digest, err);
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

bool copy_over(struct source *source, int fd, uint64_t offset, const char *name, struct progress *progress,
               struct error *err)
{
    struct destination to = { fd, name, true, offset };

    return source_pour(source, (struct range){ 0, source->size }, progress, write_out, &to, err);
}

bool copy_to_stream(struct source *source, int fd, const char *name, struct progress *progress, struct error *err)
{
    struct destination to = { .fd = fd, .name = name };

    return source_pour(source, (struct range){ 0, source->size }, progress, write_out, &to, err);
}

/* Parts of streams are put off, and then copied in the stream's own order, so that it is unpacked once. */
static int compare_stream_order(const void *a, const void *b)
{
    const struct run *left = &((const struct placed_run *)a)->run, *right = &((const struct placed_run *)b)->run;

    return left->from != right->from ? compare_u64((uintptr_t)left->from, (uintptr_t)right->from)
                                     : compare_u64(left->at, right->at);
}

static bool copy_run(struct placed_run placed, struct destination *to, uint8_t *buffer, struct progress *progress,
                     struct error *err)
{
    const struct run *run = &placed.run;

    /* Reserving the space first spares the filesystem a decision for every write. Failing to is harmless. */
    if (run->len >= COPY_STEP)
        (void)fallocate(to->fd, 0, (off_t)placed.start, (off_t)run->len);
    if (run->kind != RUN_DATA)
        run_paint(run, buffer, min_size(run->len, COPY_STEP));
    to->offset = placed.start;
    for (uint64_t done = 0; done < run->len; done += COPY_STEP) {
        const size_t step = min_size(run->len - done, COPY_STEP);

        if ((run->kind == RUN_DATA && !run->from->ops->read(run->from, run->at + done, buffer, step, err)) ||
            !write_out(to, buffer, step, err) || !progress_advance(progress, step, err))
            return false;
    }
    return true;
}

bool copy_to_new_file(struct source *source, int fd, const char *name, struct progress *progress, struct error *err)
{
    struct destination to = { fd, name, true, 0 };
    VEC(struct placed_run) streamed = { 0 };
    uint8_t *buffer = memory_resize(NULL, COPY_STEP);
    bool ok = ftruncate(fd, (off_t)source->size) == 0 || error_set(err, "cannot write %s: %s", name, strerror(errno));

    for (uint64_t at = 0; ok && at < source->size;) {
        const struct placed_run placed = { at, source_resolve_zeros(source, at, UINT64_MAX) };

        if (placed.run.kind == RUN_MISSING)
            ok = error_set(err, "bytes from 0x%" PRIx64 " are missing: %s", at, placed.run.why);
        else if (run_is_zeros(&placed.run))
            progress->done += placed.run.len;
        else if (placed.run.kind == RUN_DATA && placed.run.from->ops->stream)
            VEC_PUSH(NULL, &streamed, placed);
        else
            ok = copy_run(placed, &to, buffer, progress, err);
        at += placed.run.len;
    }
    VEC_SORT(&streamed, compare_stream_order);
    for (size_t i = 0; ok && i < streamed.count; i++) {
        struct source *leaf = streamed.items[i].run.from;

        leaf->ops->stream(leaf, true);
        ok = copy_run(streamed.items[i], &to, buffer, progress, err);
        leaf->ops->stream(leaf, false);
    }
    free(streamed.items);
    free(buffer);
    return ok;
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

    *patched = (struct patched_source){ { &ops, .size = source->size }, source };
    return &patched->source;
}
