/* A folder's entries. Each block, or the inline area, holds a bitmap of slots, their entries, and 8 name bytes each. */
/* libext2fs needs it first, and on musl does not include it itself. */
#include <sys/types.h>

#include <ext2fs/ext2fs.h>

#include "formats/entry_type.h"
#include "formats/f2fs/inode.h"

enum { NAME_CELL = 8, LONGEST_NAME = 255 };

struct listing {
    const struct f2fs_inode *inode;
    entry_fn *visit;
    void *context;
    uint8_t *block;
    uint64_t blocks_left; /* a folder cannot have more than the image has */
    uint64_t bad_hash_at;
    bool checks_hashes, has_dot, has_stopped, is_damaged;
    struct error *err;
};

static void note_damage(struct listing *listing, const char *why)
{
    if (!listing->is_damaged)
        error_record(listing->err, "%s", why);
    listing->is_damaged = true;
}

/* It is ext4's TEA hash, of which libext2fs clears the lowest bit. */
static bool matches_hash(const struct folder_entry *entry, uint32_t stored)
{
    ext2_dirhash_t hash = 0;

    return ext2fs_dirhash(EXT2_HASH_TEA_UNSIGNED, entry->name, (int)entry->name_len, NULL, &hash, NULL) == 0 &&
           hash == (stored & ~1U);
}

static void visit_entry(struct listing *listing, const uint8_t *stored, const char *name, uint64_t offset)
{
    const size_t len = le16(stored + ENTRY_NAME_LEN);
    const struct folder_entry entry = { .name = name,
                                        .name_len = len,
                                        .inode = le32(stored + ENTRY_INODE),
                                        .type = file_type_of_entry(stored[ENTRY_TYPE]),
                                        .is_encrypted = listing->inode->is_encrypted,
                                        .record = { offset, ENTRY_SIZE } };

    if (len <= 2 && memcmp(name, "..", len) == 0)
        listing->has_dot = true;
    else if (listing->checks_hashes && !matches_hash(&entry, le32(stored)))
        listing->bad_hash_at = offset;
    else if (listing->visit)
        listing->has_stopped = !listing->visit(listing->context, &entry);
}

static void list_area(struct listing *listing, const uint8_t *area, struct range place)
{
    const size_t size = (size_t)place.len, slots = size * 8 / ((ENTRY_SIZE + NAME_CELL) * 8 + 1);
    const size_t names_at = size - slots * NAME_CELL, entries_at = names_at - slots * ENTRY_SIZE;

    for (size_t slot = 0; slot < slots && !listing->has_stopped; slot++) {
        const size_t at = entries_at + slot * ENTRY_SIZE, len = le16(area + at + ENTRY_NAME_LEN);

        if (!(area[slot / 8] >> slot % 8 & 1) || !len)
            continue;
        if (len > LONGEST_NAME || len > (slots - slot) * NAME_CELL) {
            note_damage(listing, "an entry's name has an impossible length");
            continue;
        }
        visit_entry(listing, area + at, (const char *)area + names_at + slot * NAME_CELL, place.start + at);
        slot += (len - 1) / NAME_CELL;
    }
}

static void list_block(struct listing *listing, uint32_t address)
{
    const struct f2fs_volume *volume = listing->inode->volume;
    const struct range place = { (uint64_t)address * volume->block_size, volume->block_size };
    const char *fault = f2fs_address_fault(volume, address);
    struct error cause;

    if (fault) {
        note_damage(listing, fault);
    } else if (!listing->blocks_left--) {
        note_damage(listing, "it has more blocks than the image");
        listing->has_stopped = true;
    } else if (!source_read(volume->source, place.start, listing->block, volume->block_size, &cause)) {
        note_damage(listing, cause.text);
    } else {
        list_area(listing, listing->block, place);
    }
}

/* Holes are normal here: the blocks are the buckets of a hash table. */
static bool list_stretch(void *context, const struct f2fs_stretch *stretch)
{
    struct listing *listing = context;

    if (stretch->loss)
        note_damage(listing, stretch->loss);
    for (uint64_t i = 0; stretch->addresses && i < stretch->count && !listing->has_stopped; i++)
        if (!f2fs_is_unwritten(le32(stretch->addresses + 4 * i)))
            list_block(listing, le32(stretch->addresses + 4 * i));
    return !listing->has_stopped;
}

static bool list_folder(struct arena *arena, struct listing *listing)
{
    const struct f2fs_inode *inode = listing->inode;
    const struct f2fs_volume *volume = inode->volume;

    if (inode->type != FILE_FOLDER)
        return error_set(listing->err, "inode %" PRIu32 " is not a folder", inode->number);
    if (inode->block[INODE_INLINE] & INLINE_ENTRIES) {
        const struct range area = f2fs_inline_area(inode);

        list_area(listing, inode->block + area.start, (struct range){ inode->offset + area.start, area.len });
    } else {
        listing->block = arena_alloc(arena, volume->block_size);
        listing->blocks_left = volume->source->size / volume->block_size;
        f2fs_visit_blocks(inode, list_stretch, listing);
    }
    if (!listing->has_dot && !listing->has_stopped && !(inode->block[INODE_INLINE] & INLINE_NO_DOTS))
        note_damage(listing, "its first entries, \".\" and \"..\", are gone, and others may be too");
    return !listing->is_damaged;
}

bool f2fs_list_folder(struct arena *arena, const struct f2fs_inode *inode, entry_fn *visit, void *context,
                      struct error *err)
{
    return list_folder(arena, &(struct listing){ .inode = inode, .visit = visit, .context = context, .err = err });
}

/* Other damage is for the listing to report. */
bool f2fs_verify_names(struct arena *arena, const struct f2fs_inode *inode, struct error *err)
{
    struct listing listing = { .inode = inode, .checks_hashes = true };

    if (le32(inode->block + INODE_FLAGS) & INODE_CASEFOLD)
        return true;
    list_folder(arena, &listing);
    return !listing.bad_hash_at || error_set(err,
                                             "the name of the entry at 0x%" PRIx64
                                             " does not match its hash, so the kernel cannot find that file",
                                             listing.bad_hash_at);
}
