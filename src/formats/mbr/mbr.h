/* The master boot record. A GPT starts with one too, which protects it from old tools. */
#ifndef DROIDISK_FORMATS_MBR_MBR_H
#define DROIDISK_FORMATS_MBR_MBR_H

#include "model/tree/format.h"

enum { MBR_ENTRIES = 446, MBR_ENTRY_SIZE = 16, MBR_ENTRY_COUNT = 4, MBR_SIGNATURE = 510, MBR_BOOT_MAGIC = 0xaa55 };
enum { MBR_TYPE = 4, MBR_START = 8, MBR_SECTORS = 12, MBR_TYPE_PROTECTIVE = 0xee };

extern const struct format mbr_format;

/* Whether sector 0 is an MBR with partitions of its own. */
bool mbr_lists_partitions(struct source *source);
/* The entry of type 0xee in a boot sector, or NULL. */
const uint8_t *mbr_protective_entry(const uint8_t *sector);
/* Adds the parts of the boot sector at `at` under `node`, and returns the group of its entries. */
struct node *mbr_describe_sector(struct node *node, uint64_t at);

#endif
