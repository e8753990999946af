/* Where things are in misc. */
#ifndef DROIDISK_FORMATS_MISC_INTERNAL_H
#define DROIDISK_FORMATS_MISC_INTERNAL_H

#include "formats/misc/misc.h"

enum {
    COMMAND_SIZE = 32,
    RECOVERY_AT = 64,
    RECOVERY_SIZE = 768,
    MESSAGE_FIELDS_END = 864,
    MESSAGE_SIZE = 2048,
    ROCKCHIP_MESSAGE_AT = 16384,

    CONTROL_AT = 2048,
    CONTROL_SIZE = 32,
    CONTROL_CRC = 28,
    ANDROID_MAGIC_AT = 4,
    ANDROID_VERSION_AT = 8,
    ANDROID_COUNTS_AT = 9,
    ANDROID_SLOTS_AT = 12,
    ANDROID_SLOT_SIZE = 2,
    LIBAVB_VERSION_AT = 4,
    LIBAVB_SLOTS_AT = 8,
    LIBAVB_SLOT_SIZE = 4,
    LIBAVB_SLOTS = 2,

    MERGE_AT = 32768,
    MERGE_MAGIC = 0x56740ab0,
    MERGE_STATUS_AT = 5,
    MERGE_SLOT_AT = 6,
    SYSTEM_MESSAGE_SIZE = 64,
};

/* Bits of Android's control block. */
enum {
    SLOT_COUNT_BITS = 0x07,
    PRIORITY_BITS = 0x0f,
    TRIES_BITS = 0x70,
    TRIES_SHIFT = 4,
    SUCCESSFUL_BIT = 0x80,
    CORRUPTED_BIT = 0x100
};

/* control.c */
enum control_form control_form_of(const uint8_t block[CONTROL_SIZE]);
void control_read(struct layer *layer, struct misc *misc);

/* describe.c */
extern const struct record *const misc_records[];
void misc_describe(struct node *node);

#endif
