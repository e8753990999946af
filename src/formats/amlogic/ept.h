/* The table itself (Amlogic calls it EPT or MPT): its bytes, its entries and its two checksum rules. */
#ifndef DROIDISK_FORMATS_AMLOGIC_EPT_H
#define DROIDISK_FORMATS_AMLOGIC_EPT_H

#include "model/tree/checksum.h"
#include "model/tree/field.h"

#define EPT_MAGIC "MPT"
#define EPT_VERSION_1 "01.00.00"
#define EPT_VERSION_2 "01.02.00"
/* All that an eMMC can address. */
#define EPT_LARGEST_DISK (2048 * GIB)

enum { EPT_VERSION = 4, EPT_VERSION_SIZE = 12, EPT_COUNT = 16, EPT_CHECKSUM = 20, EPT_HEADER_SIZE = 24 };
enum { EPT_NAME_SIZE = 16, EPT_SLOT_SIZE = 40, EPT_SLOTS = 32, EPT_SIZE = EPT_HEADER_SIZE + EPT_SLOTS * EPT_SLOT_SIZE };
enum { EPT_IS_CODE = 1, EPT_SMALL_GAP = 0x100 };

struct ept_entry {
    char name[EPT_NAME_SIZE + 1]; /* as stored, with whatever follows its NUL */
    struct range range;
    uint32_t flags, padding;
};

struct ept {
    size_t count;
    struct ept_entry entries[EPT_SLOTS];
};

extern const struct record ept_header_record, ept_slot_record;
extern const struct value_name ept_flags[];

/* These take the EPT_SIZE bytes of a table. */
bool ept_has_magic(const uint8_t *bytes);
/* 1, 2, or 0 for any other text. */
uint32_t ept_version(const uint8_t *bytes);
bool ept_count_is_valid(const uint8_t *bytes);
/* How many slots come before the first blank one. */
uint32_t ept_used_slots(const uint8_t *bytes);
/* The count must be valid. */
uint32_t ept_sum(const uint8_t *bytes, uint32_t version);
/* Whether a bootloader would accept it. */
bool ept_is_valid(const uint8_t *bytes);
/* If the count is not valid, the used slots stand in for it. */
void ept_decode(const uint8_t *bytes, struct ept *table);
/* Stores the entries over the old ones, with their count and checksum. A sound version stays. */
void ept_encode(const struct ept *table, uint8_t *bytes);

struct checksum ept_checksum(struct source *source, uint64_t table_at);

struct ept_entry ept_entry_of(const char *name, struct range range, uint32_t flags);
/* The count if there is none. */
size_t ept_index(const struct ept *table, const char *name);
void ept_remove(struct ept *table, size_t index);
uint64_t ept_end(const struct ept *table);
/* How many names, offsets, sizes and flags differ; an entry that one of them lacks counts for all four. */
size_t ept_distance(const struct ept *a, const struct ept *b);

#endif
