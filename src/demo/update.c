#include "demo/update.h"

#include <openssl/evp.h>

#include "base/digest.h"
#include "demo/archives.h"

/* Protobuf's wire types, and the field numbers of update_engine's messages. */
enum { WIRE_VARINT = 0, WIRE_BYTES = 2, WIRE_FIXED32 = 5 };
enum {
    MANIFEST_BLOCK_SIZE = 3,
    MANIFEST_SIGNATURES_OFFSET = 4,
    MANIFEST_SIGNATURES_SIZE = 5,
    MANIFEST_MINOR_VERSION = 12,
    MANIFEST_PARTITION = 13,
    MANIFEST_MAX_TIMESTAMP = 14,
    MANIFEST_DYNAMIC = 15,
    MANIFEST_PATCH_LEVEL = 18,
};
enum { PARTITION_NAME = 1, PARTITION_OLD = 6, PARTITION_NEW = 7, PARTITION_OPERATION = 8 };
enum { INFO_SIZE = 1, INFO_HASH = 2, EXTENT_START = 1, EXTENT_BLOCKS = 2 };
enum { OP_TYPE = 1, OP_OFFSET = 2, OP_LENGTH = 3, OP_SOURCE = 4, OP_TARGET = 6, OP_DATA_HASH = 8, OP_SOURCE_HASH = 9 };
enum { DYNAMIC_GROUP = 1, DYNAMIC_SNAPSHOTS = 2, GROUP_NAME = 1, GROUP_SIZE = 2, GROUP_PARTITION = 3 };
enum { SIGNATURES_ITEM = 1, SIGNATURE_DATA = 2, SIGNATURE_UNPADDED_SIZE = 3 };

enum operation_type { REPLACE = 0, SOURCE_COPY = 4, ZERO = 6 };
enum { MAJOR_VERSION = 2, DELTA_MINOR_VERSION = 4, HEADER_SIZE = 24, SIGNATURES_SIZE = 267 };

static void add_varint(struct text *message, uint64_t value)
{
    do {
        const uint8_t byte = (uint8_t)(value & 0x7f) | (value > 0x7f ? 0x80 : 0);

        text_add_bytes(message, &byte, 1);
        value >>= 7;
    } while (value);
}

static void add_number(struct text *message, uint32_t field, uint64_t value)
{
    add_varint(message, field << 3 | WIRE_VARINT);
    add_varint(message, value);
}

static void add_bytes(struct text *message, uint32_t field, const void *bytes, size_t len)
{
    add_varint(message, field << 3 | WIRE_BYTES);
    add_varint(message, len);
    text_add_bytes(message, bytes, len);
}

static void add_string(struct text *message, uint32_t field, const char *string)
{
    add_bytes(message, field, string, strlen(string));
}

static void add_message(struct text *message, uint32_t field, const struct text *inner)
{
    add_bytes(message, field, inner->chars, inner->len);
}

static void add_hash(struct text *message, uint32_t field, const uint8_t *bytes, size_t len)
{
    uint8_t hash[SHA256_SIZE];

    digest_sha256(bytes, len, hash);
    add_bytes(message, field, hash, sizeof hash);
}

static void add_extent(struct text *message, uint32_t field, size_t start, size_t blocks)
{
    struct text extent = { .arena = message->arena };

    add_number(&extent, EXTENT_START, start);
    add_number(&extent, EXTENT_BLOCKS, blocks);
    add_message(message, field, &extent);
}

struct blocks {
    const uint8_t *bytes;
    size_t count;
};

static const uint8_t *block_at(struct blocks image, size_t index)
{
    return image.bytes + index * DEMO_BLOCK;
}

static void add_info(struct text *partition, uint32_t field, struct blocks image)
{
    struct text info = { .arena = partition->arena };

    add_number(&info, INFO_SIZE, image.count * DEMO_BLOCK);
    add_hash(&info, INFO_HASH, image.bytes, image.count * DEMO_BLOCK);
    add_message(partition, field, &info);
}

/* How some blocks of the new image come about. */
struct stretch {
    enum operation_type type;
    size_t start, source, count;
};

/* A full update has no ZERO, which came with the fourth version of deltas. */
static struct stretch plan_block(struct blocks old, struct blocks new, size_t index)
{
    struct stretch block = { .type = REPLACE, .start = index, .count = 1 };

