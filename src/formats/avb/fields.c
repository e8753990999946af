/* The fields of AVB's structures, and their place in the tree. Every number is big-endian. */
#include "base/units.h"
#include "formats/avb/internal.h"

static const struct field footer_fields[] = {
    { "magic", 0, TEXT, 4, .help = "The text \"AVBf\"." },
    { "version_major", 4, BE32, .help = "The footer's version: 1." },
    { "version_minor", 8, BE32, .help = "Its minor version." },
    { "original_image_size", FOOTER_DATA_SIZE, BE64, .unit = UNIT_BYTES,
      .help = "The length of the data before AVB was added." },
    { "vbmeta_offset", FOOTER_VBMETA, BE64, .unit = UNIT_BYTES,
      .help = "Where the vbmeta is, from the partition's start." },
    { "vbmeta_size", FOOTER_VBMETA_SIZE, BE64, .unit = UNIT_BYTES, .help = "The length of the vbmeta." },
    { "reserved", 36, BYTES, 28, .help = "Unused, and zero." },
};

static const struct value_name algorithms[] = {
    { 0, .name = "NONE" },           { 1, .name = "SHA256_RSA2048" },
    { 2, .name = "SHA256_RSA4096" }, { 3, .name = "SHA256_RSA8192" },
    { 4, .name = "SHA512_RSA2048" }, { 5, .name = "SHA512_RSA4096" },
    { 6, .name = "SHA512_RSA8192" }, { 0 },
};
static const struct value_name header_flags[] = { { 1, .name = "hashtree_disabled" },
                                                  { 2, .name = "verification_disabled" },
                                                  { 0 } };

static const struct field header_fields[] = {
    { "magic", 0, TEXT, 4, .help = "The text \"AVB0\"." },
    { "required_libavb_version_major", 4, BE32, .help = "The version that a bootloader needs to read it: 1." },
    { "required_libavb_version_minor", 8, BE32, .help = "The minor version that it needs." },
    { "authentication_data_block_size", VBMETA_AUTH_SIZE, BE64, .unit = UNIT_BYTES,
      .help = "The length of the block with the hash and the signature, which follows this header." },
    { "auxiliary_data_block_size", VBMETA_AUX_SIZE, BE64, .unit = UNIT_BYTES,
      .help = "The length of the block with the descriptors and the key, which follows that." },
    { "algorithm_type", VBMETA_ALGORITHM, BE32, .names = algorithms,
      .help = "How it is hashed and signed, if at all." },
    { "hash_offset", VBMETA_HASH, BE64, .help = "Where the hash is in the authentication block." },
    { "hash_size", 40, BE64, .unit = UNIT_BYTES, .help = "The length of the hash." },
    { "signature_offset", VBMETA_SIGNATURE, BE64, .help = "Where the signature is in the authentication block." },
    { "signature_size", 56, BE64, .unit = UNIT_BYTES, .help = "The length of the signature." },
    { "public_key_offset", VBMETA_KEY, BE64, .help = "Where the public key is in the auxiliary block." },
    { "public_key_size", 72, BE64, .unit = UNIT_BYTES, .help = "The length of the key." },
    { "public_key_metadata_offset", VBMETA_KEY_METADATA, BE64,
      .help = "Where the key's metadata is in the auxiliary block." },
    { "public_key_metadata_size", 88, BE64, .unit = UNIT_BYTES, .help = "The length of that metadata." },
    { "descriptors_offset", VBMETA_DESCRIPTORS, BE64, .help = "Where the descriptors are in the auxiliary block." },
    { "descriptors_size", 104, BE64, .unit = UNIT_BYTES, .help = "The length of all the descriptors." },
    { "rollback_index", 112, BE64, .help = "A locked device refuses an image with a lower index than it has seen." },
    { "flags", 120, BE32, .flags = header_flags,
      .help = "Switches checks off. They are under the signature, so only an unlocked device accepts a change." },
    { "rollback_index_location", 124, BE32, .help = "Which of the device's counters the index is compared with." },
    { "release_string", 128, TEXT, 48, .help = "The tool that made it." },
    { "reserved", 176, BYTES, 80, .help = "Unused, and zero." },
};

