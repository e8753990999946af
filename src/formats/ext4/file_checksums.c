/* metadata_csum over inodes and their blocks: the rules, keeping them valid in an edit, and checking them. */
#include "formats/ext4/channel.h"
#include "formats/ext4/records.h"

enum { ENTRY_TAIL_BYTES = 12, INDEX_ENTRY_BYTES = 8, GENERATION_BYTES = 4 };

/* In these checksums, `context` is the layer and `argument` the inode's number. */
static const struct ext4 *state_of(const struct checksum *checksum)
{
    return ((const struct layer *)checksum->context)->state;
}

static bool has_checksums(const struct ext4 *ext4)
{
    return ext4->layout.ro_compat & RO_METADATA_CSUM;
}

static uint32_t seed_of(const struct checksum *checksum, const uint8_t *generation)
{
    uint8_t number[4];

    put_le(number, sizeof number, checksum->argument);
    return crc32c_add(crc32c_add(ext4_checksum_seed(state_of(checksum)->superblock), number, sizeof number), generation,
                      GENERATION_BYTES);
}

static uint32_t inode_size(const struct ext4 *ext4)
{
    return EXT2_INODE_SIZE(ext4->filesystem->super);
}

/* The two halves are left out, so that neither covers the other. */
static enum checksum_state cover_inode(const struct checksum *checksum, struct coverage *coverage)
{
    const uint64_t base = checksum->base, size = inode_size(state_of(checksum));
    const bool has_upper = size > SMALL_INODE_BYTES && source_le(checksum->source, base + I_EXTRA_ISIZE, 2) >= 4;

    if (!has_checksums(state_of(checksum)) || (checksum->field == base + I_CHECKSUM_HI && !has_upper))
        return CHECKSUM_ABSENT;
    *coverage = (struct coverage){
        .ranges = { { base, I_CHECKSUM_LO },
                    { base + I_CHECKSUM_LO + 2, (has_upper ? I_CHECKSUM_HI : size) - I_CHECKSUM_LO - 2 },
                    { base + I_CHECKSUM_HI + 2, has_upper ? size - I_CHECKSUM_HI - 2 : 0 } },
        .count = has_upper ? 3 : 2,
    };
    return CHECKSUM_OK;
}

static void digest_inode(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    const size_t upper_at = len + 2 < inode_size(state_of(checksum)) ? I_CHECKSUM_HI - 2 : len;
    uint32_t crc = crc32c_add(seed_of(checksum, bytes + I_GENERATION), bytes, I_CHECKSUM_LO);

    crc = crc32c_add(crc32c_add(crc, "\0", 2), bytes + I_CHECKSUM_LO, upper_at - I_CHECKSUM_LO);
    if (upper_at < len)
        crc = crc32c_add(crc32c_add(crc, "\0", 2), bytes + upper_at, len - upper_at);
    put_le(out, 2, checksum->field == checksum->base + I_CHECKSUM_HI ? crc >> 16 : crc & UINT16_MAX);
}

struct checksum ext4_inode_checksum(struct layer *layer, uint32_t number, bool upper_half)
{
    static const struct checksum_rule lower = {
        .name = "CRC-32C (low half)", .size = 2, .strength = 16, .cover = cover_inode, .digest = digest_inode
    };
    static const struct checksum_rule upper = {
        .name = "CRC-32C (high half)", .size = 2, .strength = 16, .cover = cover_inode, .digest = digest_inode
    };
    const uint64_t base = ext4_inode_offset(ext4_filesystem(layer), number);

    return (struct checksum){ .rule = upper_half ? &upper : &lower,
                              .source = layer->source,
                              .field = add_capped(base, upper_half ? I_CHECKSUM_HI : I_CHECKSUM_LO),
                              .base = base,
                              .argument = number,
                              .context = layer };
}