    if (old.count && bytes_are_zero(block_at(new, index), DEMO_BLOCK))
        block.type = ZERO;
    for (size_t i = 0; block.type == REPLACE && i < old.count; i++) {
        block.source = (index + i) % old.count;
        if (memcmp(block_at(old, block.source), block_at(new, index), DEMO_BLOCK) == 0)
            block.type = SOURCE_COPY;
    }
    return block;
}

static bool continues(struct stretch stretch, struct stretch next)
{
    return next.type == stretch.type && (next.type != SOURCE_COPY || next.source == stretch.source + stretch.count);
}

static void add_operation(struct text *partition, struct text *blobs, struct blocks old, struct blocks new,
                          struct stretch stretch)
{
    const size_t len = stretch.count * DEMO_BLOCK;
    struct text operation = { .arena = partition->arena };

    add_number(&operation, OP_TYPE, stretch.type);
    if (stretch.type == REPLACE) {
        add_number(&operation, OP_OFFSET, blobs->len);
        add_number(&operation, OP_LENGTH, len);
        add_hash(&operation, OP_DATA_HASH, block_at(new, stretch.start), len);
        text_add_bytes(blobs, block_at(new, stretch.start), len);
    } else if (stretch.type == SOURCE_COPY) {
        add_extent(&operation, OP_SOURCE, stretch.source, stretch.count);
        add_hash(&operation, OP_SOURCE_HASH, block_at(old, stretch.source), len);
    }
    add_extent(&operation, OP_TARGET, stretch.start, stretch.count);
    add_message(partition, PARTITION_OPERATION, &operation);
}

static void add_partition(struct text *manifest, struct text *blobs, const char *name, struct blocks old,
                          struct blocks new)
{
    struct text partition = { .arena = manifest->arena };

    add_string(&partition, PARTITION_NAME, name);
    if (old.count)
        add_info(&partition, PARTITION_OLD, old);
    add_info(&partition, PARTITION_NEW, new);
    for (size_t start = 0; start < new.count;) {
        struct stretch stretch = plan_block(old, new, start);

        while (++start < new.count && continues(stretch, plan_block(old, new, start)))
            stretch.count++;
        add_operation(&partition, blobs, old, new, stretch);
    }
    add_message(manifest, MANIFEST_PARTITION, &partition);
}

static void add_dynamic_partitions(struct text *manifest)
{
    struct text dynamic = { .arena = manifest->arena }, group = { .arena = manifest->arena };

    add_string(&group, GROUP_NAME, "main");
    add_number(&group, GROUP_SIZE, DEMO_GROUP_SIZE);
    for (enum demo_image image = 0; image < FIRST_PHYSICAL; image++)
        add_string(&group, GROUP_PARTITION, demo_image_names[image]);
    add_message(&dynamic, DYNAMIC_GROUP, &group);
    add_number(&dynamic, DYNAMIC_SNAPSHOTS, true);
    add_message(manifest, MANIFEST_DYNAMIC, &dynamic);
}

/* No blocks if there is no build. */
static bool load_blocks(struct arena *arena, const struct demo_build *build, enum demo_image image,
                        struct blocks *blocks, struct error *err)
{
    *blocks = build ? (struct blocks){ .bytes = demo_load(arena, build->images[image], err),
                                       .count = (size_t)(build->images[image]->size / DEMO_BLOCK) }
                    : (struct blocks){ 0 };
    return !build || blocks->bytes;
}

static bool write_manifest(struct text *manifest, struct text *blobs, const struct demo_build *old,
                           const struct demo_build *new, struct error *err)
{
    add_number(manifest, MANIFEST_BLOCK_SIZE, DEMO_BLOCK);
    add_number(manifest, MANIFEST_MINOR_VERSION, old ? DELTA_MINOR_VERSION : 0);
    for (enum demo_image image = 0; image < IMAGE_COUNT; image++) {
        struct blocks old_blocks, new_blocks;

        if (!load_blocks(manifest->arena, old, image, &old_blocks, err) ||
            !load_blocks(manifest->arena, new, image, &new_blocks, err))
            return false;
        add_partition(manifest, blobs, demo_image_names[image], old_blocks, new_blocks);
    }
    add_number(manifest, MANIFEST_SIGNATURES_OFFSET, blobs->len);
    add_number(manifest, MANIFEST_SIGNATURES_SIZE, SIGNATURES_SIZE);
    add_number(manifest, MANIFEST_MAX_TIMESTAMP, new->time);
    add_dynamic_partitions(manifest);
    add_string(manifest, MANIFEST_PATCH_LEVEL, new->patch_level);
    return true;
}

