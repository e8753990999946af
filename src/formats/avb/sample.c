#include "formats/avb/sample.h"

#include "base/text.h"
#include "formats/avb/internal.h"

enum { DESCRIPTOR_ALIGNMENT = 8, FEC_ROOTS = 2 };

static struct blob blob_of_text(const char *text)
{
    return (struct blob){ .bytes = (const uint8_t *)text, .len = strlen(text) };
}

/* Adds a descriptor whose other fields are zero. Returns its bytes, which are good until the list grows. */
static uint8_t *add_descriptor(struct text *list, uint64_t tag, const struct blob *tails, size_t tail_count)
{
    const struct descriptor like = { .kind = &avb_kinds[tag] };
    size_t at = like.kind->record->size, len = at;

    for (size_t i = 0; i < tail_count; i++)
        len += tails[i].len + like.kind->separator;
    len = (size_t)round_up(len, DESCRIPTOR_ALIGNMENT);
    text_add_bytes(list, arena_alloc(list->arena, len), len);

    uint8_t *bytes = (uint8_t *)list->chars + list->len - len;
    avb_put_number(&like, bytes, "tag", tag);
    avb_put_number(&like, bytes, "num_bytes_following", len - DESCRIPTOR_HEADER_SIZE);
    for (size_t i = 0; i < tail_count; at += tails[i++].len + like.kind->separator) {
        avb_put_number(&like, bytes, like.kind->tails[i].length, tails[i].len);
        memcpy(bytes + at, tails[i].bytes, tails[i].len);
    }
    return bytes;
}

static const struct avb *unsigned_vbmeta(const struct text *descriptors)
{
    static const char release[] = "droidisk demo";
    uint8_t header[VBMETA_HEADER_SIZE] = { 'A', 'V', 'B', '0', 0, 0, 0, 1 };
    const struct blob parts[AUXILIARY_PARTS] = { { (const uint8_t *)descriptors->chars, descriptors->len } };

    memcpy(header + VBMETA_RELEASE, release, sizeof release);
    return avb_of_blob(descriptors->arena, avb_assemble(descriptors->arena, header, (struct blob){ 0 }, parts));
}

const struct avb_footer *avb_sample_footer(struct arena *arena, const char *partition, bool has_tree)
{
    static const char algorithm[] = "sha256";
    const uint64_t tag = has_tree ? TAG_HASHTREE : TAG_HASH;
    const struct descriptor like = { .kind = &avb_kinds[tag] };
    uint8_t salt[SHA256_SIZE], digest[SHA256_SIZE] = { 0 };
    const struct blob tails[] = { blob_of_text(partition), { salt, sizeof salt }, { digest, sizeof digest } };
    struct text list = { .arena = arena };

    digest_sha256(partition, strlen(partition), salt);

    uint8_t *bytes = add_descriptor(&list, tag, tails, COUNT_OF(tails));
    memcpy(bytes + record_field(like.kind->record, "hash_algorithm")->offset, algorithm, sizeof algorithm);
    if (has_tree) {
        avb_put_number(&like, bytes, "dm_verity_version", 1);
        avb_put_number(&like, bytes, "data_block_size", AVB_BLOCK);
        avb_put_number(&like, bytes, "hash_block_size", AVB_BLOCK);
        avb_put_number(&like, bytes, "fec_num_roots", FEC_ROOTS);
    }

    const struct avb_footer footer = { .vbmeta = unsigned_vbmeta(&list), .bytes = { 'A', 'V', 'B', 'f', 0, 0, 0, 1 } };
    return arena_copy(arena, &footer, sizeof footer);
}

struct source *avb_sample_vbmeta(struct arena *arena, const struct avb_sample_vbmeta *wanted, struct error *err)
{
    const struct avb_key *key = avb_key_of_rsa(arena, wanted->key, "the sample's key", err);
    const struct blob property[] = { blob_of_text(wanted->property), blob_of_text(wanted->value) };
    struct text list = { .arena = arena };

    if (!key)
        return NULL;
    if (wanted->chained) {
        const struct blob tails[] = { blob_of_text(wanted->chained), avb_key_blob(key) };

        avb_put_number(&(struct descriptor){ .kind = &avb_kinds[TAG_CHAIN] },
                       add_descriptor(&list, TAG_CHAIN, tails, COUNT_OF(tails)), "rollback_index_location", 1);
    }
    add_descriptor(&list, TAG_PROPERTY, property, COUNT_OF(property));
    for (size_t i = 0; i < wanted->partition_count; i++) {
        const struct avb_footer *footer = avb_footer_read(arena, wanted->partitions[i]);

        if (!footer) {
            error_record(err, "a partition of the sample has no AVB footer");
            return NULL;
        }

        const struct blob own = avb_descriptor_blob(&footer->vbmeta->descriptors.items[footer->own]);
        text_add_bytes(&list, own.bytes, own.len);
    }

    const struct avb *vbmeta = avb_with_signature(arena, unsigned_vbmeta(&list), key, err);
    return vbmeta ? source_borrow(arena, vbmeta->blob, (size_t)vbmeta->size) : NULL;
}
