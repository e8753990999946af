/* Fixes for an Amlogic table and its device tree copies. */
#include "base/units.h"
#include "formats/amlogic/disk.h"
#include "model/check/recover.h"

static void offer(struct fixes *fixes, enum evidence evidence, const char *title, const uint8_t *bytes,
                  const char *note)
{
    const struct amlogic *disk = fixes->layer->state;

    if (!ept_is_valid(bytes) || EPT_HEADER_SIZE + le32(bytes + EPT_COUNT) * EPT_SLOT_SIZE > disk->present ||
        memcmp(bytes, disk->bytes, EPT_SIZE) == 0)
        return;

    struct fix *fix = fixes_add(fixes, evidence, "%s", title);
    fix->note = note;
    fix_write(fix, fixes->layer->source, disk->table_at, bytes, disk->present);
}

/* Nearly every table starts with this entry. */
static void put_usual_first_entry(uint8_t *bytes)
{
    const struct ept table = rules_usual(0).built_in;
    uint8_t usual[EPT_SIZE] = { 0 };

    ept_encode(&table, usual);
    memcpy(bytes + EPT_HEADER_SIZE, usual + EPT_HEADER_SIZE, EPT_SLOT_SIZE);
}

/* A handful of candidates, each of which must give the stored 32-bit sum. */
static void restore_header(struct fixes *fixes, const struct amlogic *disk)
{
    static const char *const titles[] = {
        "write the magic and the version back, with which the checksum holds",
        "set the count to the number of slots in use, with which the checksum holds",
        "restore the usual first entry, with which the checksum holds",
        "restore the count and the usual first entry, with which the checksum holds",
    };
    static const char versions[][EPT_VERSION_SIZE] = { EPT_VERSION_1, EPT_VERSION_2 };

    for (size_t trial = 0; trial < 2 * COUNT_OF(titles) && !fixes->list.count; trial++) {
        const size_t changes = trial / 2;
        uint8_t bytes[EPT_SIZE];

        memcpy(bytes, disk->bytes, sizeof bytes);
        memcpy(bytes, EPT_MAGIC, sizeof EPT_MAGIC);
        if (ept_version(bytes) != trial % 2 + 1)
            memcpy(bytes + EPT_VERSION, versions[trial % 2], EPT_VERSION_SIZE);
        if (changes & 1)
            put_le(bytes + EPT_COUNT, 4, ept_used_slots(bytes));
        if (changes & 2)
            put_usual_first_entry(bytes);
        if (le32(bytes + EPT_CHECKSUM))
            offer(fixes, EVIDENCE_PROVEN, titles[changes], bytes, NULL);
    }
}

/* All that the first rule covers is as usual, and the sum is off in one byte: so that byte is the damage. */
static void restore_checksum(struct fixes *fixes, const struct amlogic *disk)
{
    uint8_t bytes[EPT_SIZE];
    size_t differing = 0;

    if (ept_version(disk->bytes) != 1 || le32(disk->bytes + EPT_COUNT) != ept_used_slots(disk->bytes))
        return;
    memcpy(bytes, disk->bytes, sizeof bytes);
    put_usual_first_entry(bytes);
    put_le(bytes + EPT_CHECKSUM, 4, ept_sum(bytes, 1));
    for (size_t i = 0; i < sizeof bytes; i++)
        differing += bytes[i] != disk->bytes[i];
    if (differing == 1)
        offer(fixes, EVIDENCE_DERIVED, "correct the one wrong byte in the stored checksum itself", bytes, NULL);
}

/* An entry that keeps its offset, under whatever name, has not moved. */
static size_t count_moved(const struct ept *stored, const struct ept *derived)
{
    size_t moved = 0;

    for (size_t i = 0; i < stored->count; i++) {
        const size_t index = ept_index(derived, stored->entries[i].name);
        const size_t same = index < derived->count ? index : i;

        moved += same >= derived->count || derived->entries[same].range.start != stored->entries[i].range.start;
    }
    return moved;
}

/* Where a tree without a checksum disagrees with a valid table, either may be the damaged one. A second copy decides.
 */
static bool is_borne_out(const struct amlogic *disk, const struct amlogic_trees *trees)
{
    const uint8_t *first = trees->slots[0].bytes, *second = trees->slots[1].bytes;

    return !ept_is_valid(disk->bytes) || (first && second && memcmp(first, second, DTB_SLOT_SIZE) == 0);
}

static void derive_from_tree(struct fixes *fixes, struct amlogic *disk)
{
    const struct amlogic_trees *trees = amlogic_trees(disk);
    const bool is_lost = ept_index(&disk->table, "reserved") == disk->table.count && !ept_is_valid(disk->bytes);
    const char *note =
        is_lost ? "This assumes the usual built-in partitions and gaps, and a dump of the whole disk." : NULL;
    uint8_t bytes[EPT_SIZE];

    if (!trees->derived.member || (is_lost && trees->derived.fills && !disk->from_start))
        return;
    /* If many entries would move, the table was made on purpose, and the data lies where it says. */
    if (!is_lost && count_moved(&disk->table, &trees->derived.table) > 1)
        note = "Several partitions get new offsets, and no data is moved.";

    const bool certain = (is_lost ? range_end(amlogic_covered(disk)) % SECTOR == 0 : !note) &&
                         (trees->used->valid || (!trees->used->has_trailer && is_borne_out(disk, trees)));
    memcpy(bytes, disk->bytes, sizeof bytes);
    if (is_lost)
        memset(bytes, 0, sizeof bytes);
    ept_encode(&trees->derived.table, bytes);
    offer(fixes, certain ? EVIDENCE_DERIVED : EVIDENCE_GUESSED, "derive the table from the device tree", bytes, note);
}

