/* Android Verified Boot: a footer, the vbmeta blob that it points to, and the descriptors in that. */
#ifndef DROIDISK_FORMATS_AVB_INTERNAL_H
#define DROIDISK_FORMATS_AVB_INTERNAL_H

#include "formats/head.h"

#define FOOTER_MAGIC "AVBf"
#define VBMETA_MAGIC "AVB0"

enum { AVB_MAGIC_SIZE = 4, FOOTER_DATA_SIZE = 12, FOOTER_VBMETA = 20, FOOTER_VBMETA_SIZE = 28, FOOTER_SIZE = 64 };
enum {
    VBMETA_AUTH_SIZE = 12,
    VBMETA_AUX_SIZE = 20,
    VBMETA_ALGORITHM = 28,
    VBMETA_HASH = 32,
    VBMETA_SIGNATURE = 48,
    VBMETA_KEY = 64,
    VBMETA_KEY_METADATA = 80,
    VBMETA_DESCRIPTORS = 96,
    VBMETA_HEADER_SIZE = 256,
};
enum { TAG_PROPERTY, TAG_HASHTREE, TAG_HASH, TAG_COMMAND_LINE, TAG_CHAIN, TAG_COUNT };
enum { DESCRIPTOR_HEADER_SIZE = 16, MOST_TAILS = 3, TAIL_SALT = 1, TAIL_DIGEST = 2 };
enum { HASHTREE_TREE = 28, HASHTREE_DATA_BLOCK = 44, HASHTREE_HASH_BLOCK = 48, HASHTREE_FEC = 56 };

/* A value of its own length that follows the fixed part of a descriptor. */
struct tail {
    struct field field;
    const char *length; /* the field that gives it */
};

struct descriptor_kind {
    const struct record *record;
    struct tail tails[MOST_TAILS];
    uint32_t separator; /* bytes after each tail */
};

struct descriptor {
    const struct descriptor_kind *kind;
    uint64_t tag;
    struct range range; /* in the image, like the tails */
    const uint8_t *bytes;
    struct range tails[MOST_TAILS];
};

struct avb {
    const uint8_t *footer; /* NULL if the image does not end in one */
    bool stranded;         /* the vbmeta follows the data, but no footer leads to it */
    uint64_t vbmeta_at;
    const uint8_t *header; /* NULL if it is out of range, or not in the dump */
    const uint8_t *blob;   /* the header and both blocks; NULL if those are */
    uint64_t size;         /* of the blob, as the header has it */
    const char *flaw;      /* what in the blob is out of range */
    struct checksum dhtb;  /* its rule is NULL if there is no such record */
    VEC(struct descriptor) descriptors;
    struct descriptor *own; /* the one that hashes this image's data */
};

/* By tag; the last is for unknown tags. */
extern const struct descriptor_kind avb_kinds[TAG_COUNT + 1];
extern const struct record *const avb_records[];

/* A number in the fixed part of a descriptor. */
uint64_t avb_number(const struct descriptor *descriptor, const char *field);
/* An offset and a size, as they stand side by side. */
struct range avb_range(const uint8_t *pair, uint64_t base);
bool avb_is_vbmeta(struct source *source, uint64_t at);
/* Tries the few places where a vbmeta follows the filesystem or boot image that `head` starts. 0 if none has it. */
uint64_t avb_find_after_data(struct source *source, const uint8_t *head);
/* A footer that leads to a vbmeta, at the end of any block in the 64M after `from`; 0 if there is none. */
uint64_t avb_find_old_footer(struct source *source, uint64_t from);
/* Fills in all that follows from `footer` and `vbmeta_at`. */
void avb_read_vbmeta(struct arena *arena, struct source *source, struct avb *avb);
void avb_describe(struct node *node);

/* dhtb.c */
extern const struct record dhtb_record;
bool dhtb_precedes_vbmeta(const uint8_t *head);
/* The record's hash. */
struct checksum dhtb_find(struct source *source, uint64_t vbmeta_at);
void dhtb_describe(struct node *parent, const struct checksum *hash);
void dhtb_guard(struct layer *layer, struct edit *edit, const struct checksum *hash, struct range range);

/* The rule is NULL where there is nothing to check, or the algorithm is unknown. */
struct checksum avb_vbmeta_checksum(struct source *source, const struct avb *avb);
struct checksum avb_data_checksum(struct source *source, struct descriptor *descriptor);

struct tree_result {
    uint8_t root[DIGEST_MAX];
    uint64_t first_changed; /* the first data block that the stored tree contradicts; UINT64_MAX if none */
    bool tree_matches;
};

/* Hashes all the data under a hashtree descriptor whose checksum has a rule. False if bytes are missing. */
bool avb_hash_tree(const struct checksum *checksum, struct tree_result *result);

#endif
