/* Partition editing in a GPT. No partition ever moves: one grows only into the free space that follows it. */
#include "base/units.h"
#include "formats/gpt/internal.h"
#include "model/edit/disk_space.h"

/* One operation, on a copy of the entries. */
struct draft {
    struct layer *layer;
    const struct gpt *gpt;
    struct edit *edit;
    uint8_t *entries;
};

static const struct gpt_partition *find_partition(const struct gpt *gpt, const char *name)
{
    VEC_EACH (const struct gpt_partition, partition, &gpt->partitions)
        if (text_equal(partition->name, name))
            return partition;
    return NULL;
}

/* A vendor's table on the same disk may list what a GPT cannot, such as the boot code at the disk's start. */
static void add_foreign_rows(const struct layer *layer, struct arena *arena, struct table_view *view)
{
    VEC_EACH (struct layer *const, other, &layer->image->layers) {
        if ((*other)->format->role != ROLE_VENDOR_TABLE || !(*other)->format->contents.partition_table)
            continue;

        const struct table_view theirs = table_view_of(arena, *other, 0);
        VEC_EACH (const struct table_row, row, &theirs.rows)
            if (row->kind == ROW_PARTITION && row->size && !find_partition(layer->state, row->name))
                table_place_row(arena,
                                table_add_row(arena, view, ROW_RESERVED,
                                              arena_printf(arena, "%s: %s", (*other)->format->name, row->name)),
                                0, row->placements.items->range);
    }
}

static void view_gpt(struct layer *layer, struct arena *arena, uint32_t slot, struct table_view *view)
{
    const struct gpt *gpt = layer->state;
    const uint64_t end = gpt_disk_size(gpt);
    const struct range usable =
        gpt->used->awaits_patches ? range_common(gpt_usable(gpt), (struct range){ 0, end }) : gpt_usable(gpt);

    (void)slot;
    VEC_PUSH(arena, &view->devices, (struct table_device){ "disk", end });
    table_place_row(arena, table_add_row(arena, view, ROW_RESERVED, "primary GPT"), 0,
                    (struct range){ 0, usable.start });
    table_place_row(arena, table_add_row(arena, view, ROW_RESERVED, "backup GPT"), 0,
                    (struct range){ range_end(usable), sub_floored(end, range_end(usable)) });
    VEC_EACH (const struct gpt_partition, partition, &gpt->partitions) {
        struct table_row *row = table_add_row(arena, view, ROW_PARTITION, partition->name);

        row->attributes = field_meaning(arena, record_field(&gpt_entry_record, "attributes"),
                                        le64(partition->entry + ENTRY_ATTRIBUTES));
        table_place_row(arena, row, 0, partition->range);
    }
    add_foreign_rows(layer, arena, view);
    disk_add_free_rows(arena, view, usable);
    if (!gpt->used->valid)
        VEC_PUSH(arena, &view->notes, "Neither copy of the table is valid.");
    else if (gpt->used == &gpt->copies[GPT_BACKUP] && gpt->form != GPT_BACKUP_ONLY)
        VEC_PUSH(arena, &view->notes, "The primary copy is damaged; this is the backup.");
    if (gpt_growing_partition(gpt))
        VEC_PUSH(arena, &view->notes,
                 arena_printf(arena, "The flasher gives %s the rest of the disk.", gpt_growing_partition(gpt)->name));
}

/* With `heeds_others`, space that only another partition table lists counts as used too. */
static range_list free_space(const struct layer *layer, const struct gpt_partition *wanted_for, bool heeds_others)
{
    const struct gpt *gpt = layer->state;
    const struct gpt_partition *growing = gpt_growing_partition(gpt);
    struct table_view others = { 0 };
    range_list taken = { 0 };

    if (heeds_others)
        add_foreign_rows(layer, layer->arena, &others);
    VEC_EACH (const struct table_row, row, &others.rows)
        VEC_PUSH(layer->arena, &taken, row->placements.items->range);
    VEC_EACH (const struct gpt_partition, partition, &gpt->partitions)
        VEC_PUSH(layer->arena, &taken, partition->range);
    if (growing && growing != wanted_for)
        VEC_PUSH(layer->arena, &taken, (struct range){ growing->range.start, UINT64_MAX });
    return disk_free_ranges(layer->arena, &taken, gpt_usable(gpt));
}

/* For a new partition if `partition` is NULL. */
static uint64_t room_for(const struct layer *layer, const struct gpt_partition *partition, bool heeds_others)
{
    const range_list unused = free_space(layer, partition, heeds_others);
    uint64_t most = partition ? partition->range.len : 0;

    VEC_EACH (const struct range, range, &unused) {
        if (!partition)
            most = max_u64(most, range->len);
        else if (range_holds(*range, range_end(partition->range)))
            most = range_end(*range) - partition->range.start;
    }
    return most;
}

