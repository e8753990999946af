#include "model/source/read_ahead.h"

#include <stdlib.h>

#include "base/workers.h"
#include "model/source/seekable.h"

enum { SHARE = 1 << 20, ROOM_PER_WORKER = 8 << 20 };

bool run_is_streamed(const struct run *run)
{
    if (run->kind != RUN_DATA)
        return false;
    /* Beyond its last checkpoint, a seekable stream is like any other. */
    return seekable_of_leaf(run->from) ? run->from->ops->chunk_end(run->from, run->at) == UINT64_MAX
                                       : run->from->ops->stream != NULL;
}

bool run_is_chunked(const struct run *run)
{
    return run->kind == RUN_DATA && run->from->ops->chunk_end && !run_is_streamed(run);
}

uint64_t source_part_at(struct source *source, struct range within, bool stops_at_streams)
{
    struct source *leaf = NULL;
    struct range rest_of_chunk = { 0 };
    uint64_t at = within.start, wanted = SHARE;

    for (const uint64_t end = range_end(within); at < end;) {
        struct run run = source_resolve_zeros(source, at, end - at);

        if (stops_at_streams && run_is_streamed(&run))
            break;
        if (wanted && !run_is_zeros(&run)) {
            run.len = min_u64(run.len, wanted);
            wanted -= run.len;
            if (run.kind == RUN_DATA && run.from->ops->chunk_end) {
                leaf = run.from;
                rest_of_chunk = (struct range){ run.at + run.len - 1, 0 };
            }
            if (!wanted && leaf)
                rest_of_chunk.len = leaf->ops->chunk_end(leaf, rest_of_chunk.start) - rest_of_chunk.start;
        } else if (run.kind == RUN_DATA && run.from == leaf && range_holds(rest_of_chunk, run.at)) {
            run.len = min_u64(run.len, range_end(rest_of_chunk) - run.at);
        } else if (!run_is_zeros(&run) && !(run.kind == RUN_FILL && leaf)) {
            break;
        }
        at += run.len;
    }
    return at - within.start;
}

struct window {
    struct reading_ahead *ahead;
    range_list parts;
};

static bool read_part(void *context, size_t index, struct error *err)
{
    const struct window *window = context;
    const struct reading_ahead *ahead = window->ahead;
    const struct range part = window->parts.items[index];

    return source_read_bulk(ahead->source, part.start, ahead->bytes + (part.start - ahead->held.start),
                            (size_t)part.len, err);
}

/* After any failure the rest is read plainly, which meets it again in its place. */
static void move_window(struct reading_ahead *ahead, uint64_t offset)
{
    const size_t room = workers_count() * ROOM_PER_WORKER;
    struct window window = { .ahead = ahead };
    uint64_t at = offset;

    while (at < ahead->end && window.parts.count < 4 * workers_count()) {
        const uint64_t most = min_u64(ahead->end - at, ROOM_PER_WORKER + 1);
        const uint64_t len = source_part_at(ahead->source, (struct range){ at, most }, true);

        if (!len || len > ROOM_PER_WORKER || at + len - offset > room)
            break;
        VEC_PUSH(NULL, &window.parts, (struct range){ at, len });
        at += len;
    }
    ahead->held = (struct range){ offset, 0 };
    if (window.parts.count > 1) {
        if (!ahead->bytes)
            ahead->bytes = memory_read_buffer(room);
        ahead->has_failed = !job_parallel(ahead->job, window.parts.count, read_part, &window, NULL);
        ahead->held.len = ahead->has_failed ? 0 : at - offset;
    }
    free(window.parts.items);
}

static bool is_worth_sharing(const struct reading_ahead *ahead, uint64_t offset)
{
    if (ahead->has_failed || workers_count() == 1 || ahead->end - offset < 2 * (uint64_t)SHARE)
        return false;

    const struct run run = source_resolve(ahead->source, offset, 1);
    return run_is_chunked(&run);
}

bool read_ahead(struct reading_ahead *ahead, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    for (size_t done = 0, step = 0; done < len; done += step) {
        const uint64_t at = offset + done;

        if (!range_holds(ahead->held, at) && is_worth_sharing(ahead, at))
            move_window(ahead, at);
        if (!range_holds(ahead->held, at))
            return source_read_bulk(ahead->source, at, buffer + done, len - done, err);
        step = min_size(range_end(ahead->held) - at, len - done);
        memcpy(buffer + done, ahead->bytes + (at - ahead->held.start), step);
    }
    return true;
}

void read_ahead_end(struct reading_ahead *ahead)
{
    free(ahead->bytes);
}
