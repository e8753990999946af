/* A file's mode, owner, label and capabilities: where they come from, and how they are shown. */
#ifndef DROIDISK_OPS_FILE_SETTINGS_H
#define DROIDISK_OPS_FILE_SETTINGS_H

#include "model/tree/file_change.h"
#include "ops/files.h"

/* The list of xattrs is never changed in place, so a copy of this stays as it is. */
struct file_settings {
    struct file_status status;
    struct file_attributes attributes;
};

/* For something new in the folder. */
struct file_settings file_settings_inherit(struct arena *arena, const struct file_settings *folder, enum file_type type,
                                           bool is_executable);
/* Sets those that the request gives. */
bool file_settings_override(struct arena *arena, struct file_settings *settings, const struct file_request *request,
                            struct error *err);
/* "0755 0:2000 u:object_r:vendor_file:s0 (net_raw)" */
const char *file_settings_text(struct arena *arena, const struct file_settings *settings);

#endif
