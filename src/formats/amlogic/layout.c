/* Partitions keep their order and their gaps, as in a derived table: those behind a change shift. */
#include "formats/amlogic/layout.h"

#include "base/units.h"
#include "model/edit/disk_space.h"

#define NAME_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"
#define SMALLEST_ELASTIC MIB

static size_t last_on_disk(const struct ept *table)
{
    size_t last = 0;

    for (size_t i = 1; i < table->count; i++)
        if (range_end(table->entries[i].range) >= range_end(table->entries[last].range))
            last = i;
    return last;
}

struct layout layout_start(struct amlogic *disk, bool forced)
{
    const struct derivation *derived = &amlogic_trees(disk)->derived;
    const struct ept_entry *last = &disk->table.entries[last_on_disk(&disk->table)];
    struct layout layout = { .disk = disk,
                             .arena = disk->layer->arena,
                             .forced = forced,
                             .capacity = amlogic_capacity(disk),
                             .table = disk->table };

    layout.follows_tree = derived->member && !derived->distance;
    layout.gap = layout.follows_tree ? derived->rules.gap : usual_gap(&disk->table);
    if (!is_pinned(last) && last->range.len && range_end(last->range) == layout.capacity)
        layout.elastic = last->name;
    for (size_t i = 0; layout.follows_tree && i < derived->member->parts.count; i++)
        VEC_PUSH(layout.arena, &layout.parts, derived->member->parts.items[i]);
    return layout;
}

static bool is_elastic(const struct layout *layout, const struct ept_entry *entry)
{
    return text_equal(entry->name, layout->elastic);
}

/* Where shifting stops: at the next partition that cannot move, or else at the end of the disk. */
static uint64_t barrier_after(const struct layout *layout, size_t index)
{
    const struct ept *table = &layout->disk->table;
    uint64_t barrier = layout->capacity;

    for (size_t i = 0; i < table->count; i++)
        if (is_pinned(&table->entries[i]) && table->entries[i].range.start >= range_end(table->entries[index].range))
            barrier = min_u64(barrier, table->entries[i].range.start);
    return barrier;
}

static bool follows(const struct layout *layout, size_t index, size_t leader)
{
    const struct ept_entry *entry = &layout->disk->table.entries[index];
    const struct range ahead = layout->disk->table.entries[leader].range;

    return index != leader && !is_pinned(entry) && entry->range.start >= range_end(ahead) &&
           range_end(entry->range) <= barrier_after(layout, leader) &&
           (entry->range.start > ahead.start || entry->range.len || index > leader);
}

/* What the elastic partition can give up; with `careful`, without cutting into what it holds. */
static uint64_t elastic_slack(const struct layout *layout, bool careful)
{
    const struct ept *table = &layout->disk->table;
    struct node *node = careful && layout->elastic ? table_partition(layout->disk->layer, layout->elastic) : NULL;
    const char *what = NULL;
    const uint64_t kept =
        max_u64(node ? round_up(image_content_size(node->image, &what), SECTOR) : 0, SMALLEST_ELASTIC);

    return layout->elastic ? sub_floored(table->entries[ept_index(table, layout->elastic)].range.len, kept) : 0;
}

static uint64_t largest_resized(const struct layout *layout, size_t index, bool careful)
{
    const struct ept *table = &layout->disk->table;
    const struct range own = table->entries[index].range;
    uint64_t end = range_end(own);

    for (size_t i = 0; i < table->count; i++) {
        if (!follows(layout, i, index))
            continue;
        if (is_elastic(layout, &table->entries[i]))
            return add_capped(own.len, elastic_slack(layout, careful));
        end = max_u64(end, range_end(table->entries[i].range));
    }
    return add_capped(own.len, sub_floored(barrier_after(layout, index), end));
}

/* Where a new partition fits without moving any other. Only a table that nothing rebuilds may use its gaps. */
static range_list open_places(const struct layout *layout)
{
    const struct ept *table = &layout->disk->table;
    const struct ept_entry *last = &table->entries[last_on_disk(table)];
    const struct devtree *tree = amlogic_trees(layout->disk)->used->tree;
    const uint64_t tail = add_capped(range_end(last->range), gap_after(last, layout->gap));
    bool uses_gaps = tree && tree->state == DEVTREE_READABLE;
    range_list taken = { 0 };

    for (size_t i = 0; uses_gaps && i < tree->members.count; i++)
        uses_gaps = !tree->members.items[i].has_partitions;
    for (size_t i = 0; i < table->count; i++)
        VEC_PUSH(layout->arena, &taken, table->entries[i].range);

    /* The boot code lies in the first 4M, whether or not an entry says so. */
    const uint64_t start = uses_gaps ? 4 * MIB : tail;
    return disk_free_ranges(layout->arena, &taken, (struct range){ start, sub_floored(layout->capacity, start) });
}

