/* A payload as it is decoded: its manifest, and the images that its operations make. */
#ifndef DROIDISK_FORMATS_PAYLOAD_INTERNAL_H
#define DROIDISK_FORMATS_PAYLOAD_INTERNAL_H

#include <pthread.h>
#include <stdatomic.h>

#include "codec/input.h"
#include "codec/protobuf.h"
#include "formats/payload/payload.h"
#include "model/check/finding.h"

#define PAYLOAD_MAGIC "CrAU"

enum { MAGIC_SIZE = 4, AT_VERSION = 4, AT_MANIFEST_SIZE = 12, AT_SIGNATURE_SIZE = 20, HEADER_SIZE = 24 };
enum { MAJOR_VERSION = 2 };

/* Field numbers, for those that are decoded and not only shown. */
enum {
    MANIFEST_BLOCK_SIZE = 3,
    MANIFEST_SIGNATURES_OFFSET = 4,
    MANIFEST_SIGNATURES_SIZE = 5,
    MANIFEST_PARTITIONS = 13,
    MANIFEST_DYNAMIC = 15,
    MANIFEST_PARTIAL = 16
};
enum {
    PARTITION_NAME = 1,
    PARTITION_OLD_INFO = 6,
    PARTITION_NEW_INFO = 7,
    PARTITION_OPERATIONS = 8,
    PARTITION_TREE_DATA = 10,
    PARTITION_TREE = 11,
    PARTITION_TREE_ALGORITHM = 12,
    PARTITION_TREE_SALT = 13,
    PARTITION_FEC_DATA = 14,
    PARTITION_FEC = 15,
    PARTITION_FEC_ROOTS = 16
};
enum {
    OPERATION_TYPE = 1,
    OPERATION_DATA_OFFSET = 2,
    OPERATION_DATA_LENGTH = 3,
    OPERATION_SOURCE = 4,
    OPERATION_TARGET = 6,
    OPERATION_DATA_HASH = 8,
    OPERATION_SOURCE_HASH = 9
};
enum { INFO_SIZE = 1, INFO_HASH = 2 };
enum { DYNAMIC_GROUPS = 1, DYNAMIC_SNAPSHOTS = 2 };
enum { GROUP_NAME = 1, GROUP_SIZE = 2, GROUP_PARTITIONS = 3 };
enum { SIGNATURES_LIST = 1, SIGNATURE_DATA = 2, SIGNATURE_UNPADDED_SIZE = 3 };

enum operation_type {
    REPLACE,
    REPLACE_BZ,
    MOVE,
    BSDIFF,
    SOURCE_COPY,
    SOURCE_BSDIFF,
    ZERO,
    DISCARD,
    REPLACE_XZ,
    PUFFDIFF,
    BROTLI_BSDIFF,
    ZUCCHINI,
    LZ4DIFF_BSDIFF,
    LZ4DIFF_PUFFDIFF,
    REPLACE_ZSTD,
};

struct install_operation {
    uint64_t type;
    struct range message; /* in the payload, as `blob` is */
    struct range blob;
    uint64_t source_size, output_size;
    uint64_t source_end;                    /* of the last byte that it takes from the old image */
    const uint8_t *blob_hash, *source_hash; /* NULL if absent */
    const char *flaw;                       /* damage that keeps it from running */
};

struct image_info {
    bool is_given;
    uint64_t size;
    const uint8_t *hash; /* NULL if absent */
};

/* A hash tree or error correction that the device computes. Both ranges count bytes. */
struct computed_extent {
    struct range data, place;
    const char *flaw;
};

struct payload_partition {
    struct payload *payload;
    size_t number;
    const char *name;
    struct image_info old_info, new_info;
    VEC(struct install_operation) operations;
    struct computed_extent tree, fec;
    const char *tree_algorithm;
    struct range salt; /* in the payload */
    uint64_t fec_roots;
    const char *damage; /* to its message: operations may be lost */
    bool has_odd_name, needs_old;

    /* Set by partition_find_old. */
    struct source *old;
    const char *old_name; /* where it was found */
    const char *without_old;

    /* Set by payload_assemble. */
    struct source *image;
    struct outputs_of_operations *outputs;
    struct range first_overlap, first_unwritten;
    bool is_proven_by_operations; /* their hashes cover every byte */
    struct node *node;
};

/* What lies beside a payload in its zip. Each may be NULL. */
struct companions {
    bool is_read;
    const char *properties, *metadata;
    struct source *certificate;
    const char *certificate_name, *certificate_failure;
};