static uint64_t largest_size(struct layer *layer, const char *name, const char *group)
{
    (void)group;
    return room_for(layer, find_partition(layer->state, name), true);
}

static uint64_t sector_size(const struct layer *layer)
{
    return ((const struct gpt *)layer->state)->sector;
}

static uint8_t *entry_at(const struct draft *draft, uint32_t index)
{
    return draft->entries + (size_t)index * draft->gpt->used->stride;
}

static bool put_name(const struct draft *draft, uint8_t *entry, const char *name, struct error *err)
{
    if (find_partition(draft->gpt, name))
        return error_set(err, "there already is a partition named %s; choose another name", name);
    return gpt_put_name(draft->layer->arena, entry, name, err);
}

static void put_range(const struct draft *draft, uint8_t *entry, struct range range)
{
    put_le(entry + ENTRY_FIRST, 8, range.start / draft->gpt->sector);
    put_le(entry + ENTRY_LAST, 8, range_end(range) / draft->gpt->sector - 1);
}

/* The vendor's table may be out of date, so the user can force this. */
static bool allow_foreign_space(const struct draft *draft, uint64_t size, uint64_t most, struct error *err)
{
    if (!edit_is_forced(draft->edit))
        return error_refuse(
            err,
            "%s fits only over a partition that another table on this disk lists; without it the largest size is %s",
            EXACT_TEXT(size), EXACT_TEXT(most));
    edit_warn(draft->edit, "this takes space of a partition that another table on this disk lists");
    return true;
}

static bool resize_entry(const struct draft *draft, const struct gpt_partition *partition, uint64_t size,
                         struct error *err)
{
    const uint64_t most = room_for(draft->layer, partition, true);

    if (size > room_for(draft->layer, partition, false))
        return error_set(err, "%s is %s more than the free space after %s allows; the largest size is %s",
                         EXACT_TEXT(size), SIZE_TEXT(size - most), partition->name, EXACT_TEXT(most));
    put_range(draft, entry_at(draft, partition->index), (struct range){ partition->range.start, size });
    return size <= most || allow_foreign_space(draft, size, most, err);
}

/* The first free stretch that fits: on a 1M boundary if there is one, as other tools would place it. */
static bool find_room(const struct draft *draft, bool heeds_others, struct range *room)
{
    const uint64_t alignments[] = { MIB, GPT_LARGEST_SECTOR, draft->gpt->sector };
    const range_list unused = free_space(draft->layer, NULL, heeds_others);

    for (size_t i = 0; i < COUNT_OF(alignments); i++)
        VEC_EACH (const struct range, range, &unused) {
            room->start = round_up(range->start, alignments[i]);
            if (range_fits(room->start, room->len, range_end(*range)))
                return true;
        }
    return false;
}

static void invent_guid(const struct draft *draft, uint8_t *entry)
{
    uint8_t seed[GPT_HEADER_END + ENTRY_END];

    memcpy(seed, draft->gpt->used->header, GPT_HEADER_END);
    memcpy(seed + GPT_HEADER_END, entry, ENTRY_END);
    gpt_invent_guid(seed, sizeof seed, entry + ENTRY_GUID);
}

static bool add_entry(const struct draft *draft, const char *name, uint64_t size, struct error *err)
{
    const struct gpt_copy *used = draft->gpt->used;
    struct range room = { 0, size };
    uint32_t index = 0;

    while (index < used->count && !bytes_are_zero(entry_at(draft, index), GUID_SIZE))
        index++;
    if (index == used->count)
        return error_set(err, "all %" PRIu32 " entries of the table are in use; remove a partition first", used->count);

    uint8_t *entry = memset(entry_at(draft, index), 0, used->stride);
    if (!put_name(draft, entry, name, err))
        return false;
    const uint64_t most = room_for(draft->layer, NULL, true);
    if (!find_room(draft, size <= most, &room))
        return error_set(err, "no free stretch has %s; the largest size is %s", EXACT_TEXT(size), EXACT_TEXT(most));
    if (size > most && !allow_foreign_space(draft, size, most, err))
        return false;
    memcpy(entry, gpt_linux_data_type, GUID_SIZE);
    put_range(draft, entry, room);
    invent_guid(draft, entry);
    const bool is_on_disk = draft->gpt->form == GPT_ON_DISK;
    edit_note(draft->edit, "%s starts at %s, %s", name, EXACT_TEXT(room.start),
              is_on_disk ? "has the type Linux data, and is filled with zeros" : "and has the type Linux data");
    return !is_on_disk || disk_clear(draft->edit, draft->layer->source, room, err);
}