bool layout_can_use(const struct layout *layout, struct range unused)
{
    const range_list places = open_places(layout);

    VEC_EACH (const struct range, place, &places)
        if (ranges_overlap(*place, unused))
            return true;
    /* The last partition can grow into what follows it. */
    return range_end(unused) == layout->capacity;
}

static uint64_t largest_added(const struct layout *layout)
{
    const range_list places = open_places(layout);
    uint64_t most = sub_floored(elastic_slack(layout, true), layout->gap);

    VEC_EACH (const struct range, place, &places)
        most = max_u64(most, place->len);
    return most;
}

uint64_t layout_largest(const struct layout *layout, const char *name)
{
    const struct ept *table = &layout->disk->table;
    const size_t index = ept_index(table, name);

    if (index == table->count)
        return largest_added(layout);
    return is_pinned(&table->entries[index]) ? table->entries[index].range.len : largest_resized(layout, index, true);
}

/* Moves what follows the entry as far as from `from` to `to`. */
static void shift_followers(struct layout *layout, size_t leader, uint64_t from, uint64_t to)
{
    for (size_t i = 0; i < layout->table.count; i++) {
        struct ept_entry *entry = &layout->table.entries[i];

        if (!follows(layout, i, leader))
            continue;
        entry->range.start = entry->range.start + to - from;
        if (is_elastic(layout, entry))
            entry->range.len = layout->capacity - entry->range.start;
    }
}

/* Gives the part of an entry its size. A new part goes before those of all later entries. */
static void put_part(struct layout *layout, const struct ept_entry *entry)
{
    devtree_part_list *parts = &layout->parts;
    const bool is_last = entry == &layout->table.entries[layout->table.count - 1];
    const bool fills = is_last && entry->range.len && range_end(entry->range) == layout->capacity;
    size_t index = part_index(parts, entry->name);

    if (!layout->follows_tree)
        return;
    if (index == parts->count) {
        const struct devtree_part part = { .name = arena_string(layout->arena, entry->name), .mask = entry->flags };

        for (const struct ept_entry *later = entry + 1; later < layout->table.entries + layout->table.count; later++)
            index = min_size(part_index(parts, later->name), index);
        VEC_PUSH(layout->arena, parts, part);
        memmove(parts->items + index + 1, parts->items + index, (parts->count - 1 - index) * sizeof part);
        parts->items[index] = part;
    }
    parts->items[index].size = fills ? DEVTREE_FILL : entry->range.len;
}

static void update_elastic_part(struct layout *layout)
{
    const size_t index = ept_index(&layout->table, layout->elastic);

    if (index < layout->table.count)
        put_part(layout, &layout->table.entries[index]);
}

static bool refuse_size(const struct layout *layout, const char *name, uint64_t size, struct error *err)
{
    const uint64_t most = layout_largest(layout, name);

    return error_set(err, "%s is %s more than there is room for; the largest size for %s is %s", EXACT_TEXT(size),
                     SIZE_TEXT(size - most), name, EXACT_TEXT(most));
}

static bool resize_entry(struct layout *layout, size_t index, uint64_t size, struct error *err)
{
    struct ept_entry *entry = &layout->table.entries[index];
    const uint64_t end = add_capped(entry->range.start, size);

    /* Without the whole disk, its size is only a guess from where the last partition ends. */
    if (is_elastic(layout, entry) && !amlogic_is_complete(layout->disk) && end > layout->capacity &&
        end <= EPT_LARGEST_DISK) {
        if (!layout->forced)
            return error_refuse(err,
                                "this file is not the whole disk, so nothing shows that there is room for more; the "
                                "largest size for %s is %s",
                                entry->name, EXACT_TEXT(entry->range.len));
        layout->capacity = end;
    }
    if (size > largest_resized(layout, index, false))
        return refuse_size(layout, entry->name, size, err);
    shift_followers(layout, index, entry->range.len, size);
    entry->range.len = size;
    put_part(layout, entry);
    update_elastic_part(layout);
    return true;
}

static bool check_name(const struct layout *layout, const char *name, struct error *err)
{
    if (!*name || strlen(name) >= EPT_NAME_SIZE)
        return error_set(err, "the name '%s' has %zu characters, and an Amlogic name has 1 to %d", name, strlen(name),
                         EPT_NAME_SIZE - 1);
    if (name[strspn(name, NAME_CHARACTERS)])
        return error_set(err, "the name '%s' has characters other than letters, digits, _ and -", name);
    if (ept_index(&layout->table, name) < layout->table.count)
        return error_set(err, "there already is a partition named %s; choose another name", name);
    return true;
}

