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

#endif
