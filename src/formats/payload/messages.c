/* The header's fields, and those of every message in a payload. The names are update_engine's. */
#include "formats/payload/internal.h"

static const struct field header_fields[] = {
    { "magic", 0, BE32, .unit = UNIT_MAGIC, .help = "\"CrAU\", for Chrome's auto-update, where the format began." },
    { "major_version", AT_VERSION, BE64, .help = "The version of the file's layout: 2." },
    { "manifest_size", AT_MANIFEST_SIZE, BE64, .unit = UNIT_BYTES,
      .help = "The length of the manifest, which follows." },
    { "metadata_signature_size", AT_SIGNATURE_SIZE, BE32, .unit = UNIT_BYTES,
      .help = "The length of the signature behind the manifest; 0 if unsigned. The data starts after it." },
};

const struct record payload_header_record =
    RECORD("payload header", HEADER_SIZE, header_fields, "Says where the manifest, its signature and the data are.");

const struct value_name operation_types[] = {
    { REPLACE, .name = "REPLACE" },
    { REPLACE_BZ, .name = "REPLACE_BZ" },
    { MOVE, .name = "MOVE" },
    { BSDIFF, .name = "BSDIFF" },
    { SOURCE_COPY, .name = "SOURCE_COPY" },
    { SOURCE_BSDIFF, .name = "SOURCE_BSDIFF" },
    { ZERO, .name = "ZERO" },
    { DISCARD, .name = "DISCARD" },
    { REPLACE_XZ, .name = "REPLACE_XZ" },
    { PUFFDIFF, .name = "PUFFDIFF" },
    { BROTLI_BSDIFF, .name = "BROTLI_BSDIFF" },
    { ZUCCHINI, .name = "ZUCCHINI" },
    { LZ4DIFF_BSDIFF, .name = "LZ4DIFF_BSDIFF" },
    { LZ4DIFF_PUFFDIFF, .name = "LZ4DIFF_PUFFDIFF" },
    { REPLACE_ZSTD, .name = "REPLACE_ZSTD" },
    { 0 },
};

static const struct value_name truth[] = { { 0, .name = "false" }, { 1, .name = "true" }, { 0 } };
static const struct value_name merge_types[] = {
    { 0, .name = "COW_COPY" }, { 1, .name = "COW_XOR" }, { 2, .name = "COW_REPLACE" }, { 0 }
};

/* clang-format off */
#define VALUE(n, label, kind, ...) { .number = (n), .field = { .name = (label), .type = (kind), __VA_ARGS__ } }
#define NUMBER(n, label, text) VALUE(n, label, VARINT, .help = (text))
#define SIZE(n, label, text) VALUE(n, label, VARINT, .unit = UNIT_BYTES, .help = (text))
#define FLAG(n, label, text) VALUE(n, label, VARINT, .names = truth, .help = (text))
#define WORD(n, label, text) VALUE(n, label, TEXT, .help = (text))
#define RAW(n, label, text) VALUE(n, label, BYTES, .help = (text))
#define ONE(n, label, inner, text) { .number = (n), .field = { .name = (label), .help = (text) }, .message = &(inner) }
#define LIST(n, label, inner, text) \
    { .number = (n), .field = { .name = (label), .help = (text) }, .message = &(inner), .is_list = true }
#define MESSAGE(rows, name) { .fields = (rows), .count = COUNT_OF(rows), .name_field = (name) }
/* clang-format on */

static const struct message_field extent_fields[] = {
    NUMBER(1, "start_block", "The first block, counted from the start of the image."),
    NUMBER(2, "num_blocks", "How many blocks."),
};
static const struct message extent_message = MESSAGE(extent_fields, 0);

static const struct message_field info_fields[] = {
    SIZE(INFO_SIZE, "size", "The length of the image."),
    RAW(INFO_HASH, "hash", "The SHA-256 of that many bytes, with any hash tree and error correction."),
};
static const struct message info_message = MESSAGE(info_fields, 0);

