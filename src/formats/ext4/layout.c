/* Where a superblock puts the groups, their descriptors and its own backups. */
#include "base/job.h"
#include "formats/ext4/internal.h"

/* Groups 1, 3, 5, 7 and 9 all have a backup. */
enum { LAST_EARLY_BACKUP = 9, MOST_PER_GROUP = 65528, LARGEST_BLOCK = 1 << 16, LARGEST_CLUSTER = 1 << 29 };

static bool is_bad_inode_size(const uint8_t *superblock, uint32_t block_size)
{
    const uint32_t size = le16(superblock + 0x58);

    return le32(superblock + 0x4c) && (!is_power_of_two(size) || size < 128 || size > block_size);
}

const char *ext4_decode(const uint8_t *superblock, struct layout *layout)
{
    const uint32_t log_block = le32(superblock + 0x18), log_cluster = le32(superblock + 0x1c),
                   incompat = le32(superblock + S_INCOMPAT);
    const uint32_t clusters_per_group = le32(superblock + 0x24), inodes_per_group = le32(superblock + 0x28);
    const bool wide = incompat & INCOMPAT_64BIT;

    *layout = (struct layout){ .blocks = le32(superblock + 4) | (wide ? (uint64_t)le32(superblock + 0x150) << 32 : 0),
                               .cluster_size = KIB << (log_cluster & 31),
                               .block_size = UINT32_C(1024) << (log_block & 7),
                               .first_data_block = le32(superblock + 0x14),
                               .blocks_per_group = le32(superblock + 0x20),
                               .groups = 0,
                               .descriptor_size = wide ? le16(superblock + 0xfe) : 32,
                               .first_meta_bg = le32(superblock + 0x104),
                               .compat = le32(superblock + S_COMPAT),
                               .incompat = incompat,
                               .ro_compat = le32(superblock + S_RO_COMPAT),
                               .backup_groups = { le32(superblock + 0x24c), le32(superblock + 0x250) } };
    if (le32(superblock + 0x4c) > 1)
        return "s_rev_level";
    if (log_block > 6)
        return "s_log_block_size";
    if (log_cluster < log_block || log_cluster > 29 || (log_cluster != log_block && !(layout->ro_compat & RO_BIGALLOC)))
        return "s_log_cluster_size";
    if (superblock[0x174] > 31)
        return "s_log_groups_per_flex";
    if (is_bad_inode_size(superblock, layout->block_size))
        return "s_inode_size";
    if (wide &&
        (!is_power_of_two(layout->descriptor_size) || layout->descriptor_size < 64 || layout->descriptor_size > 1024))
        return "s_desc_size";
    if (layout->blocks_per_group < 8 || clusters_per_group > 8 * layout->block_size ||
        layout->blocks_per_group != (uint64_t)clusters_per_group << (log_cluster - log_block))
        return "s_blocks_per_group";
    if (!inodes_per_group || inodes_per_group > 8 * layout->block_size)
        return "s_inodes_per_group";
    if (layout->first_data_block != (log_cluster == 0))
        return "s_first_data_block";
    if (layout->first_data_block >= layout->blocks)
        return "s_blocks_count_lo";

    const uint64_t groups = (layout->blocks - layout->first_data_block - 1) / layout->blocks_per_group + 1;
    layout->groups = (uint32_t)min_u64(groups, UINT32_MAX);
    return mul_capped(groups, inodes_per_group) != le32(superblock) ? "s_inodes_count" : NULL;
}

uint64_t ext4_size(const struct layout *layout)
{
    return mul_capped(layout->blocks, layout->block_size);
}

uint64_t ext4_claimed_size(const uint8_t *head)
{
    const uint8_t *superblock = head + SUPERBLOCK_AT;
    struct layout layout;

    ext4_decode(superblock, &layout);
    return le16(superblock + S_MAGIC) == EXT4_MAGIC && le32(superblock + 0x18) <= 6 ? ext4_size(&layout) : 0;
}

static bool is_power_of(uint32_t number, uint32_t base)
{
    while (number % base == 0)
        number /= base;
    return number == 1;
}

bool ext4_group_has_backup(const struct layout *layout, uint32_t group)
{
    if (group == 0 || group >= layout->groups)
        return false;
    if (layout->compat & COMPAT_SPARSE_SUPER2)
        return group == layout->backup_groups[0] || group == layout->backup_groups[1];
    return !(layout->ro_compat & RO_SPARSE_SUPER) || is_power_of(group, 3) || is_power_of(group, 5) ||
           is_power_of(group, 7);
}

static uint64_t group_start(const struct layout *layout, uint32_t group)
{
    return mul_capped(layout->first_data_block + (uint64_t)group * layout->blocks_per_group, layout->block_size);
}

uint64_t ext4_superblock_offset(const struct layout *layout, uint32_t group)
{
    return group ? group_start(layout, group) : SUPERBLOCK_AT;
}