static const struct value_name tags[] = {
    { TAG_PROPERTY, .name = "property" },
    { TAG_HASHTREE, .name = "hashtree" },
    { TAG_HASH, .name = "hash" },
    { TAG_COMMAND_LINE, .name = "kernel_cmdline" },
    { TAG_CHAIN, .name = "chain_partition" },
    { 0 },
};
static const struct value_name slot_flags[] = { { 1, .name = "do_not_use_ab" }, { 0 } };
static const struct value_name tree_flags[] = { { 1, .name = "do_not_use_ab" },
                                                { 2, .name = "check_at_most_once" },
                                                { 0 } };
static const struct value_name command_line_flags[] = { { 1, .name = "only_if_hashtree_enabled" },
                                                        { 2, .name = "only_if_hashtree_disabled" },
                                                        { 0 } };

#define TAG_FIELD \
    { \
        "tag", 0, BE64, .names = tags, .help = "The kind of descriptor." \
    }
#define LENGTH_FIELD \
    { \
        "num_bytes_following", 8, BE64, .unit = UNIT_BYTES, .help = "The length of the rest; a multiple of 8." \
    }

static const struct field unknown_fields[] = { TAG_FIELD, LENGTH_FIELD };

static const struct field property_fields[] = {
    TAG_FIELD,
    LENGTH_FIELD,
    { "key_num_bytes", 16, BE64, .help = "The length of the key, without its NUL." },
    { "value_num_bytes", 24, BE64, .help = "The length of the value, without its NUL." },
};

static const struct field hashtree_fields[] = {
    TAG_FIELD,
    LENGTH_FIELD,
    { "dm_verity_version", 16, BE32, .help = "The version of the kernel's dm-verity format: 1." },
    { "image_size", 20, BE64, .unit = UNIT_BYTES, .help = "How much of the partition the tree covers." },
    { "tree_offset", HASHTREE_TREE, BE64, .unit = UNIT_BYTES, .help = "Where the tree is in the partition." },
    { "tree_size", 36, BE64, .unit = UNIT_BYTES, .help = "The length of the tree." },
    { "data_block_size", HASHTREE_DATA_BLOCK, BE32, .unit = UNIT_BYTES, .help = "How much data one hash covers." },
    { "hash_block_size", HASHTREE_HASH_BLOCK, BE32, .unit = UNIT_BYTES,
      .help = "How much of the tree one hash covers." },
    { "fec_num_roots", 52, BE32, .help = "Parity bytes in each 255 of the error correction; 0 if there is none." },
    { "fec_offset", HASHTREE_FEC, BE64, .unit = UNIT_BYTES, .help = "Where the error correction data is." },
    { "fec_size", 64, BE64, .unit = UNIT_BYTES, .help = "The length of that data." },
    { "hash_algorithm", 72, TEXT, 32, .help = "The hash function, such as sha256." },
    { "partition_name_len", 104, BE32, .help = "The length of the name that follows." },
    { "salt_len", 108, BE32, .help = "The length of the salt." },
    { "root_digest_len", 112, BE32, .help = "The length of the root digest; 0 if the device keeps it." },
    { "flags", 116, BE32, .flags = tree_flags,
      .help = "Whether the name lacks a slot suffix, and blocks are checked once." },
    { "reserved", 120, BYTES, 60, .help = "Unused, and zero." },
};

static const struct field hash_fields[] = {
    TAG_FIELD,
    LENGTH_FIELD,
    { "image_size", 16, BE64, .unit = UNIT_BYTES, .help = "How much of the partition the digest covers." },
    { "hash_algorithm", 24, TEXT, 32, .help = "The hash function, such as sha256." },
    { "partition_name_len", 56, BE32, .help = "The length of the name that follows." },
    { "salt_len", 60, BE32, .help = "The length of the salt." },
    { "digest_len", 64, BE32, .help = "The length of the digest; 0 if the device keeps it." },
    { "flags", 68, BE32, .flags = slot_flags, .help = "Whether the name is used without a slot suffix." },
    { "reserved", 72, BYTES, 60, .help = "Unused, and zero." },
};

