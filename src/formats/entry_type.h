/* The byte in which a folder's entry gives the type of its file. ext4, EROFS and F2FS number the types alike. */
#ifndef DROIDISK_FORMATS_ENTRY_TYPE_H
#define DROIDISK_FORMATS_ENTRY_TYPE_H

#include "model/tree/field.h"
#include "model/tree/filesystem.h"

extern const struct value_name entry_type_names[];

enum file_type file_type_of_entry(uint8_t code);
uint8_t entry_type_of_mode(uint32_t mode);

#endif
