/* Shared by the files of this folder. */
#ifndef DROIDISK_FORMATS_GPT_INTERNAL_H
#define DROIDISK_FORMATS_GPT_INTERNAL_H

#include "formats/gpt/gpt.h"
#include "formats/mbr/mbr.h"
#include "model/check/fix.h"
#include "model/edit/partition_table.h"

#define GPT_MAGIC "EFI PART"

enum {
    GPT_MAGIC_SIZE = 8,
    GPT_REVISION = 8,
    GPT_HEADER_SIZE = 12,
    GPT_HEADER_CRC = 16,
    GPT_RESERVED = 20,
    GPT_MY_LBA = 24,
    GPT_ALTERNATE_LBA = 32,
    GPT_FIRST_USABLE = 40,
    GPT_LAST_USABLE = 48,
    GPT_DISK_GUID = 56,
    GPT_ARRAY_LBA = 72,
    GPT_ENTRY_COUNT = 80,
    GPT_ENTRY_SIZE = 84,
    GPT_ARRAY_CRC = 88,
    GPT_HEADER_END = 92,
    GPT_LARGEST_SECTOR = 4096,
};

enum { ENTRY_GUID = 16, ENTRY_FIRST = 32, ENTRY_LAST = 40, ENTRY_ATTRIBUTES = 48, ENTRY_NAME = 56, ENTRY_END = 128 };
enum { GUID_SIZE = 16, ENTRY_NAME_UNITS = 36 };
enum { GPT_PRIMARY, GPT_BACKUP, GPT_COPIES };

#define GPT_NOWHERE UINT64_MAX

enum gpt_form {
    GPT_ON_DISK,
    GPT_PRIMARY_ONLY,  /* Qualcomm's gpt_main, or the first sectors of a disk */
    GPT_BACKUP_ONLY,   /* gpt_backup: the entries, then the header */
    GPT_BOTH_COPIES,   /* gpt_both: those two, joined */
    GPT_HEADERS_FIRST, /* for fastboot on some boards: the MBR, both headers, and one array for the two */
};

/* Where the parts of each copy lie in a file that holds only the table. */
struct gpt_file_layout {
    enum gpt_form form;
    uint64_t headers[GPT_COPIES], arrays[GPT_COPIES];
};

struct gpt_copy {
    uint64_t at;
    const uint8_t *header; /* its whole sector; NULL if the dump lacks it */
    struct range array;    /* empty if the header's numbers make no sense */
    const uint8_t *entries;
    uint32_t count, stride;
    uint64_t array_in_file; /* where a table file has the array; GPT_NOWHERE on a disk, where the header tells */
    uint64_t absent_bytes;  /* of the array, past the file's end; `entries` has zeros there */
    bool awaits_patches;    /* a flasher fills in what depends on the size of the disk */
    const char *flaw;       /* what is wrong with the header's numbers */
    struct checksum header_crc, array_crc;
    bool header_ok; /* signature and CRC */
    bool valid;
};

struct gpt {
    uint64_t sector;
    enum gpt_form form;
    struct gpt_copy copies[GPT_COPIES];
    const struct gpt_copy *used; /* the best there is, which may not be valid */
    bool twins;                  /* both valid, and equal but for their positions */
    gpt_partition_list partitions;
};

extern const char *const gpt_copy_names[GPT_COPIES];
/* The parts of a header that both copies have alike. */
extern const struct range gpt_shared_ranges[4];
extern const struct record gpt_header_record, gpt_entry_record;
extern const struct partition_table_ops gpt_table_ops;

/* create.c */
extern const uint8_t gpt_linux_data_type[GUID_SIZE];
/* Hashed and not random, so that a dry run shows what the real one writes. */
void gpt_invent_guid(const uint8_t *seed, size_t len, uint8_t *guid);
bool gpt_put_name(struct arena *arena, uint8_t *entry, const char *name, struct error *err);
void gpt_put_protective_entry(uint8_t *entry, uint64_t last_sector);

/* slots.c. Adds Qualcomm's bits to an entry's row, if they apply. */
void gpt_describe_slot_bits(struct node *entry);

/* table_file.c */
struct gpt_file_layout gpt_file_layout(struct source *source, uint64_t sector);
bool gpt_awaits_patches(const uint8_t *header);
/* In a table file, the empty last partition, to which the flasher gives the rest of the disk; else NULL. */
const struct gpt_partition *gpt_growing_partition(const struct gpt *gpt);

bool gpt_has_signature(struct source *source, uint64_t at);
/* MATCH_NONE leaves `sector` at 512. */
enum match gpt_find(struct source *source, uint64_t *sector);
struct gpt *gpt_read(struct arena *arena, struct source *source, uint64_t sector);
/* In bytes. A table that awaits its patches has no end yet. */
struct range gpt_usable(const struct gpt *gpt);
/* Of the disk that it describes. For a table that awaits its patches, the least that would do. */
uint64_t gpt_disk_size(const struct gpt *gpt);
/* Stores both CRCs in a header whose size field is sound. */
void gpt_seal(uint8_t *header, const uint8_t *entries, size_t len);
void gpt_describe(struct node *node);

enum gpt_problem {
    GPT_BAD_SIGNATURE,
    GPT_BAD_HEADER_CRC,
    GPT_BAD_ARRAY_CRC,
    GPT_BAD_HEADER,
    GPT_COPIES_DIFFER,
    GPT_BACKUP_MISPLACED,
    GPT_CUT_OFF,
    GPT_BAD_RANGE,
    GPT_OVERLAP,
    GPT_DUPLICATE_NAME,
    GPT_NO_PROTECTIVE_MBR,
    GPT_TABLE_FILE,
    GPT_PROBLEM_COUNT,
};

extern const struct problem gpt_problems[GPT_PROBLEM_COUNT];

void gpt_check(struct check *check);
void gpt_propose(struct fixes *fixes, const struct finding *finding);

#endif
