/* The table that the bootloader derives from a device tree at every start. */
#ifndef DROIDISK_FORMATS_AMLOGIC_DERIVE_H
#define DROIDISK_FORMATS_AMLOGIC_DERIVE_H

#include "formats/amlogic/devtree.h"
#include "formats/amlogic/ept.h"

/* What is compiled into a bootloader. */
struct layout_rules {
    struct ept built_in; /* the offsets count for bootloader and reserved only */
    uint64_t gap;
};

struct layout_rules rules_usual(uint64_t reserved_at);
/* The rules that the stored table suggests. */
struct layout_rules rules_inferred(const struct ept *stored, const devtree_part_list *parts);
/*
 * A built-in entry that the device tree has resized differs from the tree's own only in having no flags. These rules
 * take every such entry of `derived` for built in.
 */
struct layout_rules rules_widest(struct layout_rules rules, const struct ept *derived);
/* The most frequent gap between entries that the bootloader lays out. */
uint64_t usual_gap(const struct ept *table);
uint64_t gap_after(const struct ept_entry *entry, uint64_t usual);
/* bootloader and reserved: the boot ROM and the bootloader find them without the table. */
bool is_pinned(const struct ept_entry *entry);
/* The count if there is none. */
size_t part_index(const devtree_part_list *parts, const char *name);

/* False where the bootloader would fail. An entry that fills the disk keeps the size DEVTREE_FILL. */
bool derive_table(const struct layout_rules *rules, const devtree_part_list *parts, struct ept *table);
/* Cuts the last entry to the disk. False if more than that entry passes its end. */
bool derive_fit(struct ept *table, uint64_t capacity);

#endif
