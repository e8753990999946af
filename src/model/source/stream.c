#include "model/source/stream.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/job_lock.h"
#include "base/limits.h"
#include "base/read_watch.h"
#include "base/system.h"
#include "base/units.h"
#include "model/source/copy.h"

/* A decoder, and how far it has come. */
struct cursor {
    pthread_mutex_t lock; /* held while it decodes, which may take long */
    struct decoder *decoder;
    uint64_t position;
};

/* It is remembered, so that the stream is not unpacked again for every read. */
struct failure {
    const char *why;  /* NULL if there is none */
    uint64_t offset;  /* the bytes before it can be read */
    uint64_t attempt; /* if a read failed, and the data is not damaged: in which attempt */
};

/* With two cursors, browsing a stream does not send an export of it back to the start. */
struct stream {
    struct source source;
    decoder_opener *open;
    void *context;
    const char *name;
    atomic_bool has_ended;

    struct cursor caching;   /* fills the cache file; only its holder sets the next four */
    _Atomic uint64_t cached; /* the bytes before this are in the file, and can be read without a lock */
    int fd;
    uint64_t base; /* where they start in the file */
    bool has_claimed_room;

    struct cursor passing; /* serves one pass from front to back, and keeps nothing */

    pthread_mutex_t lock; /* guards the rest, and is never held for long */
    struct arena arena;
    struct failure failure;
    bool is_streaming, has_passer;
    pthread_t passer;      /* the thread that made the last read of the pass */
    uint64_t pass_reached; /* where that read ends */
};

/* Small streams share one cache file: an archive may have more members than a process may have descriptors. */
static void take_shared_room(struct stream *stream, struct error *err)
{
    static struct {
        pthread_mutex_t lock;
        struct arena arena;
        int fd;
        uint64_t size;
    } shared = { .lock = PTHREAD_MUTEX_INITIALIZER, .fd = -1 };

    pthread_mutex_lock(&shared.lock);
    if (shared.fd < 0)
        shared.fd = io_open_scratch(&shared.arena, err);
    stream->fd = shared.fd;
    stream->base = shared.size + 4 * KIB;
    shared.size = stream->base + round_up(stream->source.size, 4 * KIB);
    pthread_mutex_unlock(&shared.lock);
}

static bool open_cache(struct stream *stream, struct error *err)
{
    if (stream->fd >= 0)
        return true;
    if (stream->source.size <= 4 * MIB) {
        take_shared_room(stream, err);
    } else {
        pthread_mutex_lock(&stream->lock);
        stream->fd = io_open_scratch(&stream->arena, err);
        pthread_mutex_unlock(&stream->lock);
    }
    return stream->fd >= 0;
}

static void rewind_cursor(struct cursor *cursor)
{
    if (cursor->decoder)
        cursor->decoder->close(cursor->decoder);
    cursor->decoder = NULL;
    cursor->position = 0;
}

static void release(void *subject)
{
    struct stream *stream = subject;

    rewind_cursor(&stream->caching);
    rewind_cursor(&stream->passing);
    if (stream->base && stream->cached)
        system_release_space(stream->fd, stream->base, round_up(stream->cached, 4 * KIB));
    arena_free(&stream->arena);
    pthread_mutex_destroy(&stream->caching.lock);
    pthread_mutex_destroy(&stream->passing.lock);
    pthread_mutex_destroy(&stream->lock);
}

/* A read that failed in an earlier attempt is forgotten. */
static struct failure known_failure(struct stream *stream)
{
    pthread_mutex_lock(&stream->lock);
    if (stream->failure.attempt && stream->failure.attempt != read_attempt())
        stream->failure = (struct failure){ 0 };

    const struct failure failure = stream->failure;
    pthread_mutex_unlock(&stream->lock);
    return failure;
}

static bool report_failure(const struct stream *stream, struct failure failure, struct error *err)
{
    if (failure.attempt)
        read_failed(NULL, "%s", failure.why);
    return error_set_with(err, stream->source.size > LIMIT_UNPACKED ? REMEDY_NONE : REMEDY_FORCE, "%s", failure.why);
}

/* False, with the reason, if the stream is known to break off before `end`. */
static bool may_reach(struct stream *stream, uint64_t end, struct error *err)
{
    const struct failure failure = known_failure(stream);

    return !failure.why || end <= failure.offset || report_failure(stream, failure, err);
}

/* Decoding broke off at `reached`. The very last byte is held back, so that no reader gets all and no error. */
static bool fail(struct stream *stream, uint64_t reached, struct read_watch watch, const struct error *cause,
                 struct error *err)
{
    const char *failed_read = read_watch_failure(watch);

    if (!job_check(err))
        return false;
    pthread_mutex_lock(&stream->lock);
    const struct failure failure = stream->failure = (struct failure){
        .why = failed_read ? arena_string(&stream->arena, failed_read)
                           : arena_printf(&stream->arena, "cannot unpack %s: %s", stream->name, cause->text),
        .offset = min_u64(max_u64(reached, stream->cached), stream->source.size - 1),
        .attempt = failed_read ? read_attempt() : 0,
    };
    pthread_mutex_unlock(&stream->lock);
    return report_failure(stream, failure, err);
}