static bool change_entries(const struct draft *draft, const struct table_request *request, struct error *err)
{
    const struct gpt_partition *partition = find_partition(draft->gpt, request->name);
    const uint64_t size = round_up(request->size, draft->gpt->sector);

    if (!size && (request->verb == TABLE_ADD || request->verb == TABLE_RESIZE))
        return error_set(err, "a GPT partition cannot be empty; the smallest size is %s",
                         EXACT_TEXT(draft->gpt->sector));
    if (request->verb == TABLE_ADD)
        return request->other ? error_set(err, "a GPT has no groups") : add_entry(draft, request->name, size, err);
    if (!partition)
        return error_set(err, "the GPT has no partition named %s", request->name);
    if (request->verb == TABLE_RESIZE)
        return resize_entry(draft, partition, size, err);
    if (request->verb == TABLE_RENAME)
        return put_name(draft, entry_at(draft, partition->index), request->other, err);
    memset(entry_at(draft, partition->index), 0, draft->gpt->used->stride);
    return true;
}

static bool write_copy(const struct draft *draft, const struct gpt_copy *copy, struct error *err)
{
    const size_t size = le32(copy->header + GPT_HEADER_SIZE), len = (size_t)copy->array.len;
    uint8_t *header = arena_copy(draft->layer->arena, copy->header, size);
    const size_t present = len - (size_t)copy->absent_bytes;

    if (!bytes_are_zero(draft->entries + present, len - present))
        return error_set(err, "the entry would lie past the end of this file, which is cut short");
    gpt_seal(header, draft->entries, len);
    return edit_write(draft->edit, draft->layer->source, copy->array.start, draft->entries, present, err) &&
           edit_write(draft->edit, draft->layer->source, copy->at, header, size, err);
}

static bool is_editable(const struct gpt *gpt, struct edit *edit, struct error *err)
{
    if (!gpt->used->valid)
        return error_set(err, "neither copy of the GPT is valid; repair it first");
    if (gpt->form == GPT_BACKUP_ONLY)
        edit_warn(edit, "the primary GPT is not in this file, and keeps the old layout");
    else if (!gpt->copies[GPT_BACKUP].header)
        edit_warn(edit, "the backup GPT is not in this dump, and keeps the old layout");
    else if (!gpt->twins && !edit_is_forced(edit))
        return error_refuse(err, "the two copies of the GPT differ, so only one would change; repair it first");
    else if (!gpt->twins)
        edit_warn(edit, "only the %s GPT changes", gpt_copy_names[gpt->used - gpt->copies]);
    return true;
}

static void warn_of_hybrid_mbr(struct layer *layer, struct edit *edit)
{
    for (uint64_t i = 0; i < MBR_ENTRY_COUNT; i++) {
        const uint64_t type = source_le(layer->source, MBR_ENTRIES + i * MBR_ENTRY_SIZE + MBR_TYPE, 1);

        if (type && type != MBR_TYPE_PROTECTIVE && source_le(layer->source, MBR_SIGNATURE, 2) == MBR_BOOT_MAGIC)
            edit_warn(edit, "the MBR lists partitions of its own, which stay as they are");
    }
}

static bool apply_request(struct layer *layer, struct edit *edit, const struct table_request *request,
                          struct error *err)
{
    const struct gpt *gpt = layer->state;

    if (!is_editable(gpt, edit, err))
        return false;

    const struct draft draft = { .layer = layer,
                                 .gpt = gpt,
                                 .edit = edit,
                                 .entries =
                                     arena_copy(layer->arena, gpt->used->entries, (size_t)gpt->used->array.len) };
    edit_bypass(edit, layer);
    const bool ok = change_entries(&draft, request, err) && write_copy(&draft, gpt->used, err) &&
                    (!gpt->twins || write_copy(&draft, &gpt->copies[GPT_BACKUP], err));
    edit_bypass(edit, NULL);
    if (gpt->form != GPT_BACKUP_ONLY)
        warn_of_hybrid_mbr(layer, edit);
    if (gpt->used->awaits_patches || gpt_growing_partition(gpt))
        edit_note(
            edit,
            "the flasher's lists (rawprogram and patch files) name partitions and entries too, and do not change");
    return ok;
}

const struct partition_table_ops gpt_table_ops = {
    .verbs = TABLE_BASIC_VERBS,
    .view = view_gpt,
    .largest = largest_size,
    .granule = sector_size,
    .apply = apply_request,
};
