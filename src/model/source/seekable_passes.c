/* Going through a seekable stream on every core: to test its checksums, or to fill the cache. */
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/job_lock.h"
#include "base/read_watch.h"
#include "base/workers.h"
#include "model/source/cache_room.h"
#include "model/source/seekable_internal.h"

struct pass {
    struct seekable *seekable;
    range_list spans; /* each starts where a decoder can */
    bool writes;
    struct job job;
    uint64_t broken_at; /* the earliest failure; guarded by the stream's lock */
};

static bool decode_span(void *context, size_t index, struct error *err)
{
    struct pass *pass = context;
    struct seekable *seekable = pass->seekable;
    const struct range span = pass->spans.items[index];
    uint8_t bytes[SEEKABLE_PAGE];

    for (uint64_t at = span.start, end = range_end(span); at < end; at += sizeof bytes) {
        const struct range page = { at, min_u64(end - at, sizeof bytes) };
        size_t done = 0;

        if (!seekable_decode_page(seekable, page, pass->writes ? bytes : NULL, &done, err)) {
            pthread_mutex_lock(&seekable->lock);
            pass->broken_at = min_u64(pass->broken_at, at + done);
            pthread_mutex_unlock(&seekable->lock);
            return false;
        }
        if ((pass->writes && !io_write_sparsely(seekable->fd, at, bytes, done)) || !job_advance(&pass->job, done, err))
            return error_set(err, "the pass was stopped");
    }
    return true;
}

/* Frees the spans. */
static bool run_pass(struct pass *pass, const char *label, struct error *err)
{
    uint64_t total = 0;

    VEC_EACH (const struct range, span, &pass->spans)
        total += span->len;
    pass->broken_at = UINT64_MAX;
    job_begin(&pass->job, label, total);
    const bool ok = job_parallel(&pass->job, pass->spans.count, decode_span, pass, err);
    job_end(&pass->job);
    free(pass->spans.items);
    return ok;
}

static bool has_whole_checksum(const struct seekable *seekable)
{
    return seekable->index && seekable->index->has_whole_checksum;
}

enum need { NEED_NONE, NEED_TEST, NEED_MET_BY_READING };

/* Notes how `source` uses each segment. False if it has bytes from elsewhere, which may come from any of them. */
static bool trace_needs(struct seekable *seekable, struct source *source, uint8_t *needs)
{
    bool is_traced = true;

    for (uint64_t at = 0; at < source->size;) {
        const struct run run = source_resolve(source, at, UINT64_MAX);
        const bool is_own = run.kind == RUN_DATA && run.from == &seekable->leaf;

        is_traced &= is_own || run.kind != RUN_DATA;
        for (uint64_t inner = run.at; is_own && inner < run.at + run.len;) {
            const size_t number = seekable_segment_at(seekable, inner);

            /* A decoder that gives a segment's last byte has tested its checksum. */
            inner = range_end(seekable_segment(seekable, number));
            if (needs[number] != NEED_MET_BY_READING)
                needs[number] = inner <= run.at + run.len ? NEED_MET_BY_READING : NEED_TEST;
        }
        at += run.len;
    }
    return is_traced;
}

/* The caller frees the list. */
static range_list untested_segments(struct seekable *seekable, struct source *to_be_read)
{
    const size_t count = seekable_segment_count(seekable);
    uint8_t *needs = memory_alloc(count);
    const bool is_traced = to_be_read && trace_needs(seekable, to_be_read, needs) && seekable->index;
    range_list untested = { 0 };

    for (size_t i = 0; i < count; i++) {
        const uint8_t state = seekable->states[i];

        if (state != SEGMENT_SOUND && needs[i] != NEED_MET_BY_READING && seekable_segment(seekable, i).len &&
            (!is_traced || needs[i] == NEED_TEST || state == SEGMENT_READ))
            VEC_PUSH(NULL, &untested, seekable_segment(seekable, i));
    }
    free(needs);
    return untested;
}

