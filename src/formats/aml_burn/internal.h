#ifndef DROIDISK_FORMATS_AML_BURN_INTERNAL_H
#define DROIDISK_FORMATS_AML_BURN_INTERNAL_H

#include "formats/aml_burn/aml_burn.h"
#include "formats/stored/stored.h"

enum { HEADER_SIZE = 64, AT_VERSION = 4, AT_MAGIC = 8, AT_IMAGE_SIZE = 12, AT_ALIGNMENT = 20, AT_COUNT = 24 };
enum { AT_FILE_TYPE = 4, AT_OFFSET = 16, AT_SIZE = 24, AT_MAIN_TYPE = 32 };
/* From the end of an item, which differs in its middle between the versions. */
enum { BACK_TO_DUPLICATE = 28, BACK_TO_ORIGINAL = 26 };
enum { TYPE_PLAIN = 0, TYPE_SPARSE = 0xfe };

struct item {
    const char *main_type, *sub_type;
    struct range data;
    const struct item *verify; /* the VERIFY item that belongs to it, or NULL */
};

struct burn {
    const struct record *item_record;
    uint32_t alignment;
    VEC(struct item) items;
};

/* move.c */
bool burn_splice(struct stored *stored, struct edit *edit, size_t member, struct range replaced, struct source *content,
                 struct error *err);
bool burn_prepare(struct stored *stored, struct edit *edit, size_t member, struct source *file, struct error *err);

#endif