/* The inode's generation comes first, so that a change to it renews the checksums of all its blocks. */
static enum checksum_state cover_block(const struct checksum *checksum, struct coverage *coverage)
{
    const uint64_t inode = ext4_inode_offset(state_of(checksum)->filesystem, (ext2_ino_t)checksum->argument);

    *coverage = (struct coverage){
        .ranges = { { inode + I_GENERATION, GENERATION_BYTES }, { checksum->base, checksum->field - checksum->base } },
        .count = 2,
    };
    return CHECKSUM_OK;
}

static enum checksum_state cover_entries(const struct checksum *checksum, struct coverage *coverage)
{
    cover_block(checksum, coverage);
    coverage->ranges[1].len -= ENTRY_TAIL_BYTES - 4;
    return CHECKSUM_OK;
}

/* In a folder's hash index: where the limit and the count of its entries are; 0 for another kind of block. */
static uint32_t index_counts_at(struct source *source, uint64_t block, uint32_t block_size)
{
    enum { IN_NODE = 8, IN_ROOT = 32, DOT_BYTES = 12, ROOT_INFO_LENGTH = 29 };
    uint8_t head[IN_ROOT];

    if (!source_read(source, block, head, sizeof head, NULL))
        return 0;
    if (ext4_entry_length(head, block_size) == block_size && !le16(head + DIRENT_NAME_LEN))
        return IN_NODE;
    return le16(head + DIRENT_REC_LEN) == DOT_BYTES &&
                   le16(head + DOT_BYTES + DIRENT_REC_LEN) == block_size - DOT_BYTES && head[ROOT_INFO_LENGTH] == 8
               ? IN_ROOT
               : 0;
}

static enum checksum_state cover_index(const struct checksum *checksum, struct coverage *coverage)
{
    const uint32_t counts = index_counts_at(checksum->source, checksum->base, state_of(checksum)->layout.block_size);
    const uint64_t used = counts + source_le(checksum->source, checksum->base + counts + 2, 2) * INDEX_ENTRY_BYTES,
                   tail = checksum->field - 4;

    if (!counts || checksum->base + used > tail)
        return CHECKSUM_UNVERIFIABLE;
    cover_block(checksum, coverage);
    coverage->ranges[1].len = used;
    coverage->ranges[coverage->count++] = (struct range){ tail, 8 };
    return CHECKSUM_OK;
}

static void digest_block(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    put_le(out, 4, crc32c_add(seed_of(checksum, bytes), bytes + GENERATION_BYTES, len - GENERATION_BYTES));
}

static enum checksum_state cover_xattrs(const struct checksum *checksum, struct coverage *coverage)
{
    return coverage_of(coverage, checksum->base, state_of(checksum)->layout.block_size);
}

/* Inodes share such a block, so its own number is the seed. */
static void digest_xattrs(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    const struct ext4 *ext4 = state_of(checksum);
    uint8_t number[8];

    put_le(number, sizeof number, checksum->base / ext4->layout.block_size);
    put_le(out, 4, crc32c_add(crc32c_add(ext4_checksum_seed(ext4->superblock), number, sizeof number), bytes, len));
}

#define BLOCK_RULE(covering, digesting) \
    { \
        .name = "CRC-32C", .size = 4, .strength = 32, .cover = (covering), .digest = (digesting) \
    }

struct checksum ext4_block_checksum(struct layer *layer, uint32_t number, enum block_kind kind, uint64_t offset)
{
    static const struct checksum_rule extents = BLOCK_RULE(cover_block, digest_block),
                                      entries = BLOCK_RULE(cover_entries, digest_block),
                                      index = BLOCK_RULE(cover_index, digest_block),
                                      xattrs = BLOCK_RULE(cover_xattrs, digest_xattrs);
    static const uint8_t entry_tail[] = { 0, 0, 0, 0, ENTRY_TAIL_BYTES, 0, 0, 0xde };
    const uint32_t size = ((const struct ext4 *)layer->state)->layout.block_size;
    struct source *source = layer->source;
    struct checksum checksum = { .source = source, .base = offset, .argument = number, .context = layer };
    uint64_t at = size;

