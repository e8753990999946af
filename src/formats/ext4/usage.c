#include "formats/ext4/usage.h"

#include "formats/ext4/records.h"

enum { MOST_GROUPS = 16384, MOST_INODE_BLOCKS = 1024, MOST_RANGES = 1 << 18 };
enum { GROUP_INODE_UNINIT = 1, GROUP_BLOCK_UNINIT = 2 };
enum { RESIZE_INODE = 7, JOURNAL_INODE = 8, LONGEST_WRITTEN_EXTENT = 32768 };
enum { I_LINKS = 0x1a, I_SECTORS = 0x1c, I_DOUBLE_INDIRECT = 0x5c };

struct group {
    uint64_t block_bitmap, inode_bitmap, inode_table; /* in bytes */
    uint32_t free_clusters, flags;
};

struct survey {
    struct arena *arena;
    struct source *source;
    const struct layout *layout;
    uint32_t inodes_per_group, inode_size;
    VEC(struct group) groups;
    range_list maybe_blank; /* allocated, but a sound filesystem need never have written it */
    size_t landmarks;
};

static uint64_t block_pointer(const struct layout *layout, const uint8_t *descriptor, size_t at)
{
    return mul_capped(le32(descriptor + at) | (uint64_t)le32(descriptor + at + 32) << 32, layout->block_size);
}

/* It has no groups if the superblock cannot be trusted. */
static struct survey survey_of(struct layer *layer, struct arena *arena)
{
    const struct ext4 *ext4 = layer->state;
    const struct layout *layout = &ext4->layout;
    struct survey survey = { .arena = arena,
                             .source = layer->source,
                             .layout = layout,
                             .inodes_per_group = le32(ext4->superblock + 0x28),
                             .inode_size = le32(ext4->superblock + 0x4c) ? le16(ext4->superblock + 0x58) : 128 };
    const uint64_t count = ext4_is_sound(ext4->superblock) ? min_u64(ext4_groups_present(layer), MOST_GROUPS) : 0;

    for (uint32_t i = 0; i < count; i++) {
        uint8_t bytes[64] = { 0 };

        source_read_some(layer->source, ext4_descriptor_offset(layout, i), bytes,
                         min_size(layout->descriptor_size, sizeof bytes));
        VEC_PUSH(
            arena, &survey.groups,
            (struct group){ .block_bitmap = block_pointer(layout, bytes, 0),
                            .inode_bitmap = block_pointer(layout, bytes, 4),
                            .inode_table = block_pointer(layout, bytes, 8),
                            .free_clusters = le16(bytes + 0x0c) | (uint32_t)le16(bytes + 0x2c) << 16,
                            .flags = layout->ro_compat & (RO_GDT_CSUM | RO_METADATA_CSUM) ? le16(bytes + 0x12) : 0 });
    }
    return survey;
}

typedef void inode_visitor(struct survey *survey, uint64_t number, const uint8_t *inode);

/* The first few thousand that are in use. A table is filled from its start, so a blank block ends it. */
static void visit_inodes(struct survey *survey, inode_visitor *visit)
{
    const uint32_t block_size = survey->layout->block_size;
    uint8_t *block = survey->groups.count ? arena_alloc(survey->arena, block_size) : NULL;
    size_t blocks_read = 0;

    for (size_t i = 0; i < survey->groups.count; i++) {
        const struct group *group = &survey->groups.items[i];

        for (uint64_t index = 0; index < survey->inodes_per_group && !(group->flags & GROUP_INODE_UNINIT); index++) {
            const uint64_t at = index * survey->inode_size;

            if (at % block_size == 0 &&
                (blocks_read++ >= MOST_INODE_BLOCKS ||
                 !source_read(survey->source, add_capped(group->inode_table, at), block, block_size, NULL) ||
                 (index > 2 * (uint64_t)JOURNAL_INODE && bytes_are_zero(block, block_size))))
                break;
            if (le16(block + at % block_size + I_LINKS))
                visit(survey, i * survey->inodes_per_group + index + 1, block + at % block_size);
        }
    }
}

static uint64_t extent_start(const struct survey *survey, const uint8_t *extent)
{
    return mul_capped(le32(extent + 8) | (uint64_t)le16(extent + 6) << 32, survey->layout->block_size);
}

