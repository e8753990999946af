/* Carries out a new layout: moves the data, and writes the table and both copies of the device tree. */
#include "base/units.h"
#include "formats/amlogic/layout.h"
#include "formats/gpt/gpt.h"
#include "model/edit/disk_space.h"
#include "model/source/runlist.h"

/* A partition whose place changes. `from` is NULL for a new one. */
struct move {
    const struct ept_entry *from, *to;
    bool is_target;         /* the partition that the request names; the caller checks its contents */
    struct source *content; /* all that goes to its new place; NULL if it stays */
    struct source *trailer; /* what goes to its new end */
};

struct rewrite {
    struct amlogic *disk;
    struct edit *edit;
    struct layout layout;
    VEC(struct move) moves;
};

static void mark_gaps(struct amlogic *disk, struct table_view *view)
{
    const struct layout layout = layout_start(disk, false);

    VEC_EACH (struct table_row, row, &view->rows)
        if (row->kind == ROW_FREE && !layout_can_use(&layout, row->placements.items[0].range)) {
            row->kind = ROW_RESERVED;
            row->name = "gap";
        }
}

static void view_amlogic(struct layer *layer, struct arena *arena, uint32_t slot, struct table_view *view)
{
    struct amlogic *disk = layer->state;
    const uint64_t capacity = amlogic_capacity(disk);
    const struct verdict verdict = amlogic_verdict(disk, &disk->table, amlogic_trees(disk)->used->tree);

    (void)slot;
    VEC_PUSH(arena, &view->devices, (struct table_device){ "eMMC", capacity });
    for (size_t i = 0; i < disk->table.count; i++) {
        const struct ept_entry *entry = &disk->table.entries[i];
        struct table_row *row = table_add_row(arena, view, ROW_PARTITION, entry->name);

        row->attributes = field_meaning(arena, record_field(&ept_slot_record, "flags"), entry->flags);
        table_place_row(arena, row, 0, entry->range);
    }
    disk_add_free_rows(arena, view, (struct range){ 0, capacity });
    mark_gaps(disk, view);
    VEC_PUSH(arena, &view->notes, arena_printf(arena, "At the next boot: %s.", verdict.reason));
    if (!amlogic_is_complete(disk))
        VEC_PUSH(arena, &view->notes, "The file is not the whole disk, whose size is taken from the last partition.");
}

static uint64_t largest_size(struct layer *layer, const char *name, const char *group)
{
    const struct layout layout = layout_start(layer->state, false);

    (void)group;
    return layout_largest(&layout, name);
}

static uint64_t sector_size(const struct layer *layer)
{
    (void)layer;
    return SECTOR;
}

static const char *table_flaw(struct arena *arena, const struct amlogic *disk)
{
    const struct ept *table = &disk->table;
    const size_t reserved = ept_index(table, "reserved");
    const char *flaw = NULL;

    if (!ept_is_valid(disk->bytes) || table->count != le32(disk->bytes + EPT_COUNT))
        return "its header or its checksum is wrong";
    if (reserved == table->count || table->entries[reserved].range.start != disk->reserved_at)
        return "it does not list reserved where the table itself lies";
    for (size_t i = 0; i < table->count && !flaw; i++) {
        flaw = amlogic_name_flaw(arena, table, i);
        flaw = flaw ? flaw : amlogic_range_flaw(arena, &table->entries[i]);
    }
    return flaw;
}

static bool is_editable(struct amlogic *disk, const struct edit *edit, struct error *err)
{
    const struct amlogic_trees *trees = amlogic_trees(disk);
    const char *flaw = table_flaw(disk->layer->arena, disk);

    if (flaw)
        return error_set(err, "the Amlogic table is damaged: %s; repair it first", flaw);
    if (edit_is_forced(edit))
        return true;
    if (gpt_valid_partitions(disk->layer->image))
        return error_refuse(err, "this disk also has a GPT, from which the bootloader rebuilds the Amlogic table");
    if (trees->used->has_trailer && !trees->used->valid && trees->used->tree->state != DEVTREE_OPAQUE)
        return error_refuse(err, "no copy of the device tree is valid, and a new checksum would hide that; repair it "
                                 "first");
    if (trees->derived.member && trees->derived.distance)
        return error_refuse(err, "the table disagrees with the device tree, so the edit would not survive a boot; "
                                 "check shows where, and repair mends it");
    return true;
}