/* Adds a Signatures message, of SIGNATURES_SIZE bytes. */
static bool add_signature(struct text *payload, const struct text *message, EVP_PKEY *key, struct error *err)
{
    struct text item = { .arena = payload->arena };
    uint8_t signature[DEMO_SIGNATURE_SIZE], size[4];

    if (!demo_sign(key, message, signature, err))
        return false;
    put_le(size, sizeof size, sizeof signature);
    add_bytes(&item, SIGNATURE_DATA, signature, sizeof signature);
    add_varint(&item, SIGNATURE_UNPADDED_SIZE << 3 | WIRE_FIXED32);
    text_add_bytes(&item, size, sizeof size);
    add_message(payload, SIGNATURES_ITEM, &item);
    return true;
}

/* The last signature covers all but the first one. */
static bool write_payload(struct text *payload, const struct text *manifest, const struct text *blobs, EVP_PKEY *key,
                          struct error *err)
{
    struct text covered = { .arena = payload->arena };
    uint8_t header[HEADER_SIZE] = "CrAU";

    put_be(header + 4, 8, MAJOR_VERSION);
    put_be(header + 12, 8, manifest->len);
    put_be(header + 20, 4, SIGNATURES_SIZE);
    text_add_bytes(&covered, header, sizeof header);
    text_add_bytes(&covered, manifest->chars, manifest->len);
    text_add_bytes(payload, covered.chars, covered.len);
    if (!add_signature(payload, &covered, key, err))
        return false;
    text_add_bytes(payload, blobs->chars, blobs->len);
    text_add_bytes(&covered, blobs->chars, blobs->len);
    return add_signature(payload, &covered, key, err);
}

static void add_hash_property(struct text *properties, const char *name, const struct text *payload, size_t len)
{
    uint8_t hash[SHA256_SIZE], base64[2 * SHA256_SIZE];

    digest_sha256(payload->chars, len, hash);
    EVP_EncodeBlock(base64, hash, sizeof hash);
    text_printf(properties, "%s_HASH=%s\n%s_SIZE=%zu\n", name, (const char *)base64, name, len);
}

static struct source *make_metadata(struct arena *arena, const struct demo_build *old, const struct demo_build *new)
{
    struct text text = { .arena = arena };

    text_printf(&text, "ota-type=AB\npost-build=%s\npost-security-patch-level=%s\npost-timestamp=%" PRIu64 "\n",
                new->fingerprint, new->patch_level, new->time);
    if (old)
        text_printf(&text, "pre-build=%s\n", old->fingerprint);
    text_add(&text, "pre-device=demo\n");
    return demo_text(arena, text_string(&text));
}

struct source *demo_update(struct arena *arena, const struct demo_build *old, const struct demo_build *new,
                           EVP_PKEY *key, struct error *err)
{
    struct text manifest = { .arena = arena }, blobs = { .arena = arena }, payload = { .arena = arena },
                properties = { .arena = arena };

    if (!write_manifest(&manifest, &blobs, old, new, err) || !write_payload(&payload, &manifest, &blobs, key, err))
        return NULL;
    add_hash_property(&properties, "FILE", &payload, payload.len);
    add_hash_property(&properties, "METADATA", &payload, HEADER_SIZE + manifest.len);

    const struct demo_member members[] = {
        { .name = "META-INF/com/android/metadata", .content = make_metadata(arena, old, new) },
        { .name = "META-INF/com/android/otacert", .content = demo_certificate(arena, key, err) },
        { .name = "payload.bin", .content = source_borrow(arena, payload.chars, payload.len) },
        { .name = "payload_properties.txt", .content = demo_text(arena, text_string(&properties)) },
    };
    return demo_zip(arena, members, COUNT_OF(members), err);
}
