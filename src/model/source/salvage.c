#include "model/source/salvage.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/read_watch.h"
#include "base/text.h"
#include "base/units.h"

struct gap {
    struct range range;
    bool is_unreadable; /* otherwise the dump lacks it */
    const char *why;
};

struct gaps {
    const char *source_name;
    pthread_mutex_t lock; /* guards the rest */
    struct arena arena;
    VEC(struct gap) list;
};

static void release(void *subject)
{
    struct gaps *gaps = subject;

    arena_free(&gaps->arena);
    pthread_mutex_destroy(&gaps->lock);
}

struct gaps *gaps_new(struct arena *arena, const char *source_name)
{
    struct gaps *gaps = ARENA_NEW(arena, struct gaps);

    gaps->source_name = arena_string(arena, source_name ? source_name : "the image");
    pthread_mutex_init(&gaps->lock, NULL);
    arena_defer(arena, release, gaps);
    return gaps;
}

static bool join(struct gap *gap, const struct gap *next)
{
    if (gap->is_unreadable != next->is_unreadable || next->range.start < gap->range.start ||
        next->range.start > range_end(gap->range))
        return false;
    gap->range.len = max_u64(range_end(gap->range), range_end(next->range)) - gap->range.start;
    return true;
}

static void gaps_add(struct gaps *gaps, struct gap gap)
{
    if (!gaps)
        return;
    pthread_mutex_lock(&gaps->lock);
    struct gap *last = gaps->list.count ? &gaps->list.items[gaps->list.count - 1] : NULL;
    const bool joined = last && join(last, &gap);

    /* A run of bad sectors is found bit by bit, and the latest reason names all of it. */
    if (!joined || gap.is_unreadable)
        gap.why = arena_string(&gaps->arena, gap.why);
    if (!joined)
        VEC_PUSH(&gaps->arena, &gaps->list, gap);
    else if (gap.is_unreadable)
        last->why = gap.why;
    pthread_mutex_unlock(&gaps->lock);
}

string_list gaps_describe(struct arena *arena, struct gaps *gaps, const char *suffix)
{
    enum { MOST_LISTED = 100 };
    string_list lines = { 0 };
    uint64_t unlisted_bytes = 0;

    pthread_mutex_lock(&gaps->lock);
    VEC_SORT(&gaps->list, range_compare);
    for (size_t i = 0; i < gaps->list.count;) {
        struct gap gap = gaps->list.items[i++];

        while (i < gaps->list.count && join(&gap, &gaps->list.items[i]))
            i++;
        if (lines.count == MOST_LISTED)
            unlisted_bytes += gap.range.len;
        else
            VEC_PUSH(arena, &lines,
                     arena_printf(arena, "bytes 0x%" PRIx64 " to 0x%" PRIx64 " (%s) of %s are %s: %s%s",
                                  gap.range.start, range_end(gap.range) - 1, SIZE_TEXT(gap.range.len),
                                  gaps->source_name, gap.is_unreadable ? "unreadable" : "missing", gap.why, suffix));
    }
    pthread_mutex_unlock(&gaps->lock);
    if (unlisted_bytes)
        VEC_PUSH(arena, &lines,
                 arena_printf(arena, "so are %s more of %s, in too many ranges to list%s", SIZE_TEXT(unlisted_bytes),
                              gaps->source_name, suffix));
    return lines;
}

/*
 * Reads within one data run. Either `*got` bytes were read, or that is 0 and the first `*skipped` bytes are a new gap.
 * Damage whose extent the leaf cannot tell is no gap: it fails.
 */
static bool read_or_skip(struct source *source, struct range range, uint8_t *buffer, struct gaps *gaps, size_t *got,
                         size_t *skipped, struct error *err)
{
    const struct read_watch watch = read_watch_start();
    struct error why;

    *got = source_read_some(source, range.start, buffer, (size_t)range.len);
    *skipped = 0;
    if (*got)
        return true;
    if (!job_check(err))
        return false;
    error_record(&why, "%s", read_watch_failure(watch) ? read_watch_failure(watch) : "");

    const uint64_t known = source_unreadable_len(source, range.start, &why);
    if (!known && !read_watch_failure(watch)) {
        *got = (size_t)range.len;
        return source_read(source, range.start, buffer, *got, err);
    }
    *skipped = (size_t)(known ? min_u64(known, range.len) : range.len);
    gaps_add(gaps, (struct gap){ .range = { range.start, *skipped },
                                 .is_unreadable = read_watch_failure(watch),
                                 .why = why.text });
    return true;
}

bool source_visit_readable(struct source *source, struct range range, struct job *job, copy_visitor *visitor,
                           void *context, struct gaps *gaps, struct error *err)
{
    /* As memory_read_buffer, but cheap to get again and again: a search comes here for every file. */
    enum { PAGE = 4096 };
    uint8_t *memory = memory_resize(NULL, min_size(range.len, COPY_STEP) + PAGE),
            *buffer = memory + -(uintptr_t)memory % PAGE;
    bool ok = true;

    for (uint64_t at = range.start, end = range_end(range); ok && at < end;) {
        struct run run = source_resolve_zeros(source, at, end - at);
        size_t got = 0, skipped = 0;

        if (run.kind == RUN_MISSING)
            gaps_add(gaps, (struct gap){ .range = { at, run.len }, .why = run.why });
        if (run.kind == RUN_DATA) {
            const struct range step = { at, min_u64(run.len, COPY_STEP - at % COPY_STEP) };

            ok = read_or_skip(source, step, buffer, gaps, &got, &skipped, err);
            run = got ? run_data(run.from, run.at, got) : run_missing("they cannot be read", skipped);
        }
        ok = ok && visitor(context, at, &run, got ? buffer : NULL, err) && job_advance(job, run.len, err);
        at += run.len;
    }
    free(memory);
    return ok;
}

struct salvage {
    struct source source;
    struct source leaf; /* has the same offsets as `inner` */
    struct source *inner;
    struct gaps *gaps;
};

static bool salvage_read(struct source *leaf, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    const struct salvage *salvage = (const void *)((const char *)leaf - offsetof(struct salvage, leaf));

    for (size_t done = 0, got = 0, skipped = 0; done < len; done += got + skipped) {
        const struct range rest = { offset + done, len - done };

        if (!read_or_skip(salvage->inner, rest, buffer + done, salvage->gaps, &got, &skipped, err))
            return false;
        memset(buffer + done, 0, skipped);
    }
    return true;
}

static struct run salvage_map(struct source *source, uint64_t offset)
{
    struct salvage *salvage = (struct salvage *)source;
    const struct run run = source_resolve_zeros(salvage->inner, offset, UINT64_MAX);

    /* Nothing behind a bad sector can be had from a stream, and it is quickest when read in its own order. */
    return run.kind == RUN_DATA && !run.from->ops->stream ? run_data(&salvage->leaf, offset, run.len) : run;
}

struct source *source_salvage(struct arena *arena, struct source *source, struct gaps *gaps)
{
    static const struct source_ops map_ops = { .map = salvage_map }, leaf_ops = { .read = salvage_read };
    struct salvage *salvage = ARENA_NEW(arena, struct salvage);

    *salvage = (struct salvage){
        .source = { .ops = &map_ops, .size = source->size, .granule = source->granule },
        .leaf = { .ops = &leaf_ops, .size = source->size },
        .inner = source,
        .gaps = gaps,
    };
    return &salvage->source;
}