    if (!has_checksums(layer->state))
        return checksum;
    if (kind == BLOCK_OF_EXTENTS && source_le(source, offset, 2) == EXTENT_MAGIC) {
        checksum.rule = &extents;
        at = (source_le(source, offset + EH_MAX, 2) + 1) * EXTENT_BYTES;
    } else if (kind == BLOCK_OF_XATTRS && source_le(source, offset, 4) == XATTR_MAGIC) {
        checksum.rule = &xattrs;
        at = H_CHECKSUM;
    } else if (kind == BLOCK_OF_ENTRIES) {
        const uint32_t counts = index_counts_at(source, offset, size);

        if (counts) {
            checksum.rule = &index;
            at = counts + source_le(source, offset + counts, 2) * INDEX_ENTRY_BYTES + 4;
        } else if (source_has(source, offset + size - ENTRY_TAIL_BYTES, entry_tail, sizeof entry_tail)) {
            checksum.rule = &entries;
            at = size - 4;
        }
    }
    checksum.rule = at + 4 <= size ? checksum.rule : NULL;
    checksum.field = offset + at;
    return checksum;
}

struct keeping {
    struct layer *layer;
    struct edit *edit;
    struct range range;
    size_t unclaimed; /* blocks in the range that look as if they had a checksum, and whose inode is not yet found */
};

static void keep_blocks_of(struct keeping *keeping, uint64_t number)
{
    struct layer *layer = keeping->layer;
    struct arena arena = { 0 };
    const struct inode_places places = ext4_inode_places(&arena, layer, number);
    const uint32_t block_size = ((const struct ext4 *)layer->state)->layout.block_size;
    const bool is_reseeded =
        ranges_overlap(keeping->range, (struct range){ places.inode.start + I_GENERATION, GENERATION_BYTES });

    for (enum block_kind kind = 0; kind < BLOCK_KIND_COUNT; kind++)
        VEC_EACH (const uint64_t, block, &places.blocks[kind]) {
            const bool is_written = ranges_overlap(keeping->range, (struct range){ *block, block_size });
            const struct checksum checksum = is_written || is_reseeded
                                                 ? ext4_block_checksum(layer, places.number, kind, *block)
                                                 : (struct checksum){ .rule = NULL };

            if (checksum.rule)
                edit_keep_checksum(keeping->edit, layer, &checksum, keeping->range);
            if (checksum.rule && is_written && keeping->unclaimed)
                keeping->unclaimed--;
        }
    arena_free(&arena);
}

static void keep_inodes(struct keeping *keeping)
{
    struct layer *layer = keeping->layer;
    ext2_filsys filesystem = ext4_filesystem(layer);
    const uint64_t per_group = filesystem->super->s_inodes_per_group, size = inode_size(layer->state);
    const struct range range = keeping->range;

    for (uint32_t group = 0; group < filesystem->group_desc_count; group++) {
        const uint64_t table = mul_capped(ext2fs_inode_table_loc(filesystem, group), filesystem->blocksize);

        for (uint64_t i = sub_floored(range.start, table) / size;
             table && i < per_group && add_capped(table, i * size) < range_end(range); i++) {
            const uint32_t number = (uint32_t)(group * per_group + i + 1);
            const struct checksum lower = ext4_inode_checksum(layer, number, false),
                                  upper = ext4_inode_checksum(layer, number, true);

            edit_keep_checksum(keeping->edit, layer, &lower, range);
            edit_keep_checksum(keeping->edit, layer, &upper, range);
            if (ranges_overlap(range, (struct range){ lower.base + I_GENERATION, GENERATION_BYTES }))
                keep_blocks_of(keeping, number);
        }
    }
}