static const struct message_field signature_fields[] = {
    NUMBER(1, "version", "No longer used."),
    RAW(SIGNATURE_DATA, "data", "An RSA or ECDSA signature of a SHA-256. The payload does not hold the key."),
    VALUE(SIGNATURE_UNPADDED_SIZE, "unpadded_signature_size", LE32, .unit = UNIT_BYTES,
          .help = "How much of data is the signature; the rest is padding."),
};
static const struct message signature_message = MESSAGE(signature_fields, 0);

static const struct message_field signatures_fields[] = {
    LIST(SIGNATURES_LIST, "signatures", signature_message, "One for each key. One that holds is enough."),
};
const struct message signatures_message = MESSAGE(signatures_fields, 0);

static const struct message_field operation_fields[] = {
    VALUE(OPERATION_TYPE, "type", VARINT, .names = operation_types,
          .help = "How the blocks are made: REPLACE kinds unpack the data, SOURCE_COPY takes old blocks, DIFF kinds "
                  "patch old blocks with the data."),
    SIZE(OPERATION_DATA_OFFSET, "data_offset", "Where its data starts, counted from the first blob."),
    SIZE(OPERATION_DATA_LENGTH, "data_length", "The stored length of its data."),
    LIST(OPERATION_SOURCE, "src_extents", extent_message, "The blocks of the old image that it reads, in this order."),
    SIZE(5, "src_length", "The length of the source. The device goes by the extents."),
    LIST(OPERATION_TARGET, "dst_extents", extent_message, "The blocks of the new image that it writes, in this order."),
    SIZE(7, "dst_length", "The length of the output. The device goes by the extents."),
    RAW(OPERATION_DATA_HASH, "data_sha256_hash", "The SHA-256 of its data, as stored."),
    RAW(OPERATION_SOURCE_HASH, "src_sha256_hash",
        "The SHA-256 of the old blocks that it reads. It shows a wrong old image."),
};
const struct message operation_message = MESSAGE(operation_fields, 0);

static const struct message_field merge_fields[] = {
    VALUE(1, "type", VARINT, .names = merge_types, .help = "How the snapshot stores these blocks."),
    ONE(2, "src_extent", extent_message, "The old blocks."),
    ONE(3, "dst_extent", extent_message, "The new blocks."),
    SIZE(4, "src_offset", "For COW_XOR: how far into its first block the old data starts."),
};
static const struct message merge_message = MESSAGE(merge_fields, 0);

static const struct message_field partition_fields[] = {
    WORD(PARTITION_NAME, "partition_name", "Its name, without a slot suffix."),
    FLAG(2, "run_postinstall", "Whether the device runs a program from the new image after writing it."),
    WORD(3, "postinstall_path", "That program; postinst if it is not given."),
    WORD(4, "filesystem_type", "How the image is mounted to run it."),
    LIST(5, "new_partition_signature", signature_message, "Signatures of the new image. Android writes none."),
    ONE(PARTITION_OLD_INFO, "old_partition_info", info_message, "The image that a delta was made from."),
    ONE(PARTITION_NEW_INFO, "new_partition_info", info_message, "The image that the update makes."),
    LIST(PARTITION_OPERATIONS, "operations", operation_message,
         "Each makes some blocks of the new image. None depends on another, so a read runs only those under it."),
    FLAG(9, "postinstall_optional", "Whether the update stands if that program fails."),
    ONE(PARTITION_TREE_DATA, "hash_tree_data_extent", extent_message, "The blocks that the hash tree covers."),
    ONE(PARTITION_TREE, "hash_tree_extent", extent_message,
        "Where the hash tree goes. A delta leaves it out, and the device computes it."),
    WORD(PARTITION_TREE_ALGORITHM, "hash_tree_algorithm", "The hash of that tree, such as sha256."),
    RAW(PARTITION_TREE_SALT, "hash_tree_salt", "What goes before each block when it is hashed."),
    ONE(PARTITION_FEC_DATA, "fec_data_extent", extent_message,
        "The blocks that the error correction covers, the tree included."),
    ONE(PARTITION_FEC, "fec_extent", extent_message,
        "Where the error correction goes. A delta leaves it out, and the device computes it."),
    NUMBER(PARTITION_FEC_ROOTS, "fec_roots", "Parity bytes in each codeword of 255; 2 if it is not given."),
    WORD(17, "version", "Mostly the time of the build. A device refuses one older than it has."),
    LIST(18, "merge_operations", merge_message, "Hints for a Virtual A/B snapshot. The image does not depend on them."),
    SIZE(19, "estimate_cow_size", "How much room the snapshot will need."),
    NUMBER(20, "estimate_op_count_max", "How many entries the snapshot will need."),
};
static const struct message partition_message = MESSAGE(partition_fields, PARTITION_NAME);

