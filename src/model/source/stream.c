#include "model/source/stream.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/limits.h"
#include "base/read_watch.h"
#include "base/units.h"
#include "model/source/copy.h"

struct stream {
    struct source source;
    struct arena *arena;
    decoder_opener *open;
    void *context;
    const char *name;
    struct decoder *decoder;
    uint64_t position; /* of the decoder */
    uint64_t cached;   /* the bytes before this are in the cache file */
    int fd;
    uint64_t base; /* where they start in it */
    bool streaming, has_ended;
    const char *failure;
    uint64_t failed_at;
    uint64_t failed_attempt; /* if the failure is that of a read, and not damage: in which attempt */
};

/* Small streams share one cache file: an archive may have more members than a process may have descriptors. */
static bool open_cache(struct stream *stream, struct error *err)
{
    static struct arena forever;
    static int shared = -1;
    static uint64_t shared_size;

    if (stream->fd >= 0)
        return true;
    if (stream->source.size > 4 * MIB)
        return (stream->fd = io_open_scratch(stream->arena, err)) >= 0;
    if (shared < 0)
        shared = io_open_scratch(&forever, err);
    stream->fd = shared;
    stream->base = shared_size + 4 * KIB;
    shared_size = stream->base + round_up(stream->source.size, 4 * KIB);
    return shared >= 0;
}

static void close_decoder(struct stream *stream)
{
    if (stream->decoder)
        stream->decoder->close(stream->decoder);
    stream->decoder = NULL;
    stream->position = 0;
}

static void release(void *subject)
{
    struct stream *stream = subject;

    close_decoder(stream);
    if (stream->base && stream->cached)
        (void)fallocate(stream->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)stream->base,
                        (off_t)round_up(stream->cached, 4 * KIB));
}

static bool report_failure(const struct stream *stream, struct error *err)
{
    if (stream->failed_attempt)
        read_failed(NULL, "%s", stream->failure);
    return error_set_with(err, stream->source.size > LIMIT_UNPACKED ? REMEDY_NONE : REMEDY_FORCE, "%s",
                          stream->failure);
}

/* `good` more bytes came before the break. The very last is held back, so that no reader gets all and no error. */
static bool fail(struct stream *stream, size_t good, struct read_watch watch, const struct error *cause,
                 struct error *err)
{
    const char *failed_read = read_watch_failure(watch);

    /* It is remembered, so that the stream is not unpacked again for every read. */
    if (!job_is_cancelled()) {
        stream->failure = failed_read ? arena_string(stream->arena, failed_read)
                                      : arena_printf(stream->arena, "cannot unpack %s: %s", stream->name, cause->text);
        stream->failed_at = min_u64(max_u64(stream->position + good, stream->cached), stream->source.size - 1);
        stream->failed_attempt = failed_read ? read_attempt() : 0;
    }
    close_decoder(stream);
    return job_check(err) && report_failure(stream, err);
}

static void forget_earlier_attempt(struct stream *stream)
{
    if (stream->failed_attempt && stream->failed_attempt != read_attempt()) {
        stream->failure = NULL;
        stream->failed_attempt = 0;
    }
}

bool decoder_fill(struct decoder *decoder, uint8_t *buffer, size_t len, size_t *done, struct error *err)
{
    for (size_t got = 1; *done < len && got; *done += got)
        if (!decoder->read(decoder, buffer + *done, len - *done, &got, err))
            return false;
    return true;
}

bool decoder_drain(struct decoder *decoder, uint64_t most, uint64_t *drained, struct error *err)
{
    uint8_t buffer[65536];
    struct job job;
    size_t got = 0;
    bool ok = true;

    *drained = 0;
    job_begin(&job, "Checking packed data", 0);
    while (ok && (ok = decoder->read(decoder, buffer, sizeof buffer, &got, err)) && got) {
        *drained += got;
        ok = job_advance(&job, got, err) &&
             (*drained <= most || error_set(err, "it unpacks to over %s more than expected", SIZE_TEXT(most)));
    }
    job_end(&job);
    return ok;
}

static bool decode(struct stream *stream, uint8_t *buffer, size_t len, size_t *done, struct error *cause)
{
    if (!stream->decoder)
        stream->decoder = stream->open(stream->context, cause);
    return stream->decoder && decoder_fill(stream->decoder, buffer, len, done, cause);
}

/* The stream's own check comes after its last bytes, so reading those makes it. `*done` counts even on a failure. */
static bool decode_exactly(struct stream *stream, uint8_t *buffer, size_t len, size_t *done, struct error *err)
{
    const bool is_last = stream->position + len == stream->source.size;
    const struct read_watch watch = read_watch_start();
    struct error cause;
    size_t surplus = 0;
    uint8_t spare = 0;

    *done = 0;
    if (!decode(stream, buffer, len, done, &cause) ||
        (is_last && *done == len && !decode(stream, &spare, 1, &surplus, &cause)))
        return fail(stream, *done, watch, &cause, err);
    if (*done < len) {
        error_record(&cause, "it ends after %s, and %s are needed", EXACT_TEXT(stream->position + *done),
                     EXACT_TEXT(stream->source.size));
        return fail(stream, *done, watch, &cause, err);
    }
    if (surplus) {
        error_record(&cause, "it goes on past its declared size of %s", EXACT_TEXT(stream->source.size));
        return fail(stream, *done, watch, &cause, err);
    }
    stream->position += len;
    stream->has_ended |= is_last;
    return true;
}

