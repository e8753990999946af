/* Unisoc's DHTB record: a sector before a vbmeta, or at the end of its partition, with a plain hash of it. */
#include "formats/avb/internal.h"
#include "model/source/copy.h"

enum { DHTB_MAGIC_SIZE = 4, DHTB_HASH = 8, DHTB_SIZE = 52 };

static const struct field fields[] = {
    { "magic", 0, TEXT, DHTB_MAGIC_SIZE, .help = "\"DHTB\"." },
    { "version", 4, LE32, .help = "1." },
    { "payload_hash", DHTB_HASH, BYTES, SHA256_SIZE,
      .help = "SHA-256 of the vbmeta and its padding. It is not signed, so it follows an edit." },
    { "reserved", 40, BYTES, 8, .help = "The rest of the room for the hash, or a vendor's own." },
    { "payload_size", DHTB_LENGTH, LE32, .unit = UNIT_BYTES,
      .help = "How many bytes from the start of the vbmeta the hash covers." },
};

const struct record dhtb_record =
    RECORD("DHTB record", DHTB_SIZE, fields, "Unisoc's bootloader tests this hash before it looks at the vbmeta.");

static bool is_record_at(struct source *source, uint64_t at)
{
    return source_has(source, at, DHTB_MAGIC, DHTB_MAGIC_SIZE);
}

bool dhtb_precedes_vbmeta(const uint8_t *head)
{
    return memcmp(head, DHTB_MAGIC, DHTB_MAGIC_SIZE) == 0 &&
           count_differences(head + SECTOR, VBMETA_MAGIC, AVB_MAGIC_SIZE) <= 1;
}

static enum checksum_state cover_payload(const struct checksum *checksum, struct coverage *coverage)
{
    const uint64_t len = source_le(checksum->source, checksum->base + DHTB_LENGTH, 4);

    return len ? coverage_of(coverage, checksum->argument, len) : CHECKSUM_ABSENT;
}

struct checksum dhtb_find(struct source *source, uint64_t vbmeta_at)
{
    static const struct checksum_rule rule = {
        .name = "SHA-256", .size = SHA256_SIZE, .strength = 256, .cover = cover_payload, .digest = checksum_sha256
    };
    /* The image has 1M, also where its partition is larger. */
    const uint64_t places[] = { 0, sub_floored(source->size, SECTOR), MIB - SECTOR };

    for (size_t i = 0; i < COUNT_OF(places); i++)
        if (vbmeta_at == (places[i] ? 0 : SECTOR) && is_record_at(source, places[i]))
            return (struct checksum){ .rule = &rule,
                                      .source = source,
                                      .field = places[i] + DHTB_HASH,
                                      .base = places[i],
                                      .argument = vbmeta_at };
    return (struct checksum){ 0 };
}

static bool hash_image(const struct checksum *checksum, uint8_t *out)
{
    const struct range payload = checksum_coverage(checksum).ranges[0];
    struct digest *digest = digest_open("sha256");
    struct job job;

    job_begin(&job, "Hashing the image", payload.len);
    const bool ok = source_digest(checksum->source, payload, &job, digest, NULL);
    job_end(&job);
    digest_finish(digest, out);
    digest_close(digest);
    return ok;
}

struct checksum dhtb_hash_before_image(struct source *source)
{
    static const struct checksum_rule rule = {
        .name = "SHA-256", .size = SHA256_SIZE, .strength = 256, .cover = cover_payload, .compute = hash_image
    };

    return (struct checksum){ .rule = &rule, .source = source, .field = DHTB_HASH, .argument = DHTB_SECTOR };
}

void dhtb_describe(struct node *parent, const struct checksum *hash)
{
    struct node *record = node_add_record(parent, "dhtb", &dhtb_record, hash->base);

    record->source = hash->source;
    record->size = SECTOR;
    node_set_checksum(record, "payload_hash", hash);
}

bool dhtb_cover(struct edit *edit, const struct checksum *hash, uint64_t vbmeta_size, struct error *err)
{
    uint8_t len[4];

    put_le(len, sizeof len, min_u64(round_up(vbmeta_size, AVB_BLOCK), hash->source->size - hash->argument));
    return vbmeta_size <= source_le(hash->source, hash->base + DHTB_LENGTH, sizeof len) ||
           edit_write(edit, hash->source, hash->base + DHTB_LENGTH, len, sizeof len, err);
}

void dhtb_guard(struct layer *layer, struct edit *edit, const struct checksum *hash, struct range range)
{
    edit_keep_checksum(edit, layer, hash, range);
    if (ranges_overlap(range, (struct range){ hash->base + DHTB_LENGTH, 4 }))
        edit_keep_checksum(edit, layer, hash, (struct range){ hash->argument, 1 });
}
