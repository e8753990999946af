/* Where an inode is, and the blocks of extents, pointers, entries and attributes that it leads to. */
#include "formats/ext4/channel.h"
#include "formats/ext4/records.h"

enum { MOST_BLOCKS = 1 << 16, MOST_EXTENT_DEPTH = 5 };

struct search {
    struct arena *arena;
    struct layer *layer;
    uint32_t block_size;
    struct inode_places *places;
    struct dict seen;
};

static bool add_block(struct search *search, enum block_kind kind, uint64_t offset)
{
    offset_list *list = &search->places->blocks[kind];

    if (!offset || list->count >= MOST_BLOCKS || !range_fits(offset, search->block_size, search->layer->source->size))
        return false;

    void **seen = dict_slot_of_bytes(&search->seen, &offset, sizeof offset);
    if (*seen)
        return false;
    *seen = search;
    VEC_PUSH(search->arena, list, offset);
    return true;
}

uint64_t ext4_extent_target(const struct layer *layer, uint64_t entry, bool is_index)
{
    const uint64_t low = source_le(layer->source, entry + (is_index ? 4 : 8), 4),
                   high = source_le(layer->source, entry + (is_index ? 8 : 6), 2);

    return mul_capped(high << 32 | low, ((const struct ext4 *)layer->state)->layout.block_size);
}

static void add_extent_blocks(struct search *search, struct range node, uint32_t levels_left)
{
    uint8_t header[EXTENT_BYTES];

    if (!levels_left || !source_read(search->layer->source, node.start, header, sizeof header, NULL) ||
        le16(header) != EXTENT_MAGIC || !le16(header + EH_DEPTH))
        return;
    for (uint64_t i = 1; i <= le16(header + EH_ENTRIES) && i < node.len / EXTENT_BYTES; i++) {
        const uint64_t below = ext4_extent_target(search->layer, node.start + i * EXTENT_BYTES, true);

        if (add_block(search, BLOCK_OF_EXTENTS, below))
            add_extent_blocks(search, (struct range){ below, search->block_size }, levels_left - 1);
    }
}

static void add_pointer_blocks(struct search *search, uint32_t block, uint32_t levels)
{
    const uint64_t offset = (uint64_t)block * search->block_size;

    if (!add_block(search, BLOCK_OF_POINTERS, offset) || levels == 1)
        return;

    struct arena scratch = { 0 };
    const uint8_t *pointers = source_load(&scratch, search->layer->source, offset, search->block_size);
    for (uint32_t at = 0; pointers && at < search->block_size; at += 4)
        add_pointer_blocks(search, le32(pointers + at), levels - 1);
    arena_free(&scratch);
}

static void add_entry_blocks(struct search *search)
{
    struct source *contents = ext4_inode_contents(search->arena, search->layer, search->places->number, NULL);
    const uint64_t size = contents ? min_u64(contents->size, (uint64_t)MOST_BLOCKS * search->block_size) : 0;

    for (uint64_t at = 0; at < size; at += search->block_size) {
        const struct run run = source_map(contents, at);

        if (run.kind == RUN_DATA)
            add_block(search, BLOCK_OF_ENTRIES, run.at);
    }
}

static enum mapping_kind mapping_of(struct ext2_inode *inode)
{
    const bool has_contents = LINUX_S_ISREG(inode->i_mode) || LINUX_S_ISDIR(inode->i_mode) ||
                              (LINUX_S_ISLNK(inode->i_mode) && !ext2fs_is_fast_symlink(inode));

    if (!has_contents || inode->i_flags & EXT4_INLINE_DATA_FL)
        return MAPPED_BY_NOTHING;
    return inode->i_flags & EXT4_EXTENTS_FL ? MAPPED_BY_EXTENTS : MAPPED_BY_POINTERS;
}

struct inode_places ext4_inode_places(struct arena *arena, struct layer *layer, uint64_t number)
{
    struct inode_places places = { .number = (uint32_t)number };
    struct ext2_inode_large inode;

    if (!ext4_read_inode(layer, number, &inode, NULL))
        return places;

    ext2_filsys filesystem = ext4_filesystem(layer);
    struct search search = {
        .arena = arena, .layer = layer, .block_size = filesystem->blocksize, .places = &places, .seen.arena = arena
    };
    places.inode = (struct range){ ext4_inode_offset(filesystem, places.number), EXT2_INODE_SIZE(filesystem->super) };
    places.mapping = mapping_of((struct ext2_inode *)&inode);
    if (places.mapping == MAPPED_BY_EXTENTS)
        add_extent_blocks(&search, (struct range){ places.inode.start + I_BLOCK, I_BLOCK_BYTES }, MOST_EXTENT_DEPTH);
    for (uint32_t level = 1; places.mapping == MAPPED_BY_POINTERS && level <= 3; level++)
        add_pointer_blocks(&search, inode.i_block[DIRECT_POINTERS + level - 1], level);
    if (places.mapping != MAPPED_BY_NOTHING && LINUX_S_ISDIR(inode.i_mode))
        add_entry_blocks(&search);
    add_block(&search, BLOCK_OF_XATTRS,
              mul_capped(ext2fs_file_acl_block(filesystem, (struct ext2_inode *)&inode), search.block_size));
    return places;
}

bool ext4_has_record_at(const struct fs_file *file, uint64_t offset)
{
    struct layer *layer = file->filesystem->layer;
    struct arena arena = { 0 };
    const struct inode_places places = ext4_inode_places(&arena, layer, file->inode);
    bool found = range_holds(places.inode, offset);

    for (size_t kind = 0; kind < BLOCK_KIND_COUNT; kind++)
        VEC_EACH (const uint64_t, block, &places.blocks[kind])
            found |=
                range_holds((struct range){ *block, ((const struct ext4 *)layer->state)->layout.block_size }, offset);
    arena_free(&arena);
    return found;
}
