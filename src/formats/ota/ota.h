/* Block-based OTA updates: transfer lists with their data, and the patches in them. */
#ifndef DROIDISK_FORMATS_OTA_OTA_H
#define DROIDISK_FORMATS_OTA_OTA_H

#include "formats/ota/op_list.h"
#include "formats/registry.h"

extern const struct format ota_format, patch_format;
extern const struct encoder dat_encoder, dat_br_encoder;

#endif
