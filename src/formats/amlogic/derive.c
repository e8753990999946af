#include "formats/amlogic/derive.h"

#define USUAL_GAP (8 * MIB)

struct layout_rules rules_usual(uint64_t reserved_at)
{
    const struct ept built_in = { .count = 4,
                                  .entries = { ept_entry_of("bootloader", (struct range){ 0, 4 * MIB }, 0),
                                               ept_entry_of("reserved", (struct range){ reserved_at, 64 * MIB }, 0),
                                               ept_entry_of("cache", (struct range){ 0 }, 0),
                                               ept_entry_of("env", (struct range){ 0, 8 * MIB }, 0) } };

    return (struct layout_rules){ .built_in = built_in, .gap = USUAL_GAP };
}

bool is_pinned(const struct ept_entry *entry)
{
    return text_equal(entry->name, "bootloader") || text_equal(entry->name, "reserved");
}

size_t part_index(const devtree_part_list *parts, const char *name)
{
    size_t index = 0;

    while (index < parts->count && !text_equal(parts->items[index].name, name))
        index++;
    return index;
}

uint64_t gap_after(const struct ept_entry *entry, uint64_t usual)
{
    return entry->flags & EPT_SMALL_GAP ? MIB : usual;
}

/* UINT64_MAX where the gap before the entry says nothing about the usual one. */
static uint64_t gap_before(const struct ept *table, size_t index)
{
    const struct ept_entry *entry = &table->entries[index], *previous = entry - 1;

    if (is_pinned(entry) || previous->flags & EPT_SMALL_GAP || entry->range.start < range_end(previous->range))
        return UINT64_MAX;
    return entry->range.start - range_end(previous->range);
}

uint64_t usual_gap(const struct ept *table)
{
    uint64_t best = USUAL_GAP;
    size_t most_votes = 0;

    for (size_t i = 1; i < table->count; i++) {
        const uint64_t gap = gap_before(table, i);
        size_t votes = 0;

        for (size_t k = 1; k < table->count && gap != UINT64_MAX; k++)
            votes += gap_before(table, k) == gap;
        if (votes > most_votes || (votes && votes == most_votes && gap == USUAL_GAP)) {
            best = gap;
            most_votes = votes;
        }
    }
    return best;
}

/* Built-in entries lead the table, and have no flags unless the device tree has replaced them. */
struct layout_rules rules_inferred(const struct ept *stored, const devtree_part_list *parts)
{
    const struct ept usual = rules_usual(0).built_in;
    struct layout_rules rules = { .gap = usual_gap(stored) };

    for (size_t i = 0; i < stored->count; i++) {
        const struct ept_entry *entry = &stored->entries[i], *next = i + 1 < stored->count ? entry + 1 : NULL;
        const bool replaced = part_index(parts, entry->name) < parts->count;
        const size_t known = ept_index(&usual, entry->name);
        const bool leads_built_in = next && !next->flags && part_index(parts, next->name) == parts->count;

        if (known == usual.count && (replaced || entry->flags) && !leads_built_in)
            break;
        rules.built_in.entries[rules.built_in.count++] = replaced && known < usual.count && !is_pinned(entry)
                                                             ? usual.entries[known]
                                                             : ept_entry_of(entry->name, entry->range, 0);
    }
    return rules;
}

struct layout_rules rules_widest(struct layout_rules rules, const struct ept *derived)
{
    struct ept *built_in = &rules.built_in;

    for (; built_in->count + 1 < derived->count && !derived->entries[built_in->count].flags; built_in->count++)
        built_in->entries[built_in->count] = derived->entries[built_in->count];
    return rules;
}

bool derive_table(const struct layout_rules *rules, const devtree_part_list *parts, struct ept *table)
{
    *table = rules->built_in;
    VEC_EACH (const struct devtree_part, part, parts) {
        const size_t index = ept_index(table, part->name);

        if (index == EPT_SLOTS)
            return false;
        table->count += index == table->count;
        table->entries[index] =
            ept_entry_of(part->name, (struct range){ table->entries[index].range.start, part->size }, part->mask);
        if (part->size == DEVTREE_FILL)
            break;
    }
    for (size_t i = 1; i < table->count; i++) {
        const struct ept_entry *previous = &table->entries[i - 1];

        if (!is_pinned(&table->entries[i]))
            table->entries[i].range.start = add_capped(range_end(previous->range), gap_after(previous, rules->gap));
    }
    return table->count && table->entries[table->count - 1].range.start < EPT_LARGEST_DISK;
}

bool derive_fit(struct ept *table, uint64_t capacity)
{
    struct range *last = &table->entries[table->count - 1].range;

    last->len = min_u64(last->len, sub_floored(capacity, last->start));
    return ept_end(table) <= capacity && capacity <= EPT_LARGEST_DISK;
}
