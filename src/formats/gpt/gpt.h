/* The GUID partition table. */
#ifndef DROIDISK_FORMATS_GPT_GPT_H
#define DROIDISK_FORMATS_GPT_GPT_H

#include "model/tree/format.h"

extern const struct format gpt_format;

struct gpt_partition {
    uint32_t index;
    const char *label;  /* as stored; it may be empty, or repeat */
    const char *name;   /* unique */
    struct range range; /* bytes */
    bool backwards;     /* it ends before it starts */
    const uint8_t *entry;
};

typedef VEC(struct gpt_partition) gpt_partition_list;

/* For another table on the same disk. NULL unless the image has a GPT with a valid copy. */
const gpt_partition_list *gpt_valid_partitions(struct image *image);
/* The same with the writes of the edit under way. The image must have a GPT. */
gpt_partition_list gpt_staged_partitions(struct image *image);
/* Writes a protective MBR and both copies of a new table, from names and ranges in the order of the disk. */
bool gpt_create(struct edit *edit, struct image *image, const gpt_partition_list *partitions, struct error *err);

/* Qualcomm's A/B state: one byte in the attributes of each _a and _b entry. */
enum {
    GPT_SLOT_BYTE = 54, /* in an entry */
    GPT_SLOT_PRIORITY = 0x03,
    GPT_SLOT_ACTIVE = 0x04,
    GPT_SLOT_TRIES = 0x38,
    GPT_SLOT_TRIES_SHIFT = 3,
    GPT_SLOT_SUCCESSFUL = 0x40,
    GPT_SLOT_UNBOOTABLE = 0x80,
};

/* The entry of boot_a or boot_b, by which the bootloader decides. NULL unless the layer is Qualcomm's valid GPT. */
const struct gpt_partition *gpt_boot_entry(const struct layer *layer, char slot);
/* Clears and then sets bits in every entry of the slot, in both copies of the table. */
bool gpt_change_slot_bits(struct edit *edit, struct layer *layer, char slot, uint8_t cleared, uint8_t set,
                          struct error *err);

#endif
