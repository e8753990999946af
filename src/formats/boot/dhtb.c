/* A boot image behind Unisoc's DHTB record, which has a hash of it. */
#include "formats/avb/avb.h"
#include "formats/boot/internal.h"
#include "model/edit/edit.h"
#include "model/source/runlist.h"

enum { WORD = 4 };

uint64_t boot_dhtb_size(const uint8_t *head)
{
    return memcmp(head, DHTB_MAGIC, strlen(DHTB_MAGIC)) == 0 && boot_size(head + DHTB_SECTOR) ? DHTB_SECTOR : 0;
}

uint64_t boot_dhtb_payload_size(const struct layer *layer)
{
    const struct boot *boot = layer->state;

    return boot->start ? source_le(boot->dhtb.source, DHTB_LENGTH, WORD) : 0;
}

struct source *boot_dhtb_wrap(const struct layer *layer, struct edit *edit, struct source *image, int64_t growth,
                              struct error *err)
{
    const struct boot *boot = layer->state;
    struct arena *arena = edit_arena(edit);
    const uint64_t old_size = boot_dhtb_payload_size(layer);
    const uint64_t size = min_u64(old_size + (uint64_t)growth, image->size);

    if (!boot->start)
        return image;

    uint8_t *record = arena_alloc(arena, DHTB_SECTOR);
    struct runlist *whole = runlist_new(arena);
    if (!source_read(boot->dhtb.source, 0, record, DHTB_SECTOR, err))
        return NULL;
    runlist_add(whole, run_data(source_borrow(arena, record, DHTB_SECTOR), 0, DHTB_SECTOR));
    runlist_add_snapshot(whole, image, 0, image->size);
    if (old_size)
        put_le(record + DHTB_LENGTH, WORD, size);

    const struct checksum hash = dhtb_hash_before_image(&whole->source);
    if (!checksum_is_ok(&boot->dhtb)) {
        edit_warn(edit, "the hash in the DHTB record did not hold before, and is left as it is");
    } else if (!hash.rule->compute(&hash, record + hash.field)) {
        error_record(err, "the hash in the DHTB record cannot be computed");
        return NULL;
    }
    return &whole->source;
}
