/* The partitions of a document by name, wherever they lie: on a disk, in a super, in an archive or in a folder. */
#ifndef DROIDISK_FORMATS_AVB_FIRMWARE_H
#define DROIDISK_FORMATS_AVB_FIRMWARE_H

#include "formats/avb/internal.h"
#include "formats/slots.h"

struct part {
    const char *name; /* of the partition, with its slot suffix if it has one; NULL for a file that is no image */
    struct image *image;
    uint32_t depth;
    struct part *namesake; /* the one listed before it with the same name, in any slot */
    bool is_entered, is_container;
    bool is_visited; /* for whoever walks the chain */
};

/* Good as long as the tree. */
struct firmware {
    struct arena *arena;
    VEC(struct part *) parts;
    struct dict by_name;    /* without the slot suffix: the last of them */
    const char *suffix;     /* of the slot: "_a" or "_b" */
    const char *near;       /* among parts of one name, the nearest to this path counts */
    bool is_quick;          /* it unpacks no large member */
    bool is_lone;           /* the document is one partition's image */
    bool shows_other_table; /* see OTHER_TABLE_SHOWN */
};

#define OTHER_TABLE_SHOWN "the device starts slot b, but super is read by the table of slot a, which differs"

/* firmware.c. The slot is the one that the user chose, or else the one that the device would start, or that has the
 * images. */
struct firmware *firmware_open(struct arena *arena, struct document *document, bool is_quick);
/* With the slot of that image. */
struct firmware *firmware_around(struct arena *arena, struct image *image);
/* Looks into every part that may hold others. */
void firmware_enter_all(struct firmware *firmware);
/* NULL if it is not here, or has no bytes. `name` has no slot suffix. */
struct part *firmware_find(struct firmware *firmware, const char *name, bool has_slot);
struct part *firmware_find_described(struct firmware *firmware, const struct descriptor *descriptor);
/* The vbmeta partition, or else a boot partition whose footer stands in for it; NULL if neither is here. */
struct part *firmware_root(struct firmware *firmware);
/* Whether the part is the one that counts under its name, in the firmware's slot. */
bool firmware_uses(struct firmware *firmware, const struct part *part);
/* Whether a look inside means unpacking much. */
bool part_is_costly(const struct part *part);
/* NULL if its bytes cannot be had, or may be mapped wrongly. */
struct source *part_source(const struct part *part, struct error *err);
/* NULL unless it has a vbmeta that can be read. */
const struct avb *part_vbmeta(const struct part *part);

/* verify.c. What the preview has changed in one part. */
struct part_change {
    uint64_t start;             /* of the first byte that differs; UINT64_MAX if none does */
    struct blob old_descriptor; /* of its own footer */
};

/* With `changes`, which is by path, it hashes no other parts. */
void avb_follow_chain(struct firmware *firmware, const struct chain_request *request, struct dict *changes,
                      struct boot_chain *chain);
/* How the partition that a descriptor names contradicts it; NULL if it does not, or if its own check will say so. */
const char *avb_find_mismatch(struct firmware *firmware, const struct descriptor *descriptor);

#endif
