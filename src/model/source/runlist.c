#include "model/source/runlist.h"

#include <stdatomic.h>
#include <stdlib.h>

size_t runlist_index(const struct runlist *list, uint64_t offset)
{
    if (offset >= list->source.size)
        return list->runs.count;
    FIND_LAST(index, list->runs.count, list->runs.items[index].start <= offset);
    return index;
}

struct run runlist_map(struct source *source, uint64_t offset)
{
    struct runlist *list = (struct runlist *)source;
    const size_t next = atomic_load_explicit(&list->next, memory_order_relaxed);
    const size_t index =
        next < list->runs.count && list->runs.items[next].start == offset ? next : runlist_index(list, offset);
    const struct placed_run *placed = &list->runs.items[index];

    /* Only a hint, so threads may overwrite one another's. */
    atomic_store_explicit(&list->next, index + 1, memory_order_relaxed);
    return run_skip(placed->run, offset - placed->start);
}

static void release(void *list)
{
    free(((struct runlist *)list)->runs.items);
}

struct runlist *runlist_new(struct arena *arena)
{
    static const struct source_ops ops = { .map = runlist_map };
    struct runlist *list = ARENA_NEW(arena, struct runlist);

    list->source.ops = &ops;
    arena_defer(arena, release, list);
    return list;
}

static bool continues(const struct run *last, const struct run *next)
{
    const struct run after = run_skip(*last, last->len);

    if (after.kind != next->kind || after.rank != next->rank)
        return false;
    if (after.kind == RUN_DATA)
        return after.from == next->from && after.at == next->at;
    return after.why == next->why && le32(after.fill) == le32(next->fill);
}

void runlist_add(struct runlist *list, struct run run)
{
    struct run *last = list->runs.count ? &list->runs.items[list->runs.count - 1].run : NULL;

    run.len = min_u64(run.len, UINT64_MAX - list->source.size);
    if (run.len == 0)
        return;
    /* Most lists never get a second run, and an archive has one for each member. */
    if (!list->runs.items) {
        list->runs.items = memory_resize(NULL, sizeof *list->runs.items);
        list->runs.capacity = 1;
    }
    if (last && continues(last, &run))
        last->len += run.len;
    else
        VEC_PUSH(NULL, &list->runs, (struct placed_run){ list->source.size, run });
    list->source.size += run.len;
}

void runlist_add_bytes(struct runlist *list, struct arena *arena, const void *bytes, size_t len)
{
    runlist_add(list, run_data(source_memory(arena, bytes, len), 0, len));
}

void runlist_add_snapshot(struct runlist *list, struct source *source, uint64_t offset, uint64_t len)
{
    for (uint64_t done = 0; done < len;) {
        const struct run run = source_resolve(source, add_capped(offset, done), len - done);

        runlist_add(list, run);
        done += run.len;
    }
}

void runlist_add_written(struct runlist *list, struct source *source, uint64_t offset, uint64_t len)
{
    for (uint64_t done = 0; done < len;) {
        const struct run run = source_resolve_zeros(source, offset + done, len - done);

        runlist_add(list, run.kind == RUN_HOLE ? run_zeros(run.len) : run);
        done += run.len;
    }
}

struct source *source_snapshot(struct arena *arena, struct source *source, uint64_t offset, uint64_t len)
{
    struct runlist *list = runlist_new(arena);

    runlist_add_snapshot(list, source, offset, len);
    return &list->source;
}

void runlist_replace(struct runlist *list, size_t first, size_t count, const struct placed_run *with, size_t with_count)
{
    const size_t tail = list->runs.count - first - count;
    const size_t total = first + with_count + tail;
    uint64_t start = first < list->runs.count ? list->runs.items[first].start : list->source.size;

    if (total >= list->runs.capacity) {
        list->runs.capacity = total * 2 + 1;
        list->runs.items = memory_resize(list->runs.items, list->runs.capacity * sizeof *with);
    }
    struct placed_run *runs = list->runs.items;
    memmove(runs + first + with_count, runs + first + count, tail * sizeof *runs);
    list->runs.count = total;
    for (size_t i = first; i < total; i++) {
        if (i < first + with_count)
            runs[i].run = with[i - first].run;
        else if (runs[i].start == start)
            return;
        runs[i].start = start;
        start += runs[i].run.len;
    }
    list->source.size = start;
}
