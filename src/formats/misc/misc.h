/* The misc partition: what Android and the bootloader tell each other. */
#ifndef DROIDISK_FORMATS_MISC_MISC_H
#define DROIDISK_FORMATS_MISC_MISC_H

#include "model/tree/format.h"

extern const struct format misc_format;

enum { MOST_SLOTS = 4, NO_SLOT = -1 };

struct boot_slot {
    uint32_t priority, tries;
    bool is_bootable; /* as the system that wrote it would say */
    bool is_successful, is_corrupted;
};

struct boot_slots {
    uint32_t count;
    struct boot_slot items[MOST_SLOTS];
    int32_t active; /* the one that was chosen, or NO_SLOT */
    int32_t next;   /* the one that the bootloader would try, or NO_SLOT */
};

enum slot_change { SLOT_SET_ACTIVE, SLOT_MARK_SUCCESSFUL, SLOT_MARK_UNBOOTABLE };
enum control_form { CONTROL_NONE, CONTROL_ANDROID, CONTROL_LIBAVB };
enum merge_status { MERGE_NONE, MERGE_UNKNOWN, MERGE_SNAPSHOTTED, MERGE_MERGING, MERGE_CANCELLED };

struct boot_message {
    uint64_t offset;
    const char *command, *recovery; /* empty if there is none */
    const char *wipe;               /* the argument that asks recovery to erase the user's data, or NULL */
};

/* The `state` of its layer. */
struct misc {
    struct boot_message message; /* the one that holds a command; else the usual one */
    bool has_rockchip_message;
    bool is_incomplete; /* the bytes of the message or of the control block are missing */
    enum control_form form;
    struct checksum checksum;
    const char *control_damage; /* why the block's values do not count, or NULL */
    struct boot_slots slots;
    int32_t running; /* the slot last chosen, as far as misc tells; or NO_SLOT */
    bool has_merge_message;
    enum merge_status merge;
};

#define MERGE_WARNING "an update is being merged: the old slot is partly overwritten, and must not be started"

char slot_letter(int32_t slot);
/* "active, bootable, 6 tries, priority 15" */
const char *boot_slot_text(struct arena *arena, const struct boot_slots *slots, int32_t index);
/* What a pending wipe means, as a sentence without its full stop; NULL if there is none. */
const char *misc_describe_wipe(struct arena *arena, const struct misc *misc);
/* Both do what the device's own code would, as part of an edit. */
bool misc_change_slot(struct edit *edit, struct layer *layer, enum slot_change change, int32_t slot, struct error *err);
bool misc_clear_command(struct edit *edit, struct layer *layer, struct error *err);

#endif
