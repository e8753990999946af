/* Where the parts of a boot or vendor_boot image lie, worked out from its header alone. */
#ifndef DROIDISK_FORMATS_BOOT_LAYOUT_H
#define DROIDISK_FORMATS_BOOT_LAYOUT_H

#include "model/source/source.h"
#include "model/tree/field.h"

#define BOOT_MAGIC "ANDROID!"
#define VENDOR_MAGIC "VNDRBOOT"

enum { BOOT_MAGIC_SIZE = 8, BOOT_AT_VERSION = 40, VENDOR_AT_VERSION = 8, BOOT_MOST_PARTS = 5 };

enum boot_family { BOOT_OLD, BOOT_PXA, BOOT_NEW, BOOT_VENDOR };

struct boot_part {
    const char *name;
    const struct field *size_field; /* NULL if this version has no such part */
    struct range range;             /* without its padding; an empty part takes no page */
};

struct boot_layout {
    const uint8_t *head;
    enum boot_family family;
    const struct record *record;
    const char *magic;
    uint32_t version, header_size;
    uint64_t page;                           /* 0 if it is out of range; then no part has a place */
    struct boot_part parts[BOOT_MOST_PARTS]; /* in their stored order */
    size_t part_count;
    uint64_t size; /* up to the end of the last part */
};

/* `head` has HEAD_SIZE bytes, and must outlive the result. A writer changes the sizes in a copy, and asks again. */
struct boot_layout boot_layout_of(const uint8_t *head);
/* NULL if this version lacks the field. */
const struct field *boot_field(const struct boot_layout *layout, const char *name);
/* 0 then. */
uint64_t boot_number(const struct boot_layout *layout, const char *name);
/* Empty if there is no such part. */
struct range boot_part_range(const struct boot_layout *layout, const char *name);

enum { FRAGMENT_AT_SIZE = 0, FRAGMENT_AT_OFFSET = 4, FRAGMENT_AT_TYPE = 8, FRAGMENT_AT_NAME = 12 };
enum { FRAGMENT_NAME_SIZE = 32, FRAGMENT_ENTRY_SIZE = 108 };

/* One of the ramdisks that vendor_ramdisk is made of, from version 4. */
struct boot_fragment {
    uint64_t entry;     /* where its row of the table is, in the image */
    struct range range; /* within vendor_ramdisk; it may claim more than that has */
    uint32_t type;
    const char *name;
};

struct boot_fragments {
    VEC(struct boot_fragment) list;
    const char *flaw; /* why the table cannot be read in full */
};

struct boot_fragments boot_read_fragments(struct arena *arena, const struct boot_layout *layout, struct source *source);

extern const struct record boot_old_header, boot_pxa_header, boot_new_header, boot_vendor_header, boot_fragment_record;
extern const struct value_name boot_fragment_types[];

#endif
