/* Android Verified Boot: footers, vbmeta and its descriptors. */
#ifndef DROIDISK_FORMATS_AVB_AVB_H
#define DROIDISK_FORMATS_AVB_AVB_H

#include "model/tree/format.h"

extern const struct format avb_format;

/* A copy of what a partition's footer says. Take it before the data changes: it outlasts the tree and the old bytes. */
struct avb_footer;

/* NULL if the partition does not end in a footer that can be renewed. */
const struct avb_footer *avb_footer_read(struct arena *arena, struct source *partition);
/* The length of the data that it was made for. */
uint64_t avb_footer_data_size(const struct avb_footer *footer);
/* The smallest partition that holds so much data with its tree, error correction, vbmeta and footer. */
uint64_t avb_footer_partition_size(const struct avb_footer *footer, uint64_t data_size);
/* The most data, in whole blocks of 4096 bytes, that fits in a partition with all of those. */
uint64_t avb_footer_largest_data(const struct avb_footer *footer, uint64_t partition_size);
/*
 * Writes all that follows the first `data_size` bytes of the partition, as avbtool would with the footer's own options.
 * The partition must have its final size and data, checksums included (edit_settle). Only bytes that differ are
 * written. A signed footer gets its new digest too, and a warning that its signature is stale.
 */
bool avb_footer_renew(struct edit *edit, const struct avb_footer *footer, struct source *partition, uint64_t data_size,
                      struct error *err);

/* Unisoc's DHTB record, which may also stand before a boot image. */
#define DHTB_MAGIC "DHTB"
enum { DHTB_LENGTH = 48, DHTB_SECTOR = 512 };

/* For a record at the start of the source. */
struct checksum dhtb_hash_before_image(struct source *source);
void dhtb_describe(struct node *parent, const struct checksum *hash);
void dhtb_guard(struct layer *layer, struct edit *edit, const struct checksum *hash, struct range range);

/* An RSA key. It is wiped with its arena. */
struct avb_key;

/* A private key in PEM form. `passphrase` may be NULL; `*needs_passphrase` says that it was missing or wrong. */
const struct avb_key *avb_key_load(struct arena *arena, const char *path, const char *passphrase,
                                   bool *needs_passphrase, struct error *err);
/* A public key: PEM, or AVB's own form (.avbpubkey, pkmd.bin). It cannot sign. */
const struct avb_key *avb_key_load_public(struct arena *arena, const char *path, struct error *err);

/* From best to worst. */
enum verdict { VERDICT_BOOTS, VERDICT_UNKNOWN, VERDICT_FAILS };
enum link_state { LINK_OK, LINK_UNPROTECTED, LINK_UNCHECKED, LINK_ABSENT, LINK_STALE };

struct boot_outcome {
    enum verdict verdict;
    const char *reason;
    const char *way_out; /* a sentence; NULL if none is needed */
    enum remedy remedy;
};

/* A vbmeta, or a partition that one protects. */
struct chain_link {
    const char *name;  /* without a slot suffix */
    const char *path;  /* NULL if it is not here */
    const char *owner; /* the path of the vbmeta that names it; NULL if none does */
    uint32_t depth;
    const char *kind; /* such as "vbmeta", "hash" or "hash tree"; empty if it is unprotected */
    enum link_state state;
    const char *reason;
    const char *key, *key_name; /* the SHA-1 of the key in its vbmeta, and what that is known as; each may be NULL */
    struct boot_outcome locked, unlocked; /* as far as they depend on this link */
};

/* It holds paths and no nodes. The root is the first link. */
struct boot_chain {
    const char *slot; /* "a" or "b"; NULL if no name has one */
    bool has_avb;     /* a vbmeta or a footer was found */
    uint32_t root_flags;
    struct boot_outcome locked, unlocked;
    VEC(struct chain_link *) links;
};

struct chain_request {
    const struct avb_key *trusted; /* NULL supposes that the device trusts the root's key */
    /* Unpacks no large member, and hashes no more than `budget` bytes. What is left over is LINK_UNCHECKED. */
    bool is_quick;
    uint64_t budget;
};

/* False only if it was cancelled. */
bool avb_verify(struct arena *arena, struct document *document, const struct chain_request *request,
                struct boot_chain *chain, struct error *err);

struct signing_key {
    const char *partition; /* NULL for the root, and for every changed vbmeta that has no key of its own */
    const struct avb_key *key;
};

typedef VEC(struct signing_key) signing_key_list;

/* Renews footers, then descriptors, chain keys and signatures, as far as the keys allow. Warns of what stays stale. */
bool avb_sign(struct edit *edit, const signing_key_list *keys, struct error *err);
/* Sets or clears the root's two flags that switch verification off, as fastboot does: the signature stays. */
bool avb_set_verity(struct edit *edit, bool is_on, struct error *err);
/*
 * Tells the preview's last step what the steps from `first` on do to booting, and which partitions they change. The
 * tree is rebuilt.
 */
void avb_explain_preview(struct document *document, size_t first);
/* The partition that an image is for, by its name or else its contents; NULL if nothing tells. */
const char *avb_partition_name(struct arena *arena, struct image *image);

#endif
