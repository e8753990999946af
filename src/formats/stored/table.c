/* A stored package as a partition table: where its members lie, and giving one new contents. */
#include "base/units.h"
#include "formats/stored/internal.h"
#include "model/source/runlist.h"

static void view_members(struct layer *layer, struct arena *arena, uint32_t slot, struct table_view *view)
{
    struct stored *stored = layer->state;

    (void)slot;
    stored_load(stored);
    VEC_PUSH(arena, &view->devices, (struct table_device){ .name = "package", .size = stored->size });
    VEC_EACH (const struct stored_member, member, &stored->members) {
        struct table_row *row = table_add_row(arena, view, ROW_PARTITION, member->name);
        struct text attributes = { .arena = arena };

        VEC_EACH (const struct range, range, &member->ranges)
            table_place_row(arena, row, 0, *range);
        if (member->alias)
            text_add(&attributes, member->alias);
        if (member->sparse)
            text_add_item(&attributes, ", ", arena_printf(arena, "sparse, %s", SIZE_TEXT(member->contents->size)));
        row->attributes = text_string(&attributes);
    }
    VEC_PUSH(arena, &view->notes, "These are places in the package, and not on the device.");
}

static uint64_t largest_size(struct layer *layer, const char *name, const char *group)
{
    struct stored *stored = layer->state;
    const struct stored_member *member = stored_member_named(stored, name);

    (void)group;
    stored_load(stored);
    return member ? member->contents->size : 0;
}

static uint64_t one_byte(const struct layer *layer)
{
    (void)layer;
    return 1;
}

static bool check_movable(const struct stored *stored, struct error *err)
{
    if (stored->flaws.list.count || stored->size > stored->source->size)
        return error_set_with(err, REMEDY_CHECK, "the package is damaged or cut off, so its members cannot be moved");
    return true;
}

bool stored_splice(struct stored *stored, struct edit *edit, size_t member, struct range replaced,
                   struct source *content, struct error *err)
{
    const struct stored_member *own = &stored->members.items[member];

    if (!stored->vendor->splice)
        return error_set(
            err,
            "%s is stored in %s and would need %s, but in this kind of package (%s) members keep their sizes; "
            "extract it, and flash it by itself",
            own->name, EXACT_TEXT(own->bytes->size), EXACT_TEXT(own->bytes->size - replaced.len + content->size),
            stored->layer->format->title);
    return check_movable(stored, err) && stored->vendor->splice(stored, edit, member, replaced, content, err);
}

static bool resize_member(struct layer *layer, struct edit *edit, const struct table_request *request,
                          struct error *err)
{
    struct stored *stored = layer->state;
    const struct stored_member *member = stored_member_named(stored, request->name);

    if (request->verb != TABLE_RESIZE || !member)
        return error_set(err, "the members of a package cannot be added, removed or renamed");
    stored_load(stored);

    const uint64_t now = member->contents->size, kept = min_u64(now, request->size);
    if (request->size == now)
        return true;
    edit_note(edit, "%s: %s -> %s", member->name, EXACT_TEXT(now), EXACT_TEXT(request->size));
    if (member->sparse)
        return edit_resize(edit, member->contents, request->size, err);

    struct runlist *zeros = runlist_new(edit_arena(edit));
    if (request->size > kept)
        runlist_add(zeros, run_zeros(request->size - kept));
    return stored_splice(stored, edit, (size_t)(member - stored->members.items), (struct range){ kept, now - kept },
                         &zeros->source, err);
}

static bool put_file(struct node *partition, struct edit *edit, struct source *file, struct error *err)
{
    struct stored *stored = partition->layer->state;
    const struct stored_member *member = stored_member_named(stored, partition->name);
    const size_t index = (size_t)(member - stored->members.items);
    struct runlist *content = runlist_new(edit_arena(edit));

    runlist_add_written(content, file, 0, file->size);
    if (stored->vendor->prepare &&
        !(check_movable(stored, err) && stored->vendor->prepare(stored, edit, index, file, err)))
        return false;
    stored_renew_sums(stored, edit, member);
    if (file->size == member->bytes->size)
        return edit_write_source(edit, member->bytes, 0, &content->source, err);
    return stored_splice(stored, edit, index, (struct range){ 0, member->bytes->size }, &content->source, err);
}

const struct partition_table_ops stored_table = {
    .verbs = TABLE_VERB(TABLE_RESIZE),
    .view = view_members,
    .largest = largest_size,
    .granule = one_byte,
    .apply = resize_member,
    .put_file = put_file,
};
