/* An Amlogic disk, or as much of it as the dump holds. Shared by the files of this folder. */
#ifndef DROIDISK_FORMATS_AMLOGIC_DISK_H
#define DROIDISK_FORMATS_AMLOGIC_DISK_H

#include "formats/amlogic/amlogic.h"
#include "formats/amlogic/derive.h"
#include "formats/amlogic/dtb.h"
#include "model/edit/partition_table.h"

/* From the start of `reserved`, where the table is. */
enum { AMLOGIC_KEYS = 0x4000, AMLOGIC_KEYS_SIZE = 0x40000, AMLOGIC_DTB = 0x400000, DTB_COPIES = 2 };
enum { AMLOGIC_DTB_END = AMLOGIC_DTB + DTB_COPIES * DTB_SLOT_SIZE };

/* The derivation that comes closest to the stored table. */
struct derivation {
    const struct devtree_member *member; /* NULL if there is none */
    struct layout_rules rules;
    struct ept table;
    size_t distance;
    bool fills; /* its last entry takes the rest of the disk */
};

struct amlogic_trees {
    struct dtb_slot slots[DTB_COPIES];
    const struct dtb_slot *used; /* the one that the bootloader would read */
    bool twins;
    struct derivation derived;
};

struct amlogic {
    struct layer *layer;
    uint64_t table_at;    /* in the dump */
    uint64_t reserved_at; /* the same place on the disk */
    bool from_start;      /* the dump starts no later than the disk */
    uint8_t bytes[EPT_SIZE];
    size_t present; /* how many of them the dump has */
    struct ept table;
    struct amlogic_trees *trees; /* use amlogic_trees */
};

/* Where the table is, or else where it should be. */
enum match amlogic_find(struct source *source, uint64_t *table_at);
void amlogic_open(struct layer *layer);
/* Reads the device trees when they are first wanted. */
const struct amlogic_trees *amlogic_trees(struct amlogic *disk);
/* Where a byte of the disk is in the dump; it must not lie before the dump's start. */
uint64_t amlogic_in_dump(const struct amlogic *disk, uint64_t offset);
/* The bytes of the disk that the dump covers. */
struct range amlogic_covered(const struct amlogic *disk);
struct source *amlogic_slice(struct arena *arena, const struct amlogic *disk, struct range range);
/* Whether the dump holds every partition, so that its length tells the disk's. */
bool amlogic_is_complete(const struct amlogic *disk);
uint64_t amlogic_capacity(struct amlogic *disk);
/* What is wrong with an entry's name, or with its place; NULL if nothing. */
const char *amlogic_name_flaw(struct arena *arena, const struct ept *table, size_t index);
const char *amlogic_range_flaw(struct arena *arena, const struct ept_entry *entry);
/* The first way in which `table` differs from a valid GPT on the disk; NULL if it does not, or there is none. */
const char *amlogic_gpt_difference(struct arena *arena, const struct amlogic *disk, const struct ept *table);

enum survival { SURVIVES_YES, SURVIVES_NO, SURVIVES_UNKNOWN };

struct verdict {
    enum survival survival;
    const char *reason;
};

/* Whether the bootloader would leave `table` alone, given `tree` (NULL if the dump has none). */
struct verdict amlogic_verdict(struct amlogic *disk, const struct ept *table, const struct devtree *tree);
void amlogic_announce(struct edit *edit, struct verdict verdict);

/* The first four are about the header; up to the mismatch, a derived table can repair them. */
enum amlogic_problem {
    AMLOGIC_BAD_MAGIC,
    AMLOGIC_BAD_VERSION,
    AMLOGIC_BAD_COUNT,
    AMLOGIC_BAD_CHECKSUM,
    AMLOGIC_BAD_NAME,
    AMLOGIC_BAD_RANGE,
    AMLOGIC_RESERVED_MISPLACED,
    AMLOGIC_DTB_MISMATCH,
    AMLOGIC_TRUNCATED,
    AMLOGIC_OVERLAP,
    AMLOGIC_CUT_OFF,
    AMLOGIC_SHORT_FILL,
    AMLOGIC_GPT_MISMATCH,
    AMLOGIC_DTB_LOST,
    AMLOGIC_DTB_DIFFER,
    AMLOGIC_DTB_NO_TRAILER,
    AMLOGIC_DTB_OPAQUE,
    AMLOGIC_SECOND_VERSION,
    AMLOGIC_PROBLEM_COUNT,
};

extern const struct problem amlogic_problems[AMLOGIC_PROBLEM_COUNT];
extern const struct partition_table_ops amlogic_table_ops;

bool amlogic_write_table(const struct amlogic *disk, struct edit *edit, const struct ept *table, struct error *err);
bool amlogic_follow_gpt(struct layer *layer, struct edit *edit, const struct table_request *request, struct error *err);
void amlogic_describe(struct node *node);
void amlogic_check(struct check *check);
void amlogic_propose(struct fixes *fixes, const struct finding *finding);
bool amlogic_doubts_mapping(const struct finding *finding);
bool amlogic_is_unchecked(struct layer *layer);

#endif