static void grow_last_entry(struct fixes *fixes, const struct amlogic *disk)
{
    struct ept table = disk->table;
    struct range *last = &table.entries[table.count - 1].range;
    uint8_t bytes[EPT_SIZE];

    last->len = range_end(amlogic_covered(disk)) - last->start;
    memcpy(bytes, disk->bytes, sizeof bytes);
    ept_encode(&table, bytes);
    offer(fixes, EVIDENCE_GUESSED, "grow the last partition to the end of the dump", bytes,
          "This assumes that the dump is not padded.");
}

static bool is_sound_slot(const uint8_t *bytes, size_t len)
{
    struct arena arena = { 0 };
    const bool sound = le32(bytes + DTB_TRAILER) == DTB_MAGIC && dtb_slot_is_valid(bytes) &&
                       devtree_read(&arena, bytes, len)->state != DEVTREE_BROKEN;

    arena_free(&arena);
    return sound;
}

static void restore_slot(struct fixes *fixes, const struct amlogic_trees *trees, size_t which, enum evidence evidence)
{
    const struct dtb_slot *slot = &trees->slots[which], *other = &trees->slots[!which];
    const uint8_t *copies[] = { slot->bytes, other->bytes };
    uint8_t *mixed = arena_alloc(fixes->arena, DTB_SLOT_SIZE);

    if (other->bytes && is_sound_slot(other->bytes, DTB_SLOT_SIZE))
        fix_copy(
            fixes_add(fixes, evidence, "restore copy %zu of the device tree from the valid copy %d", which, !which),
            (struct range){ other->at, DTB_SLOT_SIZE }, slot->at);
    /* A plain sum is no proof: two wrong bytes can cancel out. */
    else if (other->bytes && recover_mix(copies, DTB_COPIES, DTB_SLOT_SIZE, mixed, is_sound_slot))
        fix_write(fixes_add(fixes, EVIDENCE_DERIVED, "piece the device tree together from both copies"),
                  fixes->layer->source, slot->at, mixed, DTB_SLOT_SIZE);
    else if (slot->has_trailer)
        dtb_propose_trailer(fixes, slot);
}

static void add_trailers(struct fixes *fixes, const struct amlogic_trees *trees)
{
    struct fix *fix =
        fixes_add(fixes, EVIDENCE_RECOMPUTE, "write the device tree in use to both copies, with trailers");
    uint8_t *bytes = arena_copy(fixes->arena, trees->used->bytes, DTB_SLOT_SIZE);

    dtb_seal(bytes, 1);
    for (size_t i = 0; i < DTB_COPIES && trees->slots[i].bytes; i++)
        fix_write(fix, fixes->layer->source, trees->slots[i].at, bytes, DTB_SLOT_SIZE);
}

static void propose_table(struct fixes *fixes, struct amlogic *disk, size_t kind)
{
    if (kind <= AMLOGIC_BAD_CHECKSUM)
        restore_header(fixes, disk);
    if (kind == AMLOGIC_BAD_CHECKSUM && !fixes->list.count)
        restore_checksum(fixes, disk);
    if (!fixes->list.count)
        derive_from_tree(fixes, disk);
}

/* The first version's checksum covers only the first entry, so any other is checked by the device tree or not at all.
 */
bool amlogic_is_unchecked(struct layer *layer)
{
    struct amlogic *disk = layer->state;
    const struct derivation *derived = &amlogic_trees(disk)->derived;

    return ept_version(disk->bytes) != 2 && (!derived->member || derived->distance);
}

bool amlogic_doubts_mapping(const struct finding *finding)
{
    for (size_t kind = AMLOGIC_BAD_MAGIC; kind <= AMLOGIC_TRUNCATED; kind++)
        if (finding->problem == &amlogic_problems[kind])
            return true;
    return finding->problem == &amlogic_problems[AMLOGIC_GPT_MISMATCH] ||
           (finding->problem == &amlogic_problems[AMLOGIC_OVERLAP] && amlogic_is_unchecked(finding->layer));
}

void amlogic_propose(struct fixes *fixes, const struct finding *finding)
{
    struct amlogic *disk = fixes->layer->state;
    const struct problem *problem = finding->problem;

    if (problem == &dtb_problems[DTB_BAD_CHECKSUM] || problem == &dtb_problems[DTB_BAD_MAGIC] ||
        problem == &amlogic_problems[AMLOGIC_DTB_LOST])
        restore_slot(fixes, amlogic_trees(disk), (size_t)finding->argument, EVIDENCE_PROVEN);
    if (problem == &amlogic_problems[AMLOGIC_DTB_DIFFER])
        restore_slot(fixes, amlogic_trees(disk), (size_t)finding->argument, EVIDENCE_DERIVED);
    if (problem == &amlogic_problems[AMLOGIC_DTB_NO_TRAILER])
        add_trailers(fixes, amlogic_trees(disk));
    if (problem == &amlogic_problems[AMLOGIC_SHORT_FILL])
        grow_last_entry(fixes, disk);
    for (size_t kind = AMLOGIC_BAD_MAGIC; kind <= AMLOGIC_DTB_MISMATCH; kind++)
        if (problem == &amlogic_problems[kind])
            propose_table(fixes, disk, kind);
}
