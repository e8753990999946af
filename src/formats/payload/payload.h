/* payload.bin, the update of an A/B device. */
#ifndef DROIDISK_FORMATS_PAYLOAD_PAYLOAD_H
#define DROIDISK_FORMATS_PAYLOAD_PAYLOAD_H

#include "model/tree/format.h"

extern const struct format payload_format;

struct payload_group {
    const char *name;
    uint64_t limit;
    string_list partitions;
};

/* What a payload says of the device's super. */
struct payload_layout {
    VEC(struct payload_group) groups;
    bool uses_snapshots; /* Virtual A/B */
    bool is_partial;     /* the device keeps the partitions that it leaves out */
};

/* The node's own payload, or the one in the zip or folder that it is. Fails also if its manifest is damaged. */
struct layer *payload_find(struct node *node, struct error *err);
const struct payload_layout *payload_layout(const struct layer *layer);
/*
 * The partition as it is after the update: the payload's own; or, if a partial one leaves it out, that of the old
 * build, or else that in `last_resort`, which may be NULL. `*found` is NULL if none has it.
 */
bool payload_updated_partition(struct layer *layer, const char *name, struct node *last_resort, struct node **found,
                               struct error *err);

#endif
