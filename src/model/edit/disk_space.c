#include "model/edit/disk_space.h"

range_list disk_free_ranges(struct arena *arena, range_list *taken, struct range within)
{
    const uint64_t end = range_end(within);
    range_list unused = { 0 };
    uint64_t at = within.start;

    VEC_SORT(taken, range_compare);
    VEC_EACH (const struct range, range, taken) {
        if (!range->len)
            continue;
        if (at < min_u64(range->start, end))
            VEC_PUSH(arena, &unused, (struct range){ at, min_u64(range->start, end) - at });
        at = max_u64(at, range_end(*range));
    }
    if (at < end)
        VEC_PUSH(arena, &unused, (struct range){ at, end - at });
    return unused;
}

void disk_add_free_rows(struct arena *arena, struct table_view *view, struct range within)
{
    range_list taken = { 0 };

    VEC_EACH (const struct table_row, row, &view->rows)
        VEC_EACH (const struct placement, placement, &row->placements)
            VEC_PUSH(arena, &taken, placement->range);

    const range_list unused = disk_free_ranges(arena, &taken, within);
    VEC_EACH (const struct range, range, &unused)
        table_place_row(arena, table_add_row(arena, view, ROW_FREE, "free"), 0, *range);
}

/* How far from `done` writing is needless, or how far it is needed. */
static uint64_t next_stretch(struct source *disk, uint64_t offset, struct source *content, uint64_t done, bool *needed)
{
    const struct run new_run = source_resolve_zeros(content, done, content->size - done);

    *needed = true;
    if (!run_is_zeros(&new_run))
        return new_run.len;

    const struct run old_run = source_resolve_zeros(disk, offset + done, new_run.len);
    *needed = !run_is_zeros(&old_run) || old_run.kind != new_run.kind;
    return old_run.len;
}

bool disk_write(struct edit *edit, struct source *disk, uint64_t offset, struct source *content, struct error *err)
{
    uint64_t waiting = 0;

    for (uint64_t done = 0; done < content->size;) {
        bool needed = false;
        const uint64_t len = next_stretch(disk, offset, content, done, &needed);
        const uint64_t end = needed ? done + len : done;

        done += len;
        if (needed && done < content->size)
            continue;
        if (end > waiting && !edit_write_source(edit, disk, offset + waiting,
                                                source_slice(edit_arena(edit), content, waiting, end - waiting), err))
            return false;
        waiting = done;
    }
    return true;
}

bool disk_clear(struct edit *edit, struct source *disk, struct range range, struct error *err)
{
    const struct range present = range_common(range, (struct range){ 0, disk->size });

    return !present.len ||
           disk_write(edit, disk, present.start, source_of_run(edit_arena(edit), run_zeros(present.len)), err);
}
