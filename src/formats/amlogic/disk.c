/* Finds the table, and works out how the dump lies on the disk. */
#include "formats/amlogic/disk.h"

#include "base/units.h"
#include "model/source/runlist.h"

#define USUAL_RESERVED (36 * MIB)
#define EARLY_RESERVED (4 * MIB)

/* A dump of `reserved` or a bare table; a whole disk; a whole disk with some Xiaomi firmware. */
static const uint64_t PLACES[] = { 0, USUAL_RESERVED, EARLY_RESERVED };

static bool looks_like_table(struct source *source, uint64_t at)
{
    uint8_t bytes[EPT_HEADER_SIZE + EPT_SLOT_SIZE];

    if (!source_read(source, at, bytes, sizeof bytes, NULL))
        return false;
    return (ept_version(bytes) && ept_count_is_valid(bytes)) ||
           (memcmp(bytes + EPT_HEADER_SIZE, "bootloader", sizeof "bootloader") == 0 &&
            source_has(source, at + sizeof bytes, "reserved", sizeof "reserved"));
}

/* A filesystem may hold a tree at this very offset, but hardly a trailer, or the same tree twice. */
static bool has_tree_copies(struct source *source, uint64_t table_at)
{
    const uint64_t first = table_at + AMLOGIC_DTB, second = first + DTB_SLOT_SIZE;
    uint8_t head[SECTOR];

    return dtb_has_trailer(source, first) || dtb_has_trailer(source, second) ||
           (source_read(source, first, head, sizeof head, NULL) && devtree_claimed_size(head, sizeof head) &&
            source_has(source, second, head, sizeof head));
}

static bool has_magic(struct source *source, uint64_t at)
{
    return source_has(source, at, EPT_MAGIC, sizeof EPT_MAGIC);
}

enum match amlogic_find(struct source *source, uint64_t *table_at)
{
    static bool (*const signs[])(struct source *, uint64_t) = { has_magic, looks_like_table, has_tree_copies };

    for (size_t sign = 0; sign < COUNT_OF(signs); sign++)
        for (size_t i = 0; i < COUNT_OF(PLACES); i++)
            if (signs[sign](source, PLACES[i])) {
                *table_at = PLACES[i];
                return sign ? MATCH_DAMAGED : MATCH_SURE;
            }
    *table_at = 0;
    return MATCH_NONE;
}

/* No checksum protects the entry of `reserved`, so it is believed only where the table's place says nothing. */
static uint64_t place_on_disk(const struct amlogic *disk)
{
    const size_t index = ept_index(&disk->table, "reserved");

    if (disk->table_at && !disk->layer->origin)
        return disk->table_at;
    if (index < disk->table.count && disk->table.entries[index].range.start < EPT_LARGEST_DISK)
        return disk->table.entries[index].range.start;
    return disk->table_at == EARLY_RESERVED ? EARLY_RESERVED : USUAL_RESERVED;
}

void amlogic_open(struct layer *layer)
{
    struct amlogic *disk = layer->state = ARENA_NEW(layer->arena, struct amlogic);

    disk->layer = layer;
    disk->table_at = layer->origin;
    if (!layer->origin)
        amlogic_find(layer->source, &disk->table_at);
    disk->present = source_read_some(layer->source, disk->table_at, disk->bytes, EPT_SIZE);
    ept_decode(disk->bytes, &disk->table);
    disk->table.count = min_size(sub_floored(disk->present, EPT_HEADER_SIZE) / EPT_SLOT_SIZE, disk->table.count);
    disk->reserved_at = place_on_disk(disk);
    disk->from_start = disk->table_at && disk->table_at >= disk->reserved_at;

    const char *part = layer->source->size > AMLOGIC_KEYS ? "in a dump of reserved" : "bare table";
    layer->summary =
        arena_printf(layer->arena, "%zu partition%s, %s", disk->table.count, text_plural(disk->table.count),
                     disk->from_start ? arena_printf(layer->arena, "at %s", SIZE_TEXT(disk->table_at)) : part);
}

uint64_t amlogic_in_dump(const struct amlogic *disk, uint64_t offset)
{
    return add_capped(offset, disk->table_at) - disk->reserved_at;
}

struct range amlogic_covered(const struct amlogic *disk)
{
    const uint64_t start = sub_floored(disk->reserved_at, disk->table_at);

    return (struct range){ start, sub_floored(disk->layer->source->size, amlogic_in_dump(disk, start)) };
}

struct source *amlogic_slice(struct arena *arena, const struct amlogic *disk, struct range range)
{
    const struct range present = range_common(range, amlogic_covered(disk));
    const char *why = disk->from_start ? "the dump is cut off before them"
                                       : "this file holds the partition table, but not the rest of the disk";
    struct runlist *list = runlist_new(arena);

    if (present.len) {
        runlist_add(list, run_missing(why, present.start - range.start));
        runlist_add(list, run_data(disk->layer->source, amlogic_in_dump(disk, present.start), present.len));
    }
    runlist_add(list, run_missing(why, range.len - list->source.size));
    return &list->source;
}

bool amlogic_is_complete(const struct amlogic *disk)
{
    const uint64_t end = range_end(amlogic_covered(disk));

    return disk->from_start && end >= ept_end(&disk->table) && end % SECTOR == 0;
}

uint64_t amlogic_capacity(struct amlogic *disk)
{
    const struct derivation *derived = &amlogic_trees(disk)->derived;

    /* The bootloader has measured the disk for an entry that fills it; a dump may be padded. */
    if (!amlogic_is_complete(disk) || (derived->member && derived->fills && !derived->distance))
        return ept_end(&disk->table);
    return range_end(amlogic_covered(disk));
}

const char *amlogic_name_flaw(struct arena *arena, const struct ept *table, size_t index)
{
    const char *name = table->entries[index].name;

    if (!*name)
        return arena_printf(arena, "entry %zu has no name", index);
    if (strlen(name) == EPT_NAME_SIZE)
        return arena_printf(arena, "the name %s fills all 16 bytes, and so has no end", text_safe(arena, name));
    if (ept_index(table, name) < index)
        return arena_printf(arena, "entries %zu and %zu are both named %s", ept_index(table, name), index,
                            text_safe(arena, name));
    return NULL;
}

const char *amlogic_range_flaw(struct arena *arena, const struct ept_entry *entry)
{
    const char *flaw = range_end(entry->range) > EPT_LARGEST_DISK                 ? "is past the end of any eMMC"
                       : entry->range.start % SECTOR || entry->range.len % SECTOR ? "is not whole sectors"
                                                                                  : NULL;

    return flaw ? arena_printf(arena, "%s has %" PRIu64 " bytes at 0x%" PRIx64 ", which %s",
                               text_safe(arena, entry->name), entry->range.len, entry->range.start, flaw)
                : NULL;
}