static const struct field command_line_fields[] = {
    TAG_FIELD,
    LENGTH_FIELD,
    { "flags", 16, BE32, .flags = command_line_flags, .help = "When the text is used." },
    { "kernel_cmdline_length", 20, BE32, .help = "The length of the text." },
};

static const struct field chain_fields[] = {
    TAG_FIELD,
    LENGTH_FIELD,
    { "rollback_index_location", 16, BE32,
      .help = "Which of the device's counters that partition's index is compared with." },
    { "partition_name_len", 20, BE32, .help = "The length of the name that follows." },
    { "public_key_len", 24, BE32, .help = "The length of the key." },
    { "flags", 28, BE32, .flags = slot_flags, .help = "Whether the name is used without a slot suffix." },
    { "reserved", 32, BYTES, 60, .help = "Unused, and zero." },
};

static const struct record footer_record =
    RECORD("AVB footer", FOOTER_SIZE, footer_fields,
           "The last 64 bytes of the partition, however large that is: it leads to the vbmeta. It has no checksum.");
static const struct record header_record = RECORD("vbmeta header", VBMETA_HEADER_SIZE, header_fields,
                                                  "Says where the hash, signature, key and descriptors are.");
static const struct record property_record =
    RECORD("property descriptor", 32, property_fields, "A key and a value, such as the security patch level.");
static const struct record hashtree_record =
    RECORD("hashtree descriptor", 180, hashtree_fields,
           "For a filesystem: the kernel checks each block as it is read, through a tree of hashes up to this root.");
static const struct record hash_record =
    RECORD("hash descriptor", 132, hash_fields, "For a small partition: the bootloader hashes all of it before use.");
static const struct record command_line_record =
    RECORD("command line descriptor", 24, command_line_fields, "Text for the kernel's command line.");
static const struct record chain_record =
    RECORD("chain descriptor", 92, chain_fields, "Hands a partition over to another key, which signs its own vbmeta.");
static const struct record unknown_record =
    RECORD("other descriptor", DESCRIPTOR_HEADER_SIZE, unknown_fields, "A kind that is skipped.");

const struct record *const avb_records[] = {
    &dhtb_record, &footer_record,       &header_record, &property_record, &hashtree_record,
    &hash_record, &command_line_record, &chain_record,  &unknown_record,  NULL
};

#define NAME_TAIL \
    { \
        { "partition_name", 0, TEXT, .help = "The partition that it is about." }, "partition_name_len" \
    }
#define SALT_TAIL \
    { \
        { "salt", 0, BYTES, .help = "Goes into each hash before the data." }, "salt_len" \
    }

const struct descriptor_kind avb_kinds[TAG_COUNT + 1] = {
    [TAG_PROPERTY] = { .record = &property_record,
                       .tails = { { { "key", 0, TEXT, .help = "The property's name." }, "key_num_bytes" },
                                  { { "value", 0, TEXT, .help = "The property's value." }, "value_num_bytes" } },
                       .separator = 1 },
    [TAG_HASHTREE] = { .record = &hashtree_record,
                       .tails = { NAME_TAIL,
                                  SALT_TAIL,
                                  { { "root_digest", 0, BYTES,
                                      .help = "The hash of the tree's top block. It never follows an edit." },
                                    "root_digest_len" } } },
    [TAG_HASH] = { .record = &hash_record,
                   .tails = { NAME_TAIL,
                              SALT_TAIL,
                              { { "digest", 0, BYTES,
                                  .help = "The hash of the salt and the data. It never follows an edit." },
                                "digest_len" } } },
    [TAG_COMMAND_LINE] = { .record = &command_line_record,
                           .tails = { { { "kernel_cmdline", 0, TEXT, .help = "The text to add." },
                                        "kernel_cmdline_length" } } },
    [TAG_CHAIN] = { .record = &chain_record,
                    .tails = { NAME_TAIL,
                               { { "public_key", 0, BYTES, .help = "The key that must have signed it." },
                                 "public_key_len" } } },
    [TAG_COUNT] = { .record = &unknown_record },
};

static void attach_checksum(struct node *field, struct checksum checksum)
{
    if (checksum.rule)
        field->checksum = arena_copy(field->arena, &checksum, sizeof checksum);
}