static void list_moves(struct rewrite *rewrite, const struct table_request *request)
{
    const struct ept *old = &rewrite->disk->table, *new_table = &rewrite->layout.table;

    for (size_t i = 0; i < new_table->count && request->verb != TABLE_RENAME; i++) {
        const struct ept_entry *to = &new_table->entries[i];
        const size_t index = ept_index(old, to->name);
        const struct ept_entry *from = index < old->count ? &old->entries[index] : NULL;

        if (!from || from->range.start != to->range.start || from->range.len != to->range.len)
            VEC_PUSH(rewrite->layout.arena, &rewrite->moves,
                     (struct move){ from, to, .is_target = text_equal(to->name, request->name) });
    }
}

static const struct ept_entry *find_overlap(const struct ept *table, const struct ept_entry *entry)
{
    for (size_t i = 0; i < table->count; i++)
        if (&table->entries[i] != entry && ranges_overlap(entry->range, table->entries[i].range))
            return &table->entries[i];
    return NULL;
}

static bool check_place(const struct rewrite *rewrite, const struct move *move, struct error *err)
{
    const struct ept_entry *other = find_overlap(&rewrite->layout.table, move->to);
    const struct ept_entry *alias = move->from ? find_overlap(&rewrite->disk->table, move->from) : NULL;

    if (other)
        return error_set(err, "%s would overlap %s by %s", move->to->name, other->name,
                         EXACT_TEXT(range_common(move->to->range, other->range).len));
    if (alias && move->from->range.start != move->to->range.start)
        return error_set(err, "%s would have to move, but shares its bytes with %s; remove one of them first",
                         move->to->name, alias->name);
    if (ranges_overlap(move->to->range, (struct range){ rewrite->disk->reserved_at, AMLOGIC_DTB_END }))
        return error_set(err, "%s would cover the key store or the device tree", move->to->name);
    return true;
}

/* A Linux installation may lay an MBR's partitions over this table's, or into its gaps. */
static bool check_other_tables(const struct rewrite *rewrite, const struct move *move, struct error *err)
{
    struct layer *layer = rewrite->disk->layer;
    struct node *parent = layer->image->node;
    const struct range to = move->to->range;
    const uint64_t kept =
        move->from && move->from->range.start == to.start ? min_u64(move->from->range.len, to.len) : 0;

    for (size_t i = 0; i < node_stored_count(parent); i++) {
        const struct node *other = parent->children.items[i];

        if (other->kind != NODE_PARTITION || other->layer == layer ||
            !ranges_overlap((struct range){ to.start + kept, to.len - kept },
                            (struct range){ source_map(other->source, 0).at, other->size }))
            continue;
        if (!edit_is_forced(rewrite->edit))
            return error_refuse(err, "%s would be written over %s of the %s", move->to->name, other->name,
                                other->layer->format->title);
        edit_warn(rewrite->edit, "%s is written over %s of the %s", move->to->name, other->name,
                  other->layer->format->title);
    }
    return true;
}

/* The elastic partition changes size without being named, so its contents are looked after here. */
static bool keep_contents(struct rewrite *rewrite, struct move *move, const char *target, struct error *err)
{
    struct node *node = table_partition(rewrite->disk->layer, move->to->name);
    const uint64_t old_size = move->from->range.len, size = move->to->range.len;

    if (!node || size == old_size)
        return true;
    if (!table_check_shrink(rewrite->edit, node, size, err))
        return error_wrap(err, "%s has to give up the space, which makes the largest size for %s %s", node->name,
                          target, EXACT_TEXT(layout_largest(&rewrite->layout, target)));
    edit_note(rewrite->edit, "%s, the last partition, goes from %s to %s; what it holds keeps its size", node->name,
              SIZE_TEXT(old_size), SIZE_TEXT(size));
    const struct layer *trailer = image_trailer_layer(node->image);
    const uint64_t len = trailer ? trailer->format->space.trailer_size(trailer) : 0;
    if (len && len <= min_u64(size, old_size))
        move->trailer = source_snapshot(edit_arena(rewrite->edit), node->source, old_size - len, len);
    return true;
}

static bool is_boot_critical(const char *name)
{
    static const char *const prefixes[] = { "env", "misc", "logo", "boot", "dtbo", "vbmeta" };

    for (size_t i = 0; i < COUNT_OF(prefixes); i++)
        if (text_starts_with(name, prefixes[i]))
            return true;
    return false;
}