static size_t count_blocks_with_checksums(struct layer *layer, struct range range)
{
    const uint32_t block_size = ((const struct ext4 *)layer->state)->layout.block_size;
    size_t count = 0;

    for (uint64_t at = round_down(range.start, block_size); at < range_end(range); at += block_size) {
        bool has_one = false;

        for (enum block_kind kind = 0; kind < BLOCK_KIND_COUNT && !has_one; kind++)
            has_one = ext4_block_checksum(layer, 0, kind, at).rule;
        count += has_one;
    }
    return count;
}

static enum walk_step keep_blocks_of_entry(void *context, const struct walk_entry *entry)
{
    struct keeping *keeping = context;

    keep_blocks_of(keeping, entry->file->inode);
    return keeping->unclaimed ? WALK_ON : WALK_STOP;
}

/* A block does not say whose it is. The file whose records were shown last is the likeliest; else all are asked. */
void ext4_keep_file_checksums(struct layer *layer, struct edit *edit, struct range range)
{
    const struct ext4 *ext4 = layer->state;
    struct keeping keeping = { .layer = layer, .edit = edit, .range = range };

    if (!has_checksums(ext4) || !ext4_filesystem(layer))
        return;
    keep_inodes(&keeping);

    const size_t blocks = keeping.unclaimed = count_blocks_with_checksums(layer, range);
    if (blocks == 1 && ext4->last_described)
        keep_blocks_of(&keeping, ext4->last_described->inode);
    if (blocks == 1 && ext4->last_described && keeping.unclaimed)
        keep_blocks_of(&keeping, ext4->last_described->folder);
    if (keeping.unclaimed)
        keep_blocks_of(&keeping, EXT2_ROOT_INO);
    if (!keeping.unclaimed)
        return;

    struct arena arena = { 0 };
    const struct fs_file root = filesystem_root(&arena, ext4_files(layer));
    /* A shared block would be counted once for each of its inodes, so a wider write does not stop early. */
    keeping.unclaimed = blocks == 1 ? 1 : SIZE_MAX;
    filesystem_walk(&root, "", &(struct file_visitor){ .visit = keep_blocks_of_entry, .context = &keeping }, NULL);
    arena_free(&arena);
}

static bool verify_blocks(struct layer *layer, const struct inode_places *places, struct error *err)
{
    static const char *const names[] = {
        [BLOCK_OF_EXTENTS] = "extents", [BLOCK_OF_ENTRIES] = "entries", [BLOCK_OF_XATTRS] = "extended attributes"
    };

    for (enum block_kind kind = 0; kind < BLOCK_KIND_COUNT; kind++)
        VEC_EACH (const uint64_t, block, &places->blocks[kind]) {
            const struct checksum checksum = ext4_block_checksum(layer, places->number, kind, *block);

            if (kind != BLOCK_OF_POINTERS && (!checksum.rule || !checksum_is_ok(&checksum)))
                return error_set(err, "its block of %s at 0x%" PRIx64 " has %s checksum", names[kind], *block,
                                 checksum.rule ? "a wrong" : "lost its");
        }
    return true;
}

bool ext4_verify_inode(struct filesystem *fs, uint64_t number, struct error *err)
{
    struct layer *layer = fs->layer;
    struct ext2_inode_large inode;

    if (!ext4_read_inode(layer, number, &inode, err))
        return false;
    if (!inode.i_links_count)
        return error_set(err, "its inode, number %" PRIu64 ", is marked as deleted", number);
    if (!has_checksums(layer->state))
        return true;

    const struct checksum lower = ext4_inode_checksum(layer, (uint32_t)number, false),
                          upper = ext4_inode_checksum(layer, (uint32_t)number, true);
    if (checksum_is_bad(&lower) || checksum_is_bad(&upper))
        return error_set(err, "its inode, number %" PRIu64 ", has a wrong checksum", number);

    struct arena arena = { 0 };
    const struct inode_places places = ext4_inode_places(&arena, layer, number);
    const bool ok = verify_blocks(layer, &places, err);
    arena_free(&arena);
    return ok;
}