/* Whole clusters, since a bitmap knows nothing smaller. */
static void add_maybe_blank(struct survey *survey, uint64_t start, uint64_t len)
{
    const uint64_t cluster = survey->layout->cluster_size, size = ext4_size(survey->layout);

    if (start < size && survey->maybe_blank.count < MOST_RANGES)
        VEC_PUSH(survey->arena, &survey->maybe_blank,
                 (struct range){ round_down(start, cluster), round_up(start % cluster + min_u64(len, size), cluster) });
}

static size_t count_extents(const uint8_t *node, size_t size)
{
    return le16(node) == EXTENT_MAGIC ? min_size(le16(node + EH_ENTRIES), size / EXTENT_BYTES - 1) : 0;
}

static void add_blank_extents(struct survey *survey, const uint8_t *leaf, size_t size, bool is_journal)
{
    for (size_t i = 1; i <= count_extents(leaf, size) && le16(leaf + 6) == 0; i++) {
        const uint8_t *extent = leaf + i * EXTENT_BYTES;
        const uint64_t blocks = le16(extent + 4);
        const bool is_unwritten = blocks > LONGEST_WRITTEN_EXTENT;

        if (is_journal || is_unwritten)
            add_maybe_blank(survey, extent_start(survey, extent),
                            (is_unwritten ? blocks - LONGEST_WRITTEN_EXTENT : blocks) * survey->layout->block_size);
    }
}

/* The journal, the list of reserved descriptor blocks, and space that a file has only reserved. */
static void add_blank_parts(struct survey *survey, uint64_t number, const uint8_t *inode)
{
    const uint8_t *root = inode + I_BLOCK;
    const uint32_t block_size = survey->layout->block_size;

    if (number == RESIZE_INODE)
        add_maybe_blank(survey, (uint64_t)le32(inode + I_DOUBLE_INDIRECT) * block_size, block_size);
    /* A journal without extents lies in one stretch, but for the groups' own tables that it steps over. */
    if (number == JOURNAL_INODE && le16(root) != EXTENT_MAGIC)
        add_maybe_blank(survey, (uint64_t)le32(root) * block_size, 2 * (uint64_t)le32(inode + I_SECTORS) * SECTOR);
    add_blank_extents(survey, root, I_BLOCK_BYTES, number == JOURNAL_INODE);
    for (size_t i = 1; i <= count_extents(root, I_BLOCK_BYTES) && le16(root + EH_DEPTH) == 1; i++) {
        struct arena scratch = { 0 };
        const uint64_t at = mul_capped(get_le(root + i * EXTENT_BYTES + 4, 6), block_size);
        const uint8_t *leaf = source_load(&scratch, survey->source, at, block_size);

        if (leaf)
            add_blank_extents(survey, leaf, block_size, number == JOURNAL_INODE);
        arena_free(&scratch);
    }
}

static uint64_t start_of_group(const struct layout *layout, uint64_t group)
{
    return mul_capped(layout->first_data_block + group * layout->blocks_per_group, layout->block_size);
}

static void add_group_tables(struct survey *survey, const struct ext4 *ext4)
{
    const struct layout *layout = survey->layout;
    const uint64_t block_size = layout->block_size;
    const uint64_t descriptors = round_up((uint64_t)layout->groups * layout->descriptor_size, block_size),
                   reserved = le16(ext4->superblock + 0xce) * block_size;
    const bool is_meta_bg = layout->incompat & INCOMPAT_META_BG;

    for (uint32_t i = 0; i < survey->groups.count; i++) {
        const struct group *group = &survey->groups.items[i];

        add_maybe_blank(survey, group->block_bitmap, block_size);
        add_maybe_blank(survey, group->inode_bitmap, block_size);
        add_maybe_blank(survey, group->inode_table, (uint64_t)survey->inodes_per_group * survey->inode_size);
        if (i == 0 || is_meta_bg || ext4_group_has_backup(layout, i))
            add_maybe_blank(survey, start_of_group(layout, i), block_size + descriptors + reserved);
    }
}