struct payload {
    struct layer *layer;
    uint8_t header[HEADER_SIZE];
    const uint8_t *metadata; /* the header and the manifest, as far as the file has them */
    struct range manifest, metadata_signature, payload_signature;
    uint64_t blobs_start, blobs_end;
    uint64_t block_size;
    VEC(struct payload_partition *) partitions;
    struct payload_layout layout;
    size_t operation_count, extent_count;
    const char *damage, *damaged_path; /* to the header or the manifest */
    bool is_cut_off_in_manifest, is_delta, tests_blobs, is_assembled;
    struct companions companions;
    uint32_t old_slot;       /* the slot of the old build whose blocks fit, or that was chosen; else ANY_SLOT */
    const char *old_failure; /* why the old build that was given cannot be opened */
};

/* manifest.c */
struct payload *payload_read(struct layer *layer);
/* Steps through an operation's source or target extents, in bytes. */
bool next_extent(const struct payload *payload, struct wire_reader *operation, uint32_t list, struct range *extent);
bool operation_is_supported(uint64_t type);
bool operation_writes_zeros(uint64_t type);
/* "operation 3 of system (REPLACE_XZ)" */
const char *operation_label(struct arena *arena, const struct payload_partition *partition, size_t index);

/* messages.c */
struct message_field {
    uint32_t number;
    struct field field; /* unless it is a message */
    const struct message *message;
    bool is_list;
};

struct message {
    const struct message_field *fields;
    size_t count;
    uint32_t name_field; /* whose text may stand for an entry's number; 0 if none */
};

extern const struct value_name operation_types[];
extern const struct record payload_header_record;
extern const struct message manifest_message, operation_message, signatures_message;

/* tree.c */
void payload_describe(struct node *node);

/* companions.c */
const struct companions *payload_companions(struct payload *payload);
/* The value of a KEY=value line; NULL if there is none. */
const char *companion_value(struct arena *arena, const char *text, const char *key);

/* old_build.c */
void partition_find_old(struct payload_partition *partition);
/* "the build NAME", or what else is known of the one that a delta needs. */
const char *needed_build(struct arena *arena, const struct payload_partition *partition);

/* operation.c. Any thread may call these. */
bool operation_test_blob(const struct payload_partition *partition, size_t index, bool *holds, struct error *err);
bool operation_test_source(const struct payload_partition *partition, size_t index, struct source *old, bool *holds,
                           struct error *err);
/* Tests its hashes, and gives the first `wanted` bytes of its output. */
bool operation_run(const struct payload_partition *partition, size_t index, uint64_t wanted, codec_sink *sink,
                   void *context, struct error *err);
/* Whether its output lies as it is in the payload or the old image. Then any part of it can be read, untested. */
bool operation_is_plain(uint64_t type);
bool operation_read_plain(const struct payload_partition *partition, size_t index, struct range part, uint8_t *out,
                          struct error *err);

/* outputs.c: the outputs of a partition's operations, end to end, decoded as they are read. */
struct outputs_of_operations *outputs_new(struct payload_partition *partition);
struct run outputs_run(const struct outputs_of_operations *outputs, size_t index);
/* Before the image is read more than once: patches are applied once, and their results kept in the cache folder. */
void outputs_keep(struct outputs_of_operations *outputs);

/* computed.c. They read the partition's `image` when they are first read themselves. */
void partition_judge_computed(struct payload_partition *partition);
struct source *computed_tree(struct payload_partition *partition);
struct source *computed_fec(struct payload_partition *partition);

/* image.c */
/* Finds the old images, and makes every partition's `image`. */
void payload_assemble(struct payload *payload);
/* False if it cannot be read. */
bool partition_test_hash(struct payload_partition *partition, bool *holds, struct error *err);

/* signature.c */
/* NULL if the file holds no certificate or public key. It is freed with the arena. */
struct signer *signer_load(struct arena *arena, struct source *file);
/* One that holds is enough. */
bool signatures_hold(const struct signer *signer, struct source *source, struct range signatures,
                     const uint8_t digest[SHA256_SIZE]);

/* check.c */
enum {
    PAYLOAD_MAGIC_WRONG,
    PAYLOAD_VERSION,
    PAYLOAD_MANIFEST,
    PAYLOAD_CUT_OFF,
    PAYLOAD_NAME,
    PAYLOAD_OPERATION,
    PAYLOAD_COVERAGE,
    PAYLOAD_UNSUPPORTED,
    PAYLOAD_BLOB_HASH,
    PAYLOAD_IMAGE_HASH,
    PAYLOAD_NEEDS_OLD,
    PAYLOAD_WRONG_OLD,
    PAYLOAD_SIGNATURE,
    PAYLOAD_UNSIGNED,
    PAYLOAD_NO_KEY,
    PAYLOAD_PROPERTIES,
    PAYLOAD_PROBLEM_COUNT,
};
extern const struct problem payload_problems[PAYLOAD_PROBLEM_COUNT];
void payload_check(struct check *check);

/* check_signed.c: the signatures, and the sizes and hashes in payload_properties.txt. */
void payload_check_signed(struct check *check, bool is_whole);
bool payload_metadata_hash_fails(struct payload *payload);

#endif