static const struct message_field group_fields[] = {
    WORD(GROUP_NAME, "name", "The group's name, without a slot suffix."),
    SIZE(GROUP_SIZE, "size", "How much its partitions may take together."),
    { .number = GROUP_PARTITIONS,
      .field = { .name = "partition_names", .type = TEXT, .help = "The partitions in it. They lie in the super." },
      .is_list = true },
};
static const struct message group_message = MESSAGE(group_fields, GROUP_NAME);

static const struct message_field feature_fields[] = {
    FLAG(1, "threaded", "Whether the snapshot is compressed on several threads."),
    FLAG(2, "batch_writes", "Whether its writes are gathered."),
};
static const struct message feature_message = MESSAGE(feature_fields, 0);

static const struct message_field dynamic_fields[] = {
    LIST(DYNAMIC_GROUPS, "groups", group_message, "The groups of the super after the update."),
    FLAG(DYNAMIC_SNAPSHOTS, "snapshot_enabled", "Virtual A/B: the update is written as a snapshot, and merged later."),
    FLAG(3, "vabc_enabled", "Whether that snapshot is compressed."),
    WORD(4, "vabc_compression_param", "How it is compressed, such as lz4."),
    NUMBER(5, "cow_version", "The version of the snapshot's format."),
    ONE(6, "vabc_feature_set", feature_message, "Settings for writing the snapshot."),
    SIZE(7, "compression_factor", "How much the snapshot compresses at a time."),
    FLAG(8, "disable_ublk", "Whether the snapshot must do without the kernel's ublk driver."),
};
static const struct message dynamic_message = MESSAGE(dynamic_fields, 0);

static const struct message_field apex_fields[] = {
    WORD(1, "package_name", "The module's name."),
    NUMBER(2, "version", "Its version."),
    FLAG(3, "is_compressed", "Whether it is unpacked into userdata at the first boot."),
    SIZE(4, "decompressed_size", "How much room that takes."),
};
static const struct message apex_message = MESSAGE(apex_fields, 1);

static const struct message_field manifest_fields[] = {
    SIZE(MANIFEST_BLOCK_SIZE, "block_size", "The unit of every extent; 4096 if it is not given."),
    SIZE(MANIFEST_SIGNATURES_OFFSET, "signatures_offset",
         "Where the payload's signature starts, counted from the first blob."),
    SIZE(MANIFEST_SIGNATURES_SIZE, "signatures_size", "The length of that signature."),
    NUMBER(12, "minor_version", "0 in a full payload. In a delta, the newest set of features that it may use."),
    LIST(MANIFEST_PARTITIONS, "partitions", partition_message, "One entry for each partition that is updated."),
    VALUE(14, "max_timestamp", VARINT, .unit = UNIT_TIME,
          .help = "The time of the build. A device with a newer one refuses it."),
    ONE(MANIFEST_DYNAMIC, "dynamic_partition_metadata", dynamic_message,
        "Which partitions lie in the super. The super's own size is not in a payload."),
    FLAG(MANIFEST_PARTIAL, "partial_update", "Whether the device keeps the partitions that are not listed."),
    LIST(17, "apex_info", apex_message, "The APEX modules in the new build."),
    WORD(18, "security_patch_level", "The new build's patch level. A device with a later one refuses it."),
};
const struct message manifest_message = MESSAGE(manifest_fields, 0);