static bool open_decoder(struct stream *stream, struct cursor *cursor, struct error *cause)
{
    if (!cursor->decoder)
        cursor->decoder = stream->open(stream->context, cause);
    return cursor->decoder;
}

/* The stream's own check comes after its last bytes, so reading those makes it. `*done` counts even on a failure. */
static bool decode_exactly(struct stream *stream, struct cursor *cursor, uint8_t *buffer, size_t len, size_t *done,
                           struct error *err)
{
    const uint64_t start = cursor->position, size = stream->source.size;
    const bool is_last = start + len == size;
    const struct read_watch watch = read_watch_start();
    struct error cause;

    *done = 0;

    const bool ok = open_decoder(stream, cursor, &cause) &&
                    decoder_read_exactly(cursor->decoder, (struct range){ start, len }, size, buffer, done, &cause);
    cursor->position += len;
    if (!ok || is_last)
        rewind_cursor(cursor);
    if (ok && is_last)
        stream->has_ended = true;
    return ok || fail(stream, start + *done, watch, &cause, err);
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

static bool advance_to(struct stream *stream, struct cursor *cursor, uint64_t target, struct error *err)
{
    uint8_t *buffer = memory_read_buffer(COPY_STEP);
    struct job job;
    bool ok = true;

    job_begin(&job, cursor == &stream->caching ? CACHING_LABEL : "Unpacking", sub_floored(target, cursor->position));
    for (uint64_t at = cursor->position, step = 0; ok && at < target; at += step) {
        const uint64_t cached = stream->cached;
        size_t done = 0;

        step = min_u64((at >= cached ? target : min_u64(target, cached)) - at, COPY_STEP);
        ok = decode_exactly(stream, cursor, buffer, (size_t)step, &done, err);
        /* Without a failure on record, as after a cancel, the last byte would pass for checked. */
        if (cursor == &stream->caching && at >= cached && done && (ok || !job_is_cancelled()))
            ok = keep(stream, buffer, done, err) && ok;
        ok = ok && job_advance(&job, step, err);
    }
    job_end(&job);
    free(buffer);
    return ok;
}

/* Once reads go beyond the first few bytes, they are likely to need it all. Few such streams are mostly zeros. */
static bool claim_room(struct stream *stream, uint64_t end, struct error *err)
{
    if (stream->has_claimed_room || end <= 16 * MIB)
        return true;
    stream->has_claimed_room =
        open_cache(stream, err) &&
        cache_room_claim(stream->name,
                         (struct cache_need){ .size = stream->source.size, .least = (end - stream->cached) / 2 }, err);
    return stream->has_claimed_room;
}

/* Makes the cache hold the bytes before `end`, and a few more. */
static bool fill_cache(struct stream *stream, uint64_t end, struct error *err)
{
    struct cursor *cursor = &stream->caching;

    if (!job_lock(&cursor->lock, "Unpacking", err))
        return false;

    /* The thread that held the lock may have done the work, or found a break. */
    const struct failure failure = known_failure(stream);
    if (end > stream->cached && may_reach(stream, end, err) && claim_room(stream, end, err)) {
        if (cursor->position > stream->cached)
            rewind_cursor(cursor);
        advance_to(stream, cursor, min_u64(round_up(end, 16 * KIB), failure.why ? failure.offset : stream->source.size),
                   err);
    }
    pthread_mutex_unlock(&cursor->lock);
    /* A break in what was only read ahead fails no read yet. */
    return end <= stream->cached;
}

/* Whether the read continues the single pass. Only the thread that makes the pass may skip ahead in it. */
static bool join_pass(struct stream *stream, struct range range)
{
    pthread_mutex_lock(&stream->lock);
    const bool may_skip = !stream->has_passer || pthread_equal(stream->passer, pthread_self());
    const bool joins = stream->is_streaming && range.start >= stream->cached &&
                       (range.start == stream->pass_reached || (range.start > stream->pass_reached && may_skip));

    if (joins) {
        stream->has_passer = true;
        stream->passer = pthread_self();
        stream->pass_reached = range_end(range);
    }
    pthread_mutex_unlock(&stream->lock);
    return joins;
}

/* A pass that starts after the cached bytes goes on with the decoder that cached them. */
static void take_over_decoder(struct stream *stream, uint64_t offset)
{
    struct cursor *from = &stream->caching, *to = &stream->passing;

    if (to->position >= stream->cached || pthread_mutex_trylock(&from->lock) != 0)
        return;
    if (from->position > to->position && from->position <= offset) {
        rewind_cursor(to);
        to->decoder = from->decoder;
        to->position = from->position;
        from->decoder = NULL;
        from->position = 0;
    }
    pthread_mutex_unlock(&from->lock);
}

static bool read_in_passing(struct stream *stream, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    struct cursor *cursor = &stream->passing;
    size_t done = 0;

    if (!job_lock(&cursor->lock, "Unpacking", err))
        return false;
    if (cursor->position > offset)
        rewind_cursor(cursor);
    take_over_decoder(stream, offset);

    const bool ok = (offset == cursor->position || advance_to(stream, cursor, offset, err)) &&
                    decode_exactly(stream, cursor, buffer, len, &done, err);
    pthread_mutex_unlock(&cursor->lock);
    return ok;
}

static bool stream_read(struct source *source, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    struct stream *stream = (struct stream *)source;
    const uint64_t end = offset + len;

    if (!may_reach(stream, end, err))
        return false;
    if (join_pass(stream, (struct range){ offset, len }))
        return read_in_passing(stream, offset, buffer, len, err);
    /* Asked again: the last byte is cached even if the stream's check then fails. */
    return (end <= stream->cached || fill_cache(stream, end, err)) && may_reach(stream, end, err) &&
           io_read_own(stream->fd, stream->base + offset, buffer, len, "what was unpacked into the cache folder", err);
}

static void set_streaming(struct source *source, bool on)
{
    struct stream *stream = (struct stream *)source;

    pthread_mutex_lock(&stream->lock);
    stream->is_streaming = on;
    stream->has_passer = false;
    pthread_mutex_unlock(&stream->lock);
}

static struct stream *stream_new(struct arena *arena, decoder_opener *open, void *context, uint64_t size,
                                 const char *name)
{
    static const struct source_ops ops = { .read = stream_read, .stream = set_streaming };
    struct stream *stream = ARENA_NEW(arena, struct stream);

    *stream = (struct stream){ .source = { .ops = &ops, .size = size },
                               .open = open,
                               .context = context,
                               .name = arena_string(arena, name),
                               .fd = -1 };
    pthread_mutex_init(&stream->caching.lock, NULL);
    pthread_mutex_init(&stream->passing.lock, NULL);
    pthread_mutex_init(&stream->lock, NULL);
    arena_defer(arena, release, stream);
    return stream;
}

struct source *stream_of_size(struct arena *arena, decoder_opener *open, void *context, uint64_t size, const char *name)
{
    struct stream *stream = stream_new(arena, open, context, size, name);

