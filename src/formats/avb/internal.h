/* Android Verified Boot: a footer, the vbmeta blob that it points to, and the descriptors in that. */
#ifndef DROIDISK_FORMATS_AVB_INTERNAL_H
#define DROIDISK_FORMATS_AVB_INTERNAL_H

#include "codec/verity.h"
#include "formats/avb/avb.h"
#include "formats/head.h"

#define FOOTER_MAGIC "AVBf"
#define VBMETA_MAGIC "AVB0"
#define ZEROED_MARKER "ZeRoHaSH"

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
    VBMETA_ROLLBACK_INDEX = 112,
    VBMETA_FLAGS = 120,
    VBMETA_RELEASE = 128,
    VBMETA_HEADER_SIZE = 256,
};
enum { TAG_PROPERTY, TAG_HASHTREE, TAG_HASH, TAG_COMMAND_LINE, TAG_CHAIN, TAG_COUNT };
enum { DESCRIPTOR_HEADER_SIZE = 16, MOST_TAILS = 3, TAIL_SALT = 1, TAIL_DIGEST = 2 };
enum { FLAG_NO_HASHTREE = 1, FLAG_NO_VERIFICATION = 2, FLAGS_DISABLING = 3, FLAG_NO_SLOT = 1 };
enum { TAIL_NAME = 0, TAIL_CHAIN_KEY = 1, VBMETA_MINOR = 8, LARGEST_VBMETA = 65536 };
enum { AVB_BLOCK = 4096, AUXILIARY_PARTS = 3 };
enum { HASHTREE_TREE = 28, HASHTREE_DATA_BLOCK = 44, HASHTREE_HASH_BLOCK = 48, HASHTREE_FEC = 56 };

struct blob {
    const uint8_t *bytes;
    size_t len;
};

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
/* Lets the record cover a vbmeta that has grown. */
bool dhtb_cover(struct edit *edit, const struct checksum *hash, uint64_t vbmeta_size, struct error *err);

/* hash.c. The rule is NULL where there is nothing to check, or the algorithm is unknown. */
struct checksum avb_vbmeta_checksum(struct source *source, const struct avb *avb);
struct checksum avb_data_checksum(struct source *source, struct descriptor *descriptor);
/* Why a hash or hashtree descriptor cannot be computed; NULL if it can. The functions below need one that can. */
const char *avb_descriptor_flaw(const struct descriptor *descriptor);
struct verity avb_verity(const struct descriptor *descriptor, uint64_t image_size);
bool avb_hash_whole(const struct descriptor *descriptor, struct source *source, uint64_t size, uint8_t *digest,
                    struct error *err);

/* A tree and its error correction may be left out on purpose, for the device to compute. */
enum tree_state { TREE_STORED, TREE_OMITTED, TREE_ZEROED };
enum tree_state avb_tree_state(struct source *source, const struct descriptor *descriptor);

enum data_state { DATA_GOOD, DATA_UNREADABLE, DATA_TOO_SHORT, DATA_DIFFERS, DATA_BAD_TREE, DATA_BAD_FEC };

struct data_result {
    enum data_state state;
    uint64_t first_changed; /* the first byte of a block that the stored tree contradicts; UINT64_MAX if none */
};

/* Reads all that the descriptor covers. `err` gets the cause of DATA_UNREADABLE. */
struct data_result avb_test_data(const struct descriptor *descriptor, struct source *source, struct error *err);

/* rebuild.c. All of these need a vbmeta that has a blob and no flaw. */
bool blobs_equal(struct blob a, struct blob b);
struct blob avb_tail(const struct descriptor *descriptor, size_t tail);
/* `pair` is where the header has its offset and size. */
struct blob avb_part(const struct avb *avb, size_t pair);
const struct avb *avb_of_blob(struct arena *arena, struct blob blob);
void avb_put_number(const struct descriptor *like, uint8_t *bytes, const char *name, uint64_t value);
struct blob avb_descriptor_with_last_tail(struct arena *arena, const struct descriptor *descriptor, size_t tail,
                                          struct blob value);
/* `parts` are the descriptors, the key and its metadata. An authentication block without bytes is zeros. */
struct blob avb_assemble(struct arena *arena, const uint8_t *header, struct blob authentication,
                         const struct blob parts[AUXILIARY_PARTS]);
/* The hash and the signature stay as they were. */
const struct avb *avb_with_descriptor(struct arena *arena, const struct avb *avb, size_t index, struct blob new);

static inline bool avb_is_signed(const struct avb *avb)
{
    return be32(avb->header + VBMETA_ALGORITHM) != 0;
}

static inline bool avb_same_vbmeta(const struct avb *a, const struct avb *b)
{
    return blobs_equal((struct blob){ a->blob, (size_t)a->size }, (struct blob){ b->blob, (size_t)b->size });
}

static inline bool avb_hashes_data(const struct descriptor *descriptor)
{
    return descriptor->tag == TAG_HASH || descriptor->tag == TAG_HASHTREE;
}

static inline struct blob avb_descriptor_blob(const struct descriptor *descriptor)
{
    return (struct blob){ descriptor->bytes, (size_t)descriptor->range.len };
}

static inline const char *avb_descriptor_name(struct arena *arena, const struct descriptor *descriptor)
{
    return arena_substring(arena, avb_tail(descriptor, TAIL_NAME).bytes, avb_tail(descriptor, TAIL_NAME).len);
}

/* key.c */
enum signature_state { SIGNATURE_GOOD, SIGNATURE_NONE, SIGNATURE_STALE, SIGNATURE_BAD_KEY, SIGNATURE_WRONG };

/* Whether the blob fits the key inside it. */
enum signature_state avb_test_signature(const struct avb *avb);
/* With the key, the hash and the signature replaced. NULL on failure. */
const struct avb *avb_with_signature(struct arena *arena, const struct avb *avb, const struct avb_key *key,
                                     struct error *err);
/* `rsa` is OpenSSL's, and must outlive the key. `name` is for messages. */
struct evp_pkey_st;
const struct avb_key *avb_key_of_rsa(struct arena *arena, struct evp_pkey_st *rsa, const char *name, struct error *err);
struct blob avb_key_blob(const struct avb_key *key);
/* The SHA-1 by which avbtool names a key blob; NULL if that is empty. */
const char *avb_key_id(struct arena *arena, struct blob key);
/* What a published key is known as, or NULL. */
const char *avb_key_name(const char *id);

/* footer.c */
struct avb_footer {
    const struct avb *vbmeta;
    size_t own; /* among its descriptors */
    uint8_t bytes[FOOTER_SIZE];
    uint64_t used_end; /* of the old vbmeta */
    uint64_t old_at;   /* where the old footer lies; 0 if there is none */
    enum tree_state tree_state;
};

const struct avb_footer *avb_footer_of(struct arena *arena, struct source *partition, const struct avb *avb,
                                       const struct descriptor *own);
/* The two halves of avb_footer_renew. The first writes the tree and its error correction, and returns the new vbmeta.
 */
const struct avb *avb_footer_hash(struct edit *edit, const struct avb_footer *footer, struct source *partition,
                                  uint64_t data_size, struct error *err);
bool avb_footer_write(struct edit *edit, const struct avb_footer *footer, struct source *partition, uint64_t data_size,
                      const struct avb *vbmeta, struct error *err);
bool avb_write_vbmeta(struct edit *edit, struct source *source, uint64_t at, const struct avb *old,
                      const struct avb *new, struct error *err);
/* Zeroes what is not zero already. */
bool avb_clear(struct edit *edit, struct source *partition, uint64_t start, uint64_t end, struct error *err);

#endif