bool seekable_needs_test(struct seekable *seekable, struct source *to_be_read)
{
    if (seekable->is_whole_sound || seekable_known_break(seekable).is_first)
        return false;
    if (has_whole_checksum(seekable))
        return true;

    const range_list untested = untested_segments(seekable, to_be_read);
    free(untested.items);
    return untested.count;
}

static bool test_in_order(const struct seekable *seekable, uint64_t *readable, struct error *err)
{
    struct decoder *decoder = segments_open_all(seekable->index, NULL, err);
    const bool ok = decoder && decoder_drain(decoder, UINT64_MAX, readable, err);

    if (decoder)
        decoder->close(decoder);
    return ok;
}

static bool test_segments(struct seekable *seekable, struct source *to_be_read, uint64_t *readable, struct error *err)
{
    struct pass pass = { .seekable = seekable, .spans = untested_segments(seekable, to_be_read) };

    /* A checkpoint holds the checksum so far, so the test goes on from the last. */
    if (!seekable->index && pass.spans.count) {
        pthread_mutex_lock(&seekable->lock);
        const uint64_t start = checkpoints_before(&seekable->checkpoints, UINT64_MAX).position;
        pthread_mutex_unlock(&seekable->lock);
        *pass.spans.items = (struct range){ start, seekable->leaf.size - start };
    }

    const bool ok = run_pass(&pass, "Checking packed data", err);
    *readable = pass.broken_at;
    return ok;
}

bool seekable_test(struct seekable *seekable, struct source *to_be_read, struct error *err)
{
    const struct read_watch watch = read_watch_start();
    struct error cause;
    uint64_t readable = 0;

    if (seekable->is_whole_sound || seekable_known_break(seekable).is_first)
        return true;
    /* Where anything is wrong, what counts is the first break of all. */
    if (to_be_read && !has_whole_checksum(seekable) && !seekable_known_break(seekable).why &&
        test_segments(seekable, to_be_read, &readable, &cause))
        return true;
    seekable->is_whole_sound = has_whole_checksum(seekable) ? test_in_order(seekable, &readable, &cause)
                                                            : test_segments(seekable, NULL, &readable, &cause);
    if (seekable->is_whole_sound || !job_check(err))
        return seekable->is_whole_sound;

    const char *failed_read = read_watch_failure(watch);
    seekable_note_break(seekable, (struct seekable_break){ .why = failed_read ? failed_read : cause.text,
                                                           .attempt = failed_read ? read_attempt() : 0,
                                                           .is_first = true,
                                                           .readable = readable });
    return true;
}

static bool open_cache(struct seekable *seekable)
{
    const uint64_t size = seekable->leaf.size;

    pthread_mutex_lock(&seekable->lock);
    if (seekable->fd < 0)
        seekable->fd = io_open_scratch(&seekable->arena, NULL);
    pthread_mutex_unlock(&seekable->lock);
    /* The cache only saves time, so it is not worth a full disk. */
    return seekable->fd >= 0 && cache_room_is_ample(size) &&
           cache_room_claim(seekable->name, (struct cache_need){ .size = size }, NULL) &&
           ftruncate(seekable->fd, (off_t)size) == 0;
}

static bool unpack_all(struct seekable *seekable)
{
    const uint64_t size = seekable->leaf.size;
    struct pass pass = { .seekable = seekable, .writes = true };

    for (uint64_t at = 0, end = 0; at < size; at = end) {
        end = min_u64(seekable_next_entry(seekable, at), size);
        VEC_PUSH(NULL, &pass.spans, (struct range){ at, end - at });
    }
    return run_pass(&pass, CACHING_LABEL, NULL);
}

void seekable_fill_cache(struct seekable *seekable)
{
    if (!job_lock(&seekable->caching, CACHING_LABEL, NULL))
        return;
    /* The thread that held the lock may have done the work. */
    if (!seekable->is_cached && !seekable->cannot_cache) {
        seekable->is_cached = open_cache(seekable) && unpack_all(seekable);
        seekable->cannot_cache = !seekable->is_cached && !job_is_cancelled();
        seekable->rework = 0;
        cursor_pool_forget(seekable);
    }
    pthread_mutex_unlock(&seekable->caching);
}
