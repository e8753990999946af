#include "formats/erofs/volume.h"

#include <pthread.h>
#include <stdlib.h>

#include "formats/head.h"

enum { PAGE_SIZE = 4096, PAGE_SLOTS = 61 };

struct page {
    uint64_t start;
    uint8_t bytes[PAGE_SIZE];
};

struct erofs_pages {
    pthread_mutex_t lock;
    struct page *slots[PAGE_SLOTS];
};

static void release_pages(void *subject)
{
    struct erofs_pages *pages = subject;

    for (size_t i = 0; i < PAGE_SLOTS; i++)
        free(pages->slots[i]);
    pthread_mutex_destroy(&pages->lock);
}

struct erofs_area *erofs_area_new(struct arena *arena, struct source *source)
{
    struct erofs_area *area = ARENA_NEW(arena, struct erofs_area);

    *area = (struct erofs_area){ .source = source, .pages = ARENA_NEW(arena, struct erofs_pages) };
    pthread_mutex_init(&area->pages->lock, NULL);
    arena_defer(arena, release_pages, area->pages);
    return area;
}

/* `wanted` lies within one page. False if any of that page cannot be read. */
static bool read_from_page(const struct erofs_area *area, struct range wanted, uint8_t *buffer)
{
    const uint64_t start = round_down(wanted.start, PAGE_SIZE);
    struct page **slot = &area->pages->slots[start / PAGE_SIZE % PAGE_SLOTS];

    pthread_mutex_lock(&area->pages->lock);
    const bool is_kept = *slot && (*slot)->start == start;
    if (is_kept)
        memcpy(buffer, (*slot)->bytes + (wanted.start - start), (size_t)wanted.len);
    pthread_mutex_unlock(&area->pages->lock);
    if (is_kept)
        return true;

    struct page *page = memory_resize(NULL, sizeof *page), *dropped = page;
    const bool is_read =
        source_read(area->source, start, page->bytes, min_size(area->source->size - start, PAGE_SIZE), NULL);
    if (is_read) {
        page->start = start;
        memcpy(buffer, page->bytes + (wanted.start - start), (size_t)wanted.len);
        pthread_mutex_lock(&area->pages->lock);
        dropped = *slot;
        *slot = page;
        pthread_mutex_unlock(&area->pages->lock);
    }
    free(dropped);
    return is_read;
}

bool erofs_area_read(const struct erofs_area *area, uint64_t offset, void *buffer, size_t len, struct error *err)
{
    if (!range_fits(offset, len, area->source->size))
        return error_set(err, "0x%" PRIx64 " is past the end of the image", max_u64(offset, area->source->size));
    for (size_t done = 0, step = 0; done < len; done += step) {
        const uint64_t at = offset + done;
        uint8_t *to = (uint8_t *)buffer + done;

        step = min_size(PAGE_SIZE - at % PAGE_SIZE, len - done);
        if (!read_from_page(area, (struct range){ at, step }, to) && !source_read(area->source, at, to, step, err))
            return false;
    }
    return true;
}

bool erofs_record_at(const struct erofs_area *area, uint64_t offset, struct range *body, struct error *err)
{
    const uint64_t start = round_up(offset, 4);
    uint8_t len[2];

    if (!erofs_area_read(area, start, len, sizeof len, err))
        return false;
    *body = (struct range){ start + sizeof len, le16(len) };
    return true;
}

uint64_t erofs_block_size(const uint8_t *super)
{
    const uint8_t bits = super[EROFS_SB_BLOCK_BITS];

    return bits >= 9 && bits <= 16 ? UINT64_C(1) << bits : 0;
}

uint64_t erofs_checksum_len(uint64_t block_size)
{
    return block_size > SUPERBLOCK_AT ? block_size - SUPERBLOCK_AT : block_size;
}

/* Then the short field holds the upper bits of the block count instead. */
static bool has_wide_root(const uint8_t *super)
{
    return le32(super + EROFS_SB_INCOMPAT) & EROFS_INCOMPAT_48BIT && le64(super + EROFS_SB_WIDE_ROOT_NID);
}

uint64_t erofs_claimed_size(const uint8_t *super)
{
    const uint64_t high = has_wide_root(super) ? le16(super + EROFS_SB_ROOT_NID) : 0;

    return mul_capped(high << 32 | le32(super + EROFS_SB_BLOCKS), erofs_block_size(super));
}

static void find_unsupported(struct erofs_volume *volume, const uint8_t *super)
{
    const uint32_t unknown = volume->incompat & ~(uint32_t)EROFS_INCOMPAT_KNOWN;

    if (unknown) {
        volume->unsupported = arena_printf(volume->arena, "it needs the unknown feature 0x%" PRIx32, unknown);
        volume->unsupported_field = "feature_incompat";
    } else if (volume->incompat & EROFS_INCOMPAT_DEVICE_TABLE && le16(super + EROFS_SB_EXTRA_DEVICES)) {
        volume->unsupported = "it keeps its data on other devices";
        volume->unsupported_field = "extra_devices";
    } else if (super[EROFS_SB_FOLDER_BLOCK_BITS]) {
        volume->unsupported = "its folders have a block size of their own";
        volume->unsupported_field = "dirblkbits";
    }
}

struct erofs_volume *erofs_volume_open(struct arena *arena, struct source *source, const uint8_t *super)
{
    struct erofs_volume *volume = ARENA_NEW(arena, struct erofs_volume);
    const uint64_t block_size = erofs_block_size(super), size = erofs_claimed_size(super);
    const uint32_t incompat = le32(super + EROFS_SB_INCOMPAT);

    *volume = (struct erofs_volume){
        .arena = arena,
        .image = erofs_area_new(arena, source),
        .block_bits = super[EROFS_SB_BLOCK_BITS],
        .block_size = block_size,
        .size = size ? size : source->size,
        .superblock_end = SUPERBLOCK_AT + EROFS_SB_SIZE + (uint64_t)super[EROFS_SB_EXTRA_SLOTS] * EROFS_SB_SLOT_SIZE,
        .compat = le32(super + EROFS_SB_COMPAT),
        .incompat = incompat,
        .algorithms =
            incompat & EROFS_INCOMPAT_COMPRESSION_RECORDS ? le16(super + EROFS_SB_ALGORITHMS) : 1U << EROFS_LZ4,
        .root_nid = has_wide_root(super) ? le64(super + EROFS_SB_WIDE_ROOT_NID) : le16(super + EROFS_SB_ROOT_NID),
        .inodes_start = le32(super + EROFS_SB_META_BLOCK) * block_size,
        .xattrs_start = le32(super + EROFS_SB_XATTR_BLOCK) * block_size,
        .prefixes_start = le32(super + EROFS_SB_PREFIX_START) * UINT64_C(4),
        .prefix_count = super[EROFS_SB_PREFIX_COUNT],
        .epoch = le64(super + EROFS_SB_EPOCH),
        .epoch_nanoseconds = le32(super + EROFS_SB_EPOCH_NANOSECONDS),
        .packed = { .nid = le64(super + EROFS_SB_PACKED_NID), .is_present = le64(super + EROFS_SB_PACKED_NID) != 0 },
    };
    if (incompat & EROFS_INCOMPAT_METABOX && super[EROFS_SB_EXTRA_SLOTS])
        volume->metabox = (struct erofs_nameless_file){ .nid = source_le(source, SUPERBLOCK_AT + EROFS_SB_SIZE, 8),
                                                        .is_present = true };
    find_unsupported(volume, super);
    return volume;
}