static bool add_entry(struct layout *layout, const char *name, uint64_t size, struct error *err)
{
    struct ept *table = &layout->table;
    const range_list places = open_places(layout);

    if (!check_name(layout, name, err))
        return false;
    if (table->count == EPT_SLOTS)
        return error_set(err, "all %d slots of the table are in use; remove a partition first", EPT_SLOTS);
    VEC_EACH (const struct range, place, &places)
        if (size <= place->len) {
            table->entries[table->count++] = ept_entry_of(name, (struct range){ place->start, size }, EPT_IS_CODE);
            put_part(layout, &table->entries[table->count - 1]);
            return true;
        }
    if (!layout->elastic || add_capped(size, layout->gap) > elastic_slack(layout, false))
        return size ? refuse_size(layout, name, size, err) : error_set(err, "there is no room for another partition");

    struct ept_entry *entry = &table->entries[ept_index(table, layout->elastic)];
    memmove(entry + 1, entry, (size_t)(table->entries + table->count - entry) * sizeof *entry);
    table->count++;
    *entry = ept_entry_of(name, (struct range){ entry->range.start, size }, EPT_IS_CODE);
    entry[1].range.start += size + layout->gap;
    entry[1].range.len -= size + layout->gap;
    put_part(layout, entry);
    update_elastic_part(layout);
    return true;
}

static bool is_built_in(const struct layout *layout, const char *name)
{
    const struct ept *built_in = &amlogic_trees(layout->disk)->derived.rules.built_in;

    return layout->follows_tree && ept_index(built_in, name) < built_in->count;
}

/* The device tree can resize such a partition, but cannot take it away. */
static bool allow_built_in(struct layout *layout, const char *name, struct error *err)
{
    if (!is_built_in(layout, name))
        return true;
    layout->follows_tree = false;
    return layout->forced ||
           error_refuse(err, "%s is built into the bootloader, which would put it back at the next start", name);
}

static bool remove_entry(struct layout *layout, size_t index, struct error *err)
{
    const struct ept *old = &layout->disk->table;
    const struct ept_entry *entry = &old->entries[index];
    const size_t part = part_index(&layout->parts, entry->name);
    uint64_t next = UINT64_MAX;
    bool is_alias = false;

    if (text_equal(entry->name, "cache") && is_built_in(layout, entry->name) && entry->range.len) {
        layout->note = "cache is built into the bootloader, so its entry stays, with size 0";
        return resize_entry(layout, index, 0, err);
    }
    if (!allow_built_in(layout, entry->name, err))
        return false;
    for (size_t i = 0; i < old->count; i++) {
        is_alias = is_alias || (i != index && ranges_overlap(entry->range, old->entries[i].range));
        if (follows(layout, i, index))
            next = min_u64(next, old->entries[i].range.start);
    }
    if (!is_alias)
        shift_followers(layout, index, next, entry->range.start);
    ept_remove(&layout->table, index);
    if (part < layout->parts.count)
        VEC_REMOVE(&layout->parts, part);
    update_elastic_part(layout);
    return true;
}

static bool rename_entry(struct layout *layout, size_t index, const char *name, struct error *err)
{
    struct ept_entry *entry = &layout->table.entries[index];
    const size_t part = part_index(&layout->parts, entry->name);

    if (!check_name(layout, name, err) || !allow_built_in(layout, entry->name, err))
        return false;
    memset(entry->name, 0, sizeof entry->name);
    memcpy(entry->name, name, strlen(name) + 1);
    if (part < layout->parts.count)
        layout->parts.items[part].name = name;
    return true;
}

bool layout_apply(struct layout *layout, const struct table_request *request, struct error *err)
{
    const size_t index = ept_index(&layout->table, request->name);
    const uint64_t size = round_up(request->size, SECTOR);

    if (request->verb == TABLE_ADD)
        return request->other ? error_set(err, "an Amlogic table has no groups")
                              : add_entry(layout, request->name, size, err);
    if (index == layout->table.count)
        return error_set(err, "the Amlogic table has no partition named %s", request->name);
    if (is_pinned(&layout->table.entries[index]))
        return error_set(err, "%s is found at a fixed place and not through the table, so it must stay as it is",
                         request->name);
    if (request->verb == TABLE_RESIZE)
        return resize_entry(layout, index, size, err);
    return request->verb == TABLE_RENAME ? rename_entry(layout, index, request->other, err)
                                         : remove_entry(layout, index, err);
}