static void add_bitmap_runs(const struct survey *survey, uint32_t index, enum space kind, range_list *list)
{
    const struct layout *layout = survey->layout;
    const struct group *group = &survey->groups.items[index];
    const uint64_t start = start_of_group(layout, index), cluster = layout->cluster_size;
    const uint64_t clusters =
        sub_floored(min_u64(start_of_group(layout, index + 1), ext4_size(layout)), start) / cluster;
    struct arena scratch = { 0 };
    const uint8_t *bitmap = group->flags & GROUP_BLOCK_UNINIT
                                ? NULL
                                : source_load(&scratch, survey->source, group->block_bitmap, layout->block_size);
    const bool wanted = kind == SPACE_FILLED;

    if (group->flags & GROUP_BLOCK_UNINIT && !wanted)
        VEC_PUSH(survey->arena, list, (struct range){ start, clusters * cluster });
    /* A blank bitmap beside a count of used blocks has been lost itself, and any of them may be in use. */
    if (bitmap && wanted && group->free_clusters < clusters && bytes_are_zero(bitmap, layout->block_size))
        VEC_PUSH(survey->arena, list, (struct range){ start, (clusters - group->free_clusters) * cluster });
    for (uint64_t first = 0, end = 0; bitmap && first < clusters && list->count < MOST_RANGES; first = end + 1) {
        for (end = first; end < clusters && (bitmap[end / 8] >> end % 8 & 1) == wanted;)
            end++;
        if (end > first)
            VEC_PUSH(survey->arena, list, (struct range){ start + first * cluster, (end - first) * cluster });
    }
    arena_free(&scratch);
}

/* `ranges` ascend. */
static range_list without_maybe_blank(struct survey *survey, const range_list *ranges)
{
    const range_list *cuts = &survey->maybe_blank;
    range_list rest = { 0 };
    uint64_t at = 0;
    size_t next = 0;

    VEC_SORT(&survey->maybe_blank, range_compare);
    VEC_EACH (const struct range, range, ranges)
        for (at = max_u64(at, range->start); at < range_end(*range);) {
            const uint64_t end = min_u64(range_end(*range), next < cuts->count ? cuts->items[next].start : UINT64_MAX);

            if (end > at)
                VEC_PUSH(survey->arena, &rest, (struct range){ at, end - at });
            at = end > at ? end : max_u64(at, range_end(cuts->items[next++]));
        }
    return rest;
}

range_list ext4_list_space(struct layer *layer, struct arena *arena, enum space kind, struct range within)
{
    const struct ext4 *ext4 = layer->state;
    const struct layout *layout = &ext4->layout;
    struct survey survey = survey_of(layer, arena);
    range_list list = { 0 };

    for (uint32_t i = 0; i < survey.groups.count; i++)
        if (start_of_group(layout, i) < range_end(within) && start_of_group(layout, i + 1) > within.start)
            add_bitmap_runs(&survey, i, kind, &list);
    add_group_tables(&survey, ext4);
    if (kind == SPACE_FILLED && list.count)
        visit_inodes(&survey, add_blank_parts);
    list = without_maybe_blank(&survey, &list);
    /* Of the last cluster, only the first block need have been written. */
    for (size_t i = 0; kind == SPACE_FILLED && i < list.count; i++)
        list.items[i].len = sub_floored(list.items[i].len, layout->cluster_size - layout->block_size);
    for (size_t i = 0; kind == SPACE_FILLED && survey.groups.count && i < ext4->backups.count; i++)
        VEC_PUSH(arena, &list,
                 (struct range){ ext4_superblock_offset(layout, ext4->backups.items[i]), SUPERBLOCK_BYTES });
    return list;
}

/* A folder's first block starts with the entry ".", which names the folder's own inode. */
static void count_folder(struct survey *survey, uint64_t number, const uint8_t *inode)
{
    enum { TYPE_MASK = 0xf000, TYPE_FOLDER = 0x4000 };
    const uint8_t *root = inode + I_BLOCK;
    const uint64_t at = le16(root) == EXTENT_MAGIC ? extent_start(survey, root + EXTENT_BYTES)
                                                   : (uint64_t)le32(root) * survey->layout->block_size;
    uint8_t entry[9];

    survey->landmarks += (le16(inode) & TYPE_MASK) == TYPE_FOLDER &&
                         source_read(survey->source, at, entry, sizeof entry, NULL) && le32(entry) == number &&
                         entry[6] == 1 && entry[8] == '.';
}

size_t ext4_count_landmarks(struct layer *layer)
{
    const struct ext4 *ext4 = layer->state;
    struct arena arena = { 0 };
    struct survey survey = survey_of(layer, &arena);

    VEC_EACH (const uint32_t, group, &ext4->backups) {
        uint8_t backup[SUPERBLOCK_BYTES];

        survey.landmarks +=
            source_read(layer->source, ext4_superblock_offset(&ext4->layout, *group), backup, sizeof backup, NULL) &&
            ext4_is_sound(backup) && (le16(backup + S_GROUP_NR) == *group || !le16(backup + S_GROUP_NR));
    }
    visit_inodes(&survey, count_folder);
    arena_free(&arena);
    return survey.landmarks;
}
