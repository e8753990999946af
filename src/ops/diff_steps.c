#include "ops/diff_steps.h"

#include "model/source/copy.h"
#include "ops/diff_internal.h"

enum { LONGEST_STRETCH = 4096 }; /* a longer one takes several steps */

static bool first_within(struct source *const pair[2], uint64_t start, uint64_t end, uint64_t *found, struct error *err)
{
    struct arena arena = { 0 };
    struct diff diff = { .buffers = { arena_alloc(&arena, COPY_STEP), arena_alloc(&arena, COPY_STEP) }, .err = err };
    struct source *slices[2];
    struct byte_difference first;

    for (size_t side = 0; side < 2; side++)
        slices[side] = source_slice(&arena, pair[side], start, sub_floored(min_u64(end, pair[side]->size), start));
    job_begin(&diff.job, "Comparing", 0);

    const bool ok = diff_bytes(&diff, slices[0], slices[1], &first);
    job_end(&diff.job);
    *found = ok && first.differs ? start + first.offset : UINT64_MAX;
    arena_free(&arena);
    return ok;
}

static bool differs_at(struct source *const pair[2], uint64_t offset)
{
    uint8_t bytes[2];
    const size_t here = source_read_some(pair[0], offset, &bytes[0], 1),
                 there = source_read_some(pair[1], offset, &bytes[1], 1);

    return here != there || bytes[0] != bytes[1];
}

bool diff_next_stretch(struct source *const pair[2], uint64_t after, uint64_t *found, struct error *err)
{
    const uint64_t common = min_u64(pair[0]->size, pair[1]->size);
    uint64_t start = after;

    *found = UINT64_MAX;
    while (start < common && start - after < LONGEST_STRETCH && differs_at(pair, start))
        start++;
    return after >= common || first_within(pair, start, UINT64_MAX, found, err);
}

bool diff_previous_stretch(struct source *const pair[2], uint64_t before, uint64_t *found, struct error *err)
{
    const uint64_t common = min_u64(pair[0]->size, pair[1]->size);
    uint64_t end = min_u64(before, common), later = 0;

    *found = before > common ? common : UINT64_MAX;
    if (before > common)
        return true;
    /* Sources compare only forward: look in ever larger windows, and then halve the one that has a difference. */
    for (uint64_t window = LONGEST_STRETCH; end && *found == UINT64_MAX; window += min_u64(window, end)) {
        if (!first_within(pair, sub_floored(end, window), end, found, err))
            return false;
        end = *found == UINT64_MAX ? sub_floored(end, window) : end;
    }
    while (*found != UINT64_MAX && end - *found > 1) {
        const uint64_t middle = *found + (end - *found) / 2;

        if (!first_within(pair, middle, end, &later, err))
            return false;
        *found = later == UINT64_MAX ? *found : later;
        end = later == UINT64_MAX ? middle : end;
    }
    for (uint32_t len = 1; *found != UINT64_MAX && *found && len < LONGEST_STRETCH && differs_at(pair, *found - 1);
         len++)
        --*found;
    return true;
}