static void add_tails(struct node *node)
{
    const struct avb *avb = node->layer->state;
    const struct descriptor *descriptor = &avb->descriptors.items[node->index];

    for (size_t i = 0; i < MOST_TAILS && descriptor->kind->tails[i].length; i++) {
        const struct range tail = descriptor->tails[i];
        struct node *field = node_add_field(node, &descriptor->kind->tails[i].field, tail.start, tail.len);

        if (i == TAIL_DIGEST && descriptor == avb->own)
            attach_checksum(field, avb_data_checksum(node->source, avb->own));
    }
}

static void describe_descriptors(struct node *parent, const struct avb *avb, struct range range)
{
    struct node *list = node_add_span(parent, "descriptors", range.start, range.len, "What the signature proves.");

    list->summary = node_number(list, avb->descriptors.count);
    for (size_t i = 0; i < avb->descriptors.count; i++) {
        const struct descriptor *descriptor = &avb->descriptors.items[i];
        const struct range name = descriptor->tails[0];
        struct node *node =
            node_add_record(list, node_number(list, i), descriptor->kind->record, descriptor->range.start);

        node->size = descriptor->range.len;
        node->index = i;
        node->expand = add_tails;
        node->summary = value_name_of(tags, descriptor->tag);
        if (name.len && descriptor->tag != TAG_COMMAND_LINE)
            node->alias =
                arena_substring(list->arena, descriptor->bytes + (name.start - node->offset), (size_t)name.len);
    }
}

static void add_stretch(struct node *parent, const char *name, struct range range, const char *help)
{
    if (range.len)
        node_add_span(parent, name, range.start, range.len, help)->summary =
            arena_string(parent->arena, SIZE_TEXT(range.len));
}

static void describe_vbmeta(struct node *parent, const struct avb *avb)
{
    static const struct field hash_field = {
        "hash", 0, BYTES,
        .help = "The hash of the header and the auxiliary block. It never follows an edit, as the signature could not."
    };
    struct node *node = node_add_group(parent, "vbmeta", "A signed list of what partitions must contain.");
    const uint64_t auth = avb->vbmeta_at + VBMETA_HEADER_SIZE;

    node_add_record(node, "header", &header_record, avb->vbmeta_at);
    if (!avb->blob || (avb->flaw && !avb->descriptors.count))
        return;

    const uint64_t aux = auth + be64(avb->blob + VBMETA_AUTH_SIZE);
    const struct range hash = avb_range(avb->blob + VBMETA_HASH, auth);
    if (hash.len)
        attach_checksum(node_add_field(node, &hash_field, hash.start, hash.len),
                        avb_vbmeta_checksum(node->source, avb));
    add_stretch(node, "signature", avb_range(avb->blob + VBMETA_SIGNATURE, auth),
                "An RSA signature of the hash. It proves only that the vbmeta fits the key inside it.");
    describe_descriptors(node, avb, avb_range(avb->blob + VBMETA_DESCRIPTORS, aux));
    add_stretch(node, "public_key", avb_range(avb->blob + VBMETA_KEY, aux),
                "The signer's key, which the device has to trust.");
    add_stretch(node, "public_key_metadata", avb_range(avb->blob + VBMETA_KEY_METADATA, aux),
                "What the vendor says about that key.");
}

void avb_describe(struct node *node)
{
    const struct avb *avb = node->layer->state;

    if (avb->own && avb->own->tag == TAG_HASHTREE) {
        add_stretch(
            node, "hash_tree", avb_range(avb->own->bytes + HASHTREE_TREE, 0),
            "The hash of each block of data, then of each block of those, and so on; the top level comes first.");
        add_stretch(node, "fec", avb_range(avb->own->bytes + HASHTREE_FEC, 0),
                    "Error correction, with which the kernel mends a block whose hash is wrong.");
    }
    if (avb->dhtb.rule)
        dhtb_describe(node, &avb->dhtb);
    if (avb->header)
        describe_vbmeta(node, avb);
    if (avb->footer)
        node_set_link(node_add_record(node, "footer", &footer_record, node->source->size - FOOTER_SIZE),
                      "vbmeta_offset", (struct link){ .source = node->source, .offset = avb->vbmeta_at });
}