uint64_t ext4_descriptor_offset(const struct layout *layout, uint32_t group)
{
    const uint32_t per_block = layout->block_size / layout->descriptor_size, block = group / per_block;
    const uint64_t within = (uint64_t)(group % per_block) * layout->descriptor_size;

    if (!(layout->incompat & INCOMPAT_META_BG) || block < layout->first_meta_bg || block == 0)
        return max_u64(layout->block_size, 2 * KIB) + (uint64_t)block * layout->block_size + within;
    return add_capped(group_start(layout, block * per_block),
                      (ext4_group_has_backup(layout, block * per_block) ? layout->block_size : 0) + within);
}

size_t ext4_descriptor_at(const struct layout *layout, uint64_t offset)
{
    const uint32_t per_block = layout->block_size / layout->descriptor_size;
    /* It is in the table after the superblock, or with meta_bg at the start of the group that the byte is in. */
    const uint64_t candidates[] = { sub_floored(offset, ext4_descriptor_offset(layout, 0)) / layout->descriptor_size,
                                    round_down(sub_floored(offset / layout->block_size, layout->first_data_block) /
                                                   layout->blocks_per_group,
                                               per_block) +
                                        offset % layout->block_size / layout->descriptor_size };

    for (size_t i = 0; i < COUNT_OF(candidates); i++)
        if (candidates[i] < layout->groups &&
            range_holds(
                (struct range){ ext4_descriptor_offset(layout, (uint32_t)candidates[i]), layout->descriptor_size },
                offset))
            return (size_t)candidates[i];
    return SIZE_MAX;
}

/* A backup knows its own place, which tells it from the superblock of an image stored as a file. */
static bool is_backup_at(struct source *source, uint64_t offset)
{
    uint8_t superblock[SUPERBLOCK_BYTES];
    struct layout layout;

    if (source_le(source, offset + S_MAGIC, 2) != EXT4_MAGIC ||
        !source_read(source, offset, superblock, sizeof superblock, NULL) || !ext4_is_sound(superblock) ||
        ext4_decode(superblock, &layout))
        return false;

    const uint32_t group =
        (uint32_t)(sub_floored(offset / layout.block_size, layout.first_data_block) / layout.blocks_per_group);
    const uint16_t claimed = le16(superblock + S_GROUP_NR);
    return ext4_group_has_backup(&layout, group) && group_start(&layout, group) == offset &&
           (claimed == group || !claimed) && ext4_size(&layout) <= source->size;
}

/* Where a damaged superblock says that its backups are. */
static uint64_t find_by_primary(struct source *source)
{
    uint8_t superblock[SUPERBLOCK_BYTES];
    struct layout layout;

    if (!source_read(source, SUPERBLOCK_AT, superblock, sizeof superblock, NULL))
        return 0;
    ext4_decode(superblock, &layout);
    for (uint32_t group = 1; group <= LAST_EARLY_BACKUP && layout.blocks_per_group; group += 2)
        if (is_backup_at(source, group_start(&layout, group)))
            return group_start(&layout, group);
    return 0;
}

/* By default a group has a cluster for each bit of one block, though mke2fs stops at 65528. */
static uint64_t find_by_defaults(struct source *source, uint32_t group, bool in_clusters)
{
    for (uint64_t block_size = KIB; block_size <= LARGEST_BLOCK; block_size *= 2) {
        const uint64_t counts[] = { 8 * block_size, MOST_PER_GROUP },
                       largest_cluster = in_clusters ? LARGEST_CLUSTER : block_size;

        for (uint64_t cluster = block_size << in_clusters; cluster <= largest_cluster; cluster *= 2)
            for (size_t i = 0; i < (counts[0] > MOST_PER_GROUP ? 2 : 1); i++) {
                const uint64_t offset = group * counts[i] * cluster + (cluster == KIB ? KIB : 0);

                if (offset < source->size && is_backup_at(source, offset))
                    return offset;
            }
    }
    return 0;
}

/* A group is a multiple of eight blocks, so the further out the first backup lies, the fewer places it can have. */
static uint64_t find_by_steps(struct source *source)
{
    uint64_t offset = 8 * KIB;

    for (uint64_t block_size = KIB; block_size <= LARGEST_BLOCK; block_size *= 2) {
        const uint64_t step = 8 * block_size,
                       reach = min_u64(source->size, min_u64(step, MOST_PER_GROUP) * block_size + 2 * KIB);
        /* Where it is cheap, the finest step goes on, and also finds the later backups of small groups. */
        const uint64_t end = max_u64(reach, min_u64(source->size, 128 * MIB));

        for (offset = round_up(offset, step); offset < end && !job_is_cancelled(); offset += step) {
            const struct run run = source_resolve_zeros(source, offset, end - offset);

            if (run.kind != RUN_DATA && run.len >= step)
                offset += round_down(run.len, step) - step;
            else if (is_backup_at(source, offset))
                return offset;
            else if (block_size == KIB && is_backup_at(source, offset + KIB)) /* 1K groups start one block late */
                return offset + KIB;
        }
    }
    return 0;
}

uint64_t ext4_find_backup(struct source *source)
{
    uint64_t found = find_by_primary(source);

    for (uint32_t group = 1; !found && group <= LAST_EARLY_BACKUP; group += 2)
        found = find_by_defaults(source, group, false);
    found = found ? found : find_by_steps(source);
    for (uint32_t group = 1; !found && group <= LAST_EARLY_BACKUP; group += 2)
        found = find_by_defaults(source, group, true);
    return found;
}
