/* Builds the super that a device has after an update, from the update's payload. */
#ifndef DROIDISK_OPS_PAYLOAD_SUPER_H
#define DROIDISK_OPS_PAYLOAD_SUPER_H

#include "ops/export.h"

/* A payload does not say how large the super is, so one of these must. */
struct super_wish {
    uint64_t size;
    const char *like; /* a file with a super of the device, or its super_empty.img */
};

/* Whether the node is a payload, or the zip or folder of one, that has partitions for a super. */
bool can_make_super(struct node *node);
/* The raw image. As with export_source, each partition's hash is tested as it is read. */
struct source *export_payload_as_super(struct export *export, struct node *node, struct super_wish wish,
                                       struct error *err);

#endif