static bool take_contents(struct rewrite *rewrite, struct move *move, struct error *err)
{
    struct arena *arena = edit_arena(rewrite->edit);
    const uint64_t len = min_u64(move->from->range.len, move->to->range.len);
    const struct range from = { move->from->range.start, len }, to = { move->to->range.start, len };
    const struct range covered = amlogic_covered(rewrite->disk), all = { 0, len };
    const char *name = move->to->name, *why = NULL;
    const char *route = arena_printf(rewrite->layout.arena, "from 0x%" PRIx64 " to 0x%" PRIx64 " (%s)", from.start,
                                     to.start, SIZE_TEXT(len));
    struct range missing;

    if (from.start == to.start || !len)
        return true;
    if (!rewrite->disk->from_start && !ranges_overlap(from, covered) && !ranges_overlap(to, covered)) {
        edit_warn(rewrite->edit, "%s would have to move %s; its data is not in this file%s", name, route,
                  is_boot_critical(name) ? ", and the device may not boot until it is moved" : "");
        return true;
    }

    struct source *source = amlogic_slice(arena, rewrite->disk, from);
    if (source_find_missing(source, all, &missing, &why) ||
        source_find_missing(amlogic_slice(arena, rewrite->disk, to), all, &missing, &why))
        return error_set(err, "%s would have to move %s, but those bytes are missing: %s; use a dump of the whole disk",
                         name, route, why);
    move->content = source_snapshot(arena, source, 0, len);
    edit_note(rewrite->edit, "%s moves with its data %s", name, route);
    return true;
}

static bool clear_range(const struct rewrite *rewrite, struct range range, struct error *err)
{
    const struct range present = range_common(range, amlogic_covered(rewrite->disk));

    return !present.len ||
           disk_clear(rewrite->edit, rewrite->disk->layer->source,
                      (struct range){ amlogic_in_dump(rewrite->disk, present.start), present.len }, err);
}

/* Space that was a partition's is cleared. Space that was free is not, so that a shrunk partition can grow back. */
static bool clear_gained_space(const struct rewrite *rewrite, const struct move *move, struct error *err)
{
    const struct range to = move->to->range;
    const uint64_t kept = move->from ? min_u64(move->from->range.len, to.len) : 0;
    const struct range gained = { to.start + kept, to.len - kept };

    if (!move->from)
        return clear_range(rewrite, gained, err);
    for (size_t i = 0; i < rewrite->disk->table.count; i++)
        if (!clear_range(rewrite, range_common(gained, rewrite->disk->table.entries[i].range), err))
            return false;
    return true;
}

static bool put_contents(const struct rewrite *rewrite, const struct move *move, struct error *err)
{
    struct source *dump = rewrite->disk->layer->source;
    const struct range to = move->to->range;

    if (move->content && !disk_write(rewrite->edit, dump, amlogic_in_dump(rewrite->disk, to.start), move->content, err))
        return false;
    if (!clear_gained_space(rewrite, move, err))
        return false;
    if (!move->trailer || !move->from)
        return true;

    const uint64_t len = move->trailer->size, old_end = to.start + move->from->range.len;
    return clear_range(rewrite, range_common((struct range){ old_end - len, len }, to), err) &&
           edit_write_source(rewrite->edit, dump, amlogic_in_dump(rewrite->disk, range_end(to) - len), move->trailer,
                             err);
}

/* Every partition is read before the first is written, because their old and new places overlap. */
static bool move_data(struct rewrite *rewrite, const struct table_request *request, struct error *err)
{
    list_moves(rewrite, request);
    VEC_EACH (struct move, move, &rewrite->moves)
        if (!check_place(rewrite, move, err) || !check_other_tables(rewrite, move, err) ||
            (move->from && !take_contents(rewrite, move, err)) ||
            (move->from && !move->is_target && !keep_contents(rewrite, move, request->name, err)))
            return false;
    VEC_EACH (const struct move, move, &rewrite->moves)
        if (!put_contents(rewrite, move, err))
            return false;
    return true;
}

