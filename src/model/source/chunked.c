#include "model/source/chunked.h"

#include <pthread.h>

#include "base/job.h"
#include "base/limits.h"
#include "base/read_watch.h"
#include "base/units.h"
#include "model/source/chunk_cache.h"

struct lost_chunk {
    struct range range;
    const char *why;
    uint64_t attempt; /* in which a read failed under it; 0 if it is damaged */
};

struct chunked {
    struct source source;
    const struct chunk_ops *ops;
    void *context;
    atomic_bool has_cached, has_lost;

    pthread_mutex_t lock; /* guards the rest */
    struct arena arena;
    VEC(struct lost_chunk) lost;
};

static bool find_lost(struct source *source, struct range within, struct range *found, struct error *why)
{
    struct chunked *chunked = (struct chunked *)source;
    struct lost_chunk first = { 0 };

    if (!chunked->has_lost)
        return false;
    pthread_mutex_lock(&chunked->lock);
    VEC_EACH (const struct lost_chunk, lost, &chunked->lost)
        if (ranges_overlap(lost->range, within) && (!lost->attempt || lost->attempt == read_attempt()) &&
            (!first.why || lost->range.start < first.range.start))
            first = *lost;
    pthread_mutex_unlock(&chunked->lock);
    if (!first.why)
        return false;
    *found = first.range;
    if (first.attempt)
        read_failed(why, "%s", first.why);
    else
        error_record_refusal(why, "%s", first.why);
    return true;
}

/* Always false. A cancel loses nothing. */
static bool lose(struct chunked *chunked, struct range range, struct read_watch watch, const struct error *cause,
                 struct error *err)
{
    enum { MOST_REMEMBERED = 256 };
    const char *failed_read = read_watch_failure(watch);

    if (!job_check(err))
        return false;
    pthread_mutex_lock(&chunked->lock);
    if (chunked->lost.count == MOST_REMEMBERED)
        VEC_REMOVE(&chunked->lost, 0);
    VEC_PUSH(&chunked->arena, &chunked->lost,
             (struct lost_chunk){ .range = range,
                                  .why = arena_string(&chunked->arena, failed_read ? failed_read : cause->text),
                                  .attempt = failed_read ? read_attempt() : 0 });
    chunked->has_lost = true;
    pthread_mutex_unlock(&chunked->lock);
    return failed_read ? error_set(err, "%s", failed_read) : error_refuse(err, "%s", cause->text);
}

static bool find_chunk(struct chunked *chunked, uint64_t offset, struct packed_chunk *chunk, struct error *err)
{
    const struct read_watch watch = read_watch_start();
    struct error cause;

    *chunk = (struct packed_chunk){ 0 };

    const bool found = chunked->ops->find(chunked->context, offset, chunk, &cause) && !read_watch_failure(watch);
    const bool holds = range_holds(chunk->covers, offset);
    if (found && holds && chunk->covers.len <= LIMIT_PACKED_CHUNK)
        return true;
    if (found && holds)
        error_record(&cause, "the chunk at 0x%" PRIx64 " claims to unpack to %s, and the limit is %s",
                     chunk->covers.start, SIZE_TEXT(chunk->covers.len), SIZE_TEXT(LIMIT_PACKED_CHUNK));
    else if (found)
        error_record(&cause, "no chunk holds the byte at 0x%" PRIx64, offset);
    return lose(chunked, holds ? chunk->covers : (struct range){ offset, chunked->source.size - offset }, watch, &cause,
                err);
}

static bool decode(struct chunked *chunked, const struct packed_chunk *chunk, uint8_t *out, struct error *err)
{
    const struct read_watch watch = read_watch_start();
    struct error cause;

    if (!job_check(err))
        return false;
    return (chunked->ops->decode(chunked->context, chunk, out, &cause) && !read_watch_failure(watch)) ||
           lose(chunked, chunk->covers, watch, &cause, err);
}

/* Reads from one chunk, and returns how many bytes that gave; 0 on failure. */
static size_t read_from_chunk(struct chunked *chunked, struct range wanted, uint8_t *buffer, struct error *err)
{
    struct cached_chunk *cached = chunked->has_cached ? chunk_cache_find(chunked, wanted.start) : NULL;
    struct packed_chunk chunk;

    if (!cached && !find_chunk(chunked, wanted.start, &chunk, err))
        return 0;
    /* A chunk that is wanted whole is not likely to be wanted again. */
    if (!cached && chunk.covers.start == wanted.start && chunk.covers.len <= wanted.len)
        return decode(chunked, &chunk, buffer, err) ? (size_t)chunk.covers.len : 0;
    if (!cached) {
        chunked->has_cached = true;
        cached = chunk_cache_claim(chunked, chunk.covers, wanted.start);
    }

    const bool is_filled = cached->is_filled || decode(chunked, &chunk, cached->bytes, err);
    const size_t len = is_filled ? (size_t)range_common(wanted, cached->covers).len : 0;
    memcpy(buffer, cached->bytes + (wanted.start - cached->covers.start), len);
    chunk_cache_release(cached, is_filled);
    return len;
}

static bool chunked_read(struct source *source, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    struct range lost;

    if (find_lost(source, (struct range){ offset, len }, &lost, err))
        return false;
    for (size_t done = 0, got = 0; done < len; done += got) {
        got =
            read_from_chunk((struct chunked *)source, (struct range){ offset + done, len - done }, buffer + done, err);
        if (!got)
            return false;
    }
    return true;
}

static uint64_t chunk_end(struct source *source, uint64_t offset)
{
    const struct chunked *chunked = (const struct chunked *)source;
    struct packed_chunk chunk = { 0 };
    struct error ignored;

    /* Reading it will tell what is wrong. */
    return chunked->ops->find(chunked->context, offset, &chunk, &ignored) && range_holds(chunk.covers, offset)
               ? range_end(chunk.covers)
               : offset + 1;
}

static void release(void *subject)
{
    struct chunked *chunked = subject;

    if (chunked->has_cached)
        chunk_cache_forget(chunked);
    arena_free(&chunked->arena);
    pthread_mutex_destroy(&chunked->lock);
}

struct source *source_chunked(struct arena *arena, const struct chunk_ops *ops, void *context, uint64_t size)
{
    static const struct source_ops leaf_ops = {
        .read = chunked_read,
        .find_unreadable = find_lost,
        .chunk_end = chunk_end,
    };
    struct chunked *chunked = ARENA_NEW(arena, struct chunked);

    chunked->source = (struct source){ .ops = &leaf_ops, .size = size };
    chunked->ops = ops;
    chunked->context = context;
    pthread_mutex_init(&chunked->lock, NULL);
    arena_defer(arena, release, chunked);
    return &chunked->source;
}