static bool keep(struct stream *stream, const uint8_t *bytes, size_t len, struct error *err)
{
    if (!open_cache(stream, err))
        return false;
    /* The last byte is always written, so that reads find the file long enough. */
    if (!io_write_sparsely(stream->fd, stream->base + stream->cached, bytes, len) ||
        (len && !io_write_at(stream->fd, stream->base + stream->cached + len - 1, bytes + len - 1, 1)))
        return io_scratch_failed(stream->name, err);
    stream->cached += len;
    return true;
}

static bool advance_to(struct stream *stream, uint64_t target, bool keeps, struct error *err)
{
    uint8_t *buffer = memory_resize(NULL, COPY_STEP);
    struct job job;
    bool ok = true;

    job_begin(&job, "Unpacking", sub_floored(target, stream->position));
    while (ok && stream->position < target) {
        const bool is_new = stream->position >= stream->cached;
        const size_t step = min_size((is_new ? target : min_u64(target, stream->cached)) - stream->position, COPY_STEP);
        size_t done = 0;

        ok = decode_exactly(stream, buffer, step, &done, err);
        ok = (!keeps || !is_new || !done || keep(stream, buffer, done, err)) && ok && job_advance(&job, step, err);
    }
    job_end(&job);
    free(buffer);
    return ok;
}

static bool fill_cache(struct stream *stream, uint64_t target, struct error *err)
{
    if (stream->position > stream->cached)
        close_decoder(stream);

    const bool ok = advance_to(stream, target, true, err);
    if (stream->cached == stream->source.size)
        close_decoder(stream);
    return ok;
}

static bool stream_read(struct source *source, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    struct stream *stream = (struct stream *)source;
    const uint64_t end = offset + len;
    const bool passes = stream->streaming && offset >= stream->position && offset >= stream->cached;
    size_t done = 0;

    forget_earlier_attempt(stream);
    if (stream->failure && end > stream->failed_at)
        return report_failure(stream, err);
    if (passes)
        return (offset == stream->position || advance_to(stream, offset, false, err)) &&
               decode_exactly(stream, buffer, len, &done, err);

    const uint64_t ahead = min_u64(round_up(end, 16 * KIB), stream->failure ? stream->failed_at : source->size);
    /* A break in what was only read ahead fails no read yet. */
    if (end > stream->cached && !fill_cache(stream, ahead, err) &&
        !(stream->failure && end <= min_u64(stream->failed_at, stream->cached)))
        return false;
    return io_read_own(stream->fd, stream->base + offset, buffer, len, "what was unpacked into the cache folder", err);
}

static void set_streaming(struct source *source, bool on)
{
    ((struct stream *)source)->streaming = on;
}

static struct stream *stream_new(struct arena *arena, decoder_opener *open, void *context, uint64_t size,
                                 const char *name)
{
    static const struct source_ops ops = { .read = stream_read, .stream = set_streaming };
    struct stream *stream = ARENA_NEW(arena, struct stream);

    *stream = (struct stream){ { &ops, .size = size }, arena, open, context, arena_string(arena, name), .fd = -1 };
    arena_defer(arena, release, stream);
    return stream;
}

struct source *stream_of_size(struct arena *arena, decoder_opener *open, void *context, uint64_t size, const char *name)
{
    struct stream *stream = stream_new(arena, open, context, size, name);

    if (size > LIMIT_UNPACKED)
        stream->failure = arena_printf(arena, "%s claims to unpack to %s, and the limit is %s", name, SIZE_TEXT(size),
                                       SIZE_TEXT(LIMIT_UNPACKED));
    return &stream->source;
}

bool stream_has_ended(const struct source *source)
{
    const struct stream *stream = (const struct stream *)source;

    return stream->has_ended || stream->failure;
}

bool stream_finish(struct source *source, const char **damage, uint64_t *readable, struct error *err)
{
    struct stream *stream = (struct stream *)source;

    if (source->size > LIMIT_UNPACKED)
        return error_set(err, "%s", stream->failure);
    forget_earlier_attempt(stream);
    if (stream->failed_attempt)
        report_failure(stream, NULL);
    if (!stream_has_ended(source) && !fill_cache(stream, source->size, err) && !stream->failure)
        return false;
    stream->failed_at = max_u64(stream->failed_at, stream->cached);
    *damage = stream->failure;
    *readable = stream->failure ? stream->failed_at : source->size;
    return true;
}

struct source *stream_whole(struct arena *arena, decoder_opener *open, void *context, const char *name,
                            const char **damage, struct error *err)
{
    struct stream *stream = stream_new(arena, open, context, UINT64_MAX, name);
    uint8_t *buffer = memory_resize(NULL, COPY_STEP);
    struct job job;
    struct error cause;
    bool ok = open_cache(stream, err), sound = true;

    job_begin(&job, "Unpacking", 0);
    for (size_t done = COPY_STEP; ok && sound && done == COPY_STEP;) {
        done = 0;
        sound = decode(stream, buffer, COPY_STEP, &done, &cause);
        ok = keep(stream, buffer, done, err) && job_advance(&job, done, err) &&
             (stream->cached <= LIMIT_UNPACKED ||
              error_set(err, "%s unpacks to more than the limit of %s", name, SIZE_TEXT(LIMIT_UNPACKED)));
    }
    job_end(&job);
    close_decoder(stream);
    free(buffer);
    *damage = sound ? NULL : arena_string(arena, cause.text);
    if (ok && !sound && !stream->cached)
        ok = error_set(err, "cannot unpack %s: %s", name, cause.text);
    return ok ? source_descriptor(arena, stream->fd, stream->cached, stream->name) : NULL;
}