bool amlogic_write_table(const struct amlogic *disk, struct edit *edit, const struct ept *table, struct error *err)
{
    const size_t len = EPT_HEADER_SIZE + table->count * EPT_SLOT_SIZE;
    uint8_t bytes[EPT_SIZE];

    memcpy(bytes, disk->bytes, sizeof bytes);
    ept_encode(table, bytes);
    if (!edit_write(edit, disk->layer->source, disk->table_at, bytes, disk->present, err))
        return false;
    /* A bare table may end with its last entry. */
    return len <= disk->present ||
           edit_splice(edit, disk->layer->source, (struct range){ disk->table_at + disk->present, 0 },
                       source_memory(edit_arena(edit), bytes + disk->present, len - disk->present), err);
}

/* On success `tree` is the new device tree, read back from the bytes that were written. */
static bool write_trees(const struct rewrite *rewrite, const struct devtree **tree, struct error *err)
{
    const struct amlogic_trees *trees = amlogic_trees(rewrite->disk);
    uint8_t *bytes = arena_alloc(rewrite->layout.arena, DTB_SLOT_SIZE);
    struct text payload;

    if (!devtree_rewrite(rewrite->layout.arena, trees->used->tree, &rewrite->layout.parts, &payload, err))
        return false;
    if (payload.len > DTB_LARGEST_PAYLOAD)
        return error_set(err, "the device tree would have %zu bytes, and its slot holds %d", payload.len,
                         DTB_LARGEST_PAYLOAD);
    if (!trees->slots[1].bytes)
        return error_set(err, "the dump is cut off before the second copy of the device tree, which has to change too");
    memcpy(bytes, payload.chars, payload.len);
    dtb_seal(bytes, trees->used->has_trailer ? trees->used->stamp + 1 : 1);
    *tree = devtree_read(rewrite->layout.arena, bytes, DTB_TRAILER);
    edit_note(rewrite->edit, "both copies of the device tree (%s) get the new /partitions",
              devtree_summary(rewrite->layout.arena, *tree));

    struct source *content = source_memory(edit_arena(rewrite->edit), bytes, DTB_SLOT_SIZE);
    return edit_write_source(rewrite->edit, rewrite->disk->layer->source, trees->slots[0].at, content, err) &&
           edit_write_source(rewrite->edit, rewrite->disk->layer->source, trees->slots[1].at, content, err);
}

static bool write_layout(struct rewrite *rewrite, const struct table_request *request, struct error *err)
{
    const struct devtree *tree = amlogic_trees(rewrite->disk)->used->tree;
    const bool changes_tree =
        rewrite->layout.follows_tree && ept_distance(&rewrite->layout.table, &rewrite->disk->table);

    if (!move_data(rewrite, request, err) ||
        !amlogic_write_table(rewrite->disk, rewrite->edit, &rewrite->layout.table, err) ||
        (changes_tree && !write_trees(rewrite, &tree, err)))
        return false;

    const struct verdict verdict = amlogic_verdict(rewrite->disk, &rewrite->layout.table, tree);
    if (changes_tree && verdict.survival != SURVIVES_YES && !rewrite->layout.forced)
        return error_refuse(err, "%s",
                            verdict.survival == SURVIVES_UNKNOWN
                                ? verdict.reason
                                : "the bootloader cannot derive this layout from a device tree, and would undo it");
    if (!amlogic_is_complete(rewrite->disk) && ept_end(&rewrite->layout.table) < ept_end(&rewrite->disk->table))
        edit_warn_as(rewrite->edit, WARNING_CAUTION, REMEDY_FORCE,
                     "only the table showed that the disk has %s; growing back will be refused",
                     EXACT_TEXT(ept_end(&rewrite->disk->table)));
    if (rewrite->layout.note)
        edit_note(rewrite->edit, "%s", rewrite->layout.note);
    amlogic_announce(rewrite->edit, verdict);
    return true;
}

static bool apply_request(struct layer *layer, struct edit *edit, const struct table_request *request,
                          struct error *err)
{
    struct rewrite rewrite = { .disk = layer->state,
                               .edit = edit,
                               .layout = layout_start(layer->state, edit_is_forced(edit)) };

    if (!is_editable(rewrite.disk, edit, err) || !layout_apply(&rewrite.layout, request, err))
        return false;
    edit_bypass(edit, layer);
    const bool ok = write_layout(&rewrite, request, err);
    edit_bypass(edit, NULL);
    return ok;
}

const struct partition_table_ops amlogic_table_ops = {
    .verbs = TABLE_BASIC_VERBS,
    .view = view_amlogic,
    .largest = largest_size,
    .granule = sector_size,
    .apply = apply_request,
    .follow = amlogic_follow_gpt,
};
