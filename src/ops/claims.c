#include "ops/claims.h"

#include "base/job.h"

void claims_add(claim_list *claims, struct source *source, struct range range, const struct arena *short_lived)
{
    for (uint64_t at = range.start, end = min_u64(range_end(range), source->size); at < end && !job_is_cancelled();) {
        const struct run run = source_resolve(source, at, end - at);

        if (run.kind == RUN_DATA && !(short_lived && arena_holds(short_lived, run.from)))
            VEC_PUSH(NULL, claims, (struct claim){ .leaf = run.from, .range = { run.at, run.len } });
        at += run.len;
    }
}

static int compare_claims(const void *a, const void *b)
{
    const struct claim *first = a, *second = b;

    if (first->leaf != second->leaf)
        return (uintptr_t)first->leaf < (uintptr_t)second->leaf ? -1 : 1;
    return (first->range.start > second->range.start) - (first->range.start < second->range.start);
}

static void merge_claims(claim_list *claims)
{
    size_t count = 0;

    VEC_SORT(claims, compare_claims);
    VEC_EACH (const struct claim, next, claims) {
        struct claim *last = count ? &claims->items[count - 1] : NULL;

        if (last && last->leaf == next->leaf && next->range.start <= range_end(last->range))
            last->range.len = max_u64(range_end(last->range), range_end(next->range)) - last->range.start;
        else
            claims->items[count++] = *next;
    }
    claims->count = count;
}

/* How much of the run, from its start, is all claimed or all not. */
static uint64_t claimed_alike(const claim_list *claims, const struct run *run, bool *is_claimed)
{
    const struct claim here = { .leaf = run->from, .range = { run->at, run->len } };

    *is_claimed = false;
    if (run->kind != RUN_DATA)
        return run->len;
    FIND_LAST(index, claims->count, compare_claims(&claims->items[index], &here) <= 0);
    for (size_t i = index; i < min_size(index + 2, claims->count); i++) {
        const struct claim *near = &claims->items[i];

        if (near->leaf != run->from || range_end(near->range) <= run->at)
            continue;
        *is_claimed = near->range.start <= run->at;
        return min_u64(run->len, (*is_claimed ? range_end(near->range) : near->range.start) - run->at);
    }
    return run->len;
}

range_list claims_leave(struct arena *arena, claim_list *claims, struct source *source)
{
    range_list ranges = { 0 };

    merge_claims(claims);
    for (uint64_t at = 0, len = source->size; at < source->size && !job_is_cancelled(); at += len) {
        struct range *last = ranges.count ? &ranges.items[ranges.count - 1] : NULL;
        bool is_claimed = false;

        if (claims->count) {
            const struct run run = source_resolve(source, at, source->size - at);

            len = claimed_alike(claims, &run, &is_claimed);
        }
        if (is_claimed)
            continue;
        if (last && range_end(*last) == at)
            last->len += len;
        else
            VEC_PUSH(arena, &ranges, (struct range){ at, len });
    }
    return ranges;
}
