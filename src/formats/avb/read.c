/* Finds the vbmeta of an image, and reads its descriptors. */
#include "base/limits.h"
#include "codec/fec.h"
#include "formats/avb/internal.h"

enum { BLOCK = 4096, NEARBY_BLOCKS = 16, USUAL_ROOTS = 2 };

uint64_t avb_number(const struct descriptor *descriptor, const char *field)
{
    const struct field *found = record_field(descriptor->kind->record, field);

    return field_get(found, descriptor->bytes + found->offset);
}

struct range avb_range(const uint8_t *pair, uint64_t base)
{
    return (struct range){ add_capped(base, be64(pair)), be64(pair + 8) };
}

static uint64_t blob_size(const uint8_t *header)
{
    return add_capped(VBMETA_HEADER_SIZE, add_capped(be64(header + VBMETA_AUTH_SIZE), be64(header + VBMETA_AUX_SIZE)));
}

bool avb_is_vbmeta(struct source *source, uint64_t at)
{
    uint8_t header[VBMETA_HEADER_SIZE];

    return source_read(source, at, header, sizeof header, NULL) && memcmp(header, VBMETA_MAGIC, AVB_MAGIC_SIZE) == 0 &&
           be32(header + AVB_MAGIC_SIZE) == 1 && range_fits(at, blob_size(header), source->size);
}

static uint64_t tree_size(uint64_t size, uint64_t hash_size)
{
    uint64_t total = 0;

    while (size > BLOCK) {
        size = round_up(size / BLOCK * hash_size, BLOCK);
        total += size;
    }
    return total;
}

uint64_t avb_find_after_data(struct source *source, const uint8_t *head)
{
    const uint64_t data = round_up(content_size_of(head), BLOCK);

    if (!data || data >= source->size)
        return 0;
    for (uint64_t i = 0; i < NEARBY_BLOCKS; i++)
        if (avb_is_vbmeta(source, data + i * BLOCK))
            return data + i * BLOCK;
    for (uint64_t hash_size = SHA256_SIZE; hash_size <= DIGEST_MAX; hash_size *= 2) {
        const uint64_t covered = data + tree_size(data, hash_size), fec = fec_size(covered, USUAL_ROOTS);
        const uint64_t places[] = { covered, covered + fec, covered + fec + BLOCK };

        for (size_t i = 0; i < COUNT_OF(places); i++)
            if (avb_is_vbmeta(source, places[i]))
                return places[i];
    }
    return 0;
}

uint64_t avb_find_old_footer(struct source *source, uint64_t from)
{
    const uint64_t end = min_u64(source->size, add_capped(from, 64 * MIB));
    uint8_t footer[FOOTER_SIZE];

    for (uint64_t at = round_up(from + FOOTER_SIZE, BLOCK) - FOOTER_SIZE; at < end; at += BLOCK) {
        const struct run run = source_resolve_zeros(source, at, end - at);

        if (run.kind != RUN_DATA)
            at += round_down(run.len - 1, BLOCK);
        else if (source_read(source, at, footer, sizeof footer, NULL) &&
                 memcmp(footer, FOOTER_MAGIC, AVB_MAGIC_SIZE) == 0 && be64(footer + FOOTER_VBMETA) < at &&
                 avb_is_vbmeta(source, be64(footer + FOOTER_VBMETA)))
            return at;
    }
    return 0;
}

static bool read_tails(struct descriptor *descriptor)
{
    const struct descriptor_kind *kind = descriptor->kind;
    uint64_t at = kind->record->size;

    if (at > descriptor->range.len)
        return false;
    for (size_t i = 0; i < MOST_TAILS && kind->tails[i].length; i++) {
        const uint64_t len = avb_number(descriptor, kind->tails[i].length);

        if (!range_fits(at, add_capped(len, kind->separator), descriptor->range.len))
            return false;
        descriptor->tails[i] = (struct range){ descriptor->range.start + at, len };
        at += len + kind->separator;
    }
    return true;
}

/* `range` is within the blob. */
static const char *read_descriptors(struct arena *arena, struct avb *avb, struct range range)
{
    for (uint64_t at = range.start, end = range_end(range); at < end;) {
        const uint8_t *bytes = avb->blob + at;
        const uint64_t len =
            end - at < DESCRIPTOR_HEADER_SIZE ? UINT64_MAX : add_capped(DESCRIPTOR_HEADER_SIZE, be64(bytes + 8));

        if (len > end - at || len % 8 || avb->descriptors.count == LIMIT_PARTITIONS)
            return arena_printf(arena, "descriptor %zu does not fit in the list", avb->descriptors.count);

        struct descriptor descriptor = { .kind = &avb_kinds[min_u64(be64(bytes), TAG_COUNT)],
                                         .tag = be64(bytes),
                                         .range = { avb->vbmeta_at + at, len },
                                         .bytes = bytes };
        if (!read_tails(&descriptor))
            return arena_printf(arena, "the parts of descriptor %zu are longer than it is", avb->descriptors.count);
        VEC_PUSH(arena, &avb->descriptors, descriptor);
        at += len;
    }
    return NULL;
}

static const char *read_blob(struct arena *arena, struct avb *avb)
{
    static const char *const parts[] = { "hash", "signature", "public key", "key's metadata", "list of descriptors" };
    const uint64_t auth = be64(avb->blob + VBMETA_AUTH_SIZE), aux = be64(avb->blob + VBMETA_AUX_SIZE);

    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        const size_t pair = VBMETA_HASH + 16 * i;
        const struct range part = avb_range(avb->blob + pair, 0);

        if (part.len && !range_fits(part.start, part.len, pair < VBMETA_KEY ? auth : aux))
            return arena_printf(arena, "the %s lies outside its block", parts[i]);
    }
    return read_descriptors(arena, avb, avb_range(avb->blob + VBMETA_DESCRIPTORS, VBMETA_HEADER_SIZE + auth));
}

/* A vbmeta may also carry the descriptors of other partitions. */
static struct descriptor *find_own(const struct avb *avb)
{
    VEC_EACH (struct descriptor, descriptor, &avb->descriptors) {
        const bool hashes = avb_hashes_data(descriptor);
        const uint64_t size = hashes ? avb_number(descriptor, "image_size") : 0;

        if (size && size <= avb->vbmeta_at &&
            (!avb->footer || round_up(size, BLOCK) == round_up(be64(avb->footer + FOOTER_DATA_SIZE), BLOCK)))
            return descriptor;
    }
    /* Root tools change the data's length and the footer, but not the descriptor, which avbtool puts first. */
    struct descriptor *first = avb->footer && avb->descriptors.count ? avb->descriptors.items : NULL;
    return first && avb_hashes_data(first) ? first : NULL;
}

void avb_read_vbmeta(struct arena *arena, struct source *source, struct avb *avb)
{
    avb->header = source_load(arena, source, avb->vbmeta_at, VBMETA_HEADER_SIZE);
    if (!avb->header)
        return;
    avb->size = blob_size(avb->header);
    avb->blob = source_load(arena, source, avb->vbmeta_at, avb->size);
    if (avb->blob)
        avb->flaw = read_blob(arena, avb);
    else if (avb->size > LIMIT_RECORD_SIZE || !range_fits(avb->vbmeta_at, avb->size, source->size))
        avb->flaw = arena_printf(arena, "it claims %" PRIu64 " bytes, more than there is room for", avb->size);
    /* What comes before such a vbmeta is the record, and no data. */
    avb->own = avb->dhtb.rule ? NULL : find_own(avb);
}
