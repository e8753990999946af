/* A stored device tree: a 256K slot that ends in a trailer, or a file of its own. */
#ifndef DROIDISK_FORMATS_AMLOGIC_DTB_H
#define DROIDISK_FORMATS_AMLOGIC_DTB_H

#include "formats/amlogic/devtree.h"
#include "model/check/fix.h"

enum { DTB_SLOT_SIZE = 0x40000, DTB_TRAILER = DTB_SLOT_SIZE - 16, DTB_LARGEST_PAYLOAD = DTB_SLOT_SIZE - 512 };
enum { DTB_MAGIC = 0x00447e41, DTB_STAMP = DTB_TRAILER + 8, DTB_CHECKSUM = DTB_TRAILER + 12 };

struct dtb_slot {
    uint64_t at;
    const uint8_t *bytes; /* NULL if the dump lacks them */
    bool has_trailer;
    bool valid;
    uint32_t stamp;
    struct checksum checksum;
    const struct devtree *tree; /* NULL without bytes */
};

enum dtb_problem { DTB_BAD_CHECKSUM, DTB_BAD_MAGIC, DTB_MALFORMED, DTB_BAD_PARTITIONS, DTB_PROBLEM_COUNT };

extern const struct problem dtb_problems[DTB_PROBLEM_COUNT];
extern const struct record *const dtb_records[];

/* `twin` may be NULL; if it has the same payload, that is not decoded again. */
struct dtb_slot dtb_read_slot(struct arena *arena, struct source *source, uint64_t at, const struct dtb_slot *twin);
bool dtb_slot_is_valid(const uint8_t *bytes);
/* Writes the trailer of a slot. */
void dtb_seal(uint8_t *bytes, uint32_t stamp);
/* Whether the slot at `at` ends in the trailer's magic and version. */
bool dtb_has_trailer(struct source *source, uint64_t at);

void dtb_describe_payload(struct node *parent, const struct devtree *tree, uint64_t at);
void dtb_describe_slot(struct node *parent, const struct dtb_slot *slot);
/* `path` is the slot's own, and its findings get `argument`. */
void dtb_check_slot(struct check *check, const struct dtb_slot *slot, const char *path, uint64_t argument);
/* For a trailer whose magic or version alone is wrong. */
void dtb_propose_trailer(struct fixes *fixes, const struct dtb_slot *slot);

#endif