    if (size > LIMIT_UNPACKED)
        stream->failure.why = arena_printf(arena, "%s claims to unpack to %s, and the limit is %s", name,
                                           SIZE_TEXT(size), SIZE_TEXT(LIMIT_UNPACKED));
    return &stream->source;
}

bool stream_has_ended(struct source *source)
{
    struct stream *stream = (struct stream *)source;

    return stream->has_ended || known_failure(stream).why;
}

bool stream_is_unfinished(struct source *source)
{
    return source->ops->read == stream_read && !stream_has_ended(source);
}

bool stream_finish(struct source *source, const char **damage, uint64_t *readable, struct error *err)
{
    struct stream *stream = (struct stream *)source;

    if (source->size > LIMIT_UNPACKED)
        return error_set(err, "%s", known_failure(stream).why);

    const bool has_ended = stream_has_ended(source) || fill_cache(stream, source->size, err);

    /* The caller has been told of the damage, so the byte that was held back may be read too. */
    pthread_mutex_lock(&stream->lock);
    stream->failure.offset = max_u64(stream->failure.offset, stream->cached);
    const struct failure failure = stream->failure;
    pthread_mutex_unlock(&stream->lock);
    if (failure.attempt)
        report_failure(stream, failure, NULL);
    *damage = failure.why;
    *readable = failure.why ? failure.offset : source->size;
    return has_ended || failure.why;
}

struct source *stream_whole(struct arena *arena, decoder_opener *open, void *context, const char *name,
                            const char **damage, struct error *err)
{
    return stream_whole_expecting(arena, open, context, name, (struct cache_need){ 0 }, damage, err);
}

struct source *stream_whole_expecting(struct arena *arena, decoder_opener *open, void *context, const char *name,
                                      struct cache_need need, const char **damage, struct error *err)
{
    struct stream *stream = stream_new(arena, open, context, UINT64_MAX, name);
    uint8_t *buffer = memory_read_buffer(COPY_STEP);
    struct job job;
    struct error cause;
    bool ok = open_cache(stream, err) && cache_room_claim(name, need, err), sound = true;

    job_begin(&job, CACHING_LABEL, need.size);
    for (size_t done = COPY_STEP; ok && sound && done == COPY_STEP;) {
        done = 0;
        sound = open_decoder(stream, &stream->caching, &cause) &&
                decoder_fill(stream->caching.decoder, buffer, COPY_STEP, &done, &cause);
        ok = keep(stream, buffer, done, err) && job_advance(&job, done, err) &&
             (stream->cached <= LIMIT_UNPACKED ||
              error_set(err, "%s unpacks to more than the limit of %s", name, SIZE_TEXT(LIMIT_UNPACKED)));
    }
    job_end(&job);
    rewind_cursor(&stream->caching);
    free(buffer);
    *damage = sound ? NULL : arena_string(arena, cause.text);
    if (ok && !sound && !stream->cached)
        ok = error_set(err, "cannot unpack %s: %s", name, cause.text);
    return ok ? source_descriptor(arena, stream->fd, stream->cached, stream->name) : NULL;
}
