/* What a folder on the user's disk cannot keep, in the two lists that Android's image builders read. */
#ifndef DROIDISK_OPS_EXTRACT_METADATA_H
#define DROIDISK_OPS_EXTRACT_METADATA_H

#include "model/save/output.h"
#include "model/tree/filesystem.h"

struct metadata_list {
    struct output *output;
    struct text unwritten;
};

struct metadata {
    struct metadata_list fs_config, file_contexts;
};

/* Adds FOLDER.fs_config and FOLDER.file_contexts to the outputs. The folder exists. */
bool metadata_begin(struct metadata *metadata, struct outputs *outputs, const char *folder, struct error *err);
/* Where a file, a folder or a whole filesystem is on the device, without a leading slash: "vendor/bin". */
const char *metadata_device_path(struct arena *arena, struct node *node, struct filesystem *fs);
/* Neither list can hold a path with white space in it. */
bool metadata_can_hold(const char *path);
bool metadata_add(struct metadata *metadata, const char *path, const struct file_status *status,
                  const struct file_attributes *attributes, struct error *err);
bool metadata_flush(struct metadata *metadata, struct error *err);

#endif
