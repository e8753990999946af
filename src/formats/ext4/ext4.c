/* The ext4 format: detection, and the structures under @ext4. */
#include "base/units.h"
#include "formats/ext4/records.h"
#include "formats/ext4/usage.h"

enum { MOST_BACKUPS = 4096 };

static enum match probe_ext4(const struct probe *probe)
{
    const uint8_t *superblock = probe->head + SUPERBLOCK_AT;
    struct layout layout;
    const bool has_magic = le16(superblock + S_MAGIC) == EXT4_MAGIC, makes_sense = !ext4_decode(superblock, &layout);
    /* Two bytes of magic turn up by chance, so a few fields that are always small have to agree. */
    const uint32_t small_fields = (le32(superblock + 0x14) < 2 ? 1U : 0) + (le32(superblock + 0x18) < 7) +
                                  (le32(superblock + 0x48) < 5) + (le32(superblock + 0x4c) < 2);

    if (has_magic && makes_sense)
        return MATCH_SURE;
    return makes_sense || (has_magic && small_fields >= 3) ? MATCH_DAMAGED : MATCH_NONE;
}

static bool search_ext4(struct source *source)
{
    return ext4_find_backup(source) != 0;
}

static bool is_ext4_at(struct source *source, uint64_t offset)
{
    uint8_t superblock[SUPERBLOCK_BYTES];
    struct layout layout;

    if (!source_read(source, offset + SUPERBLOCK_AT, superblock, sizeof superblock, NULL) ||
        !ext4_is_sound(superblock) || le16(superblock + S_GROUP_NR) || ext4_decode(superblock, &layout))
        return false;

    /* Some builders number no backup. In a primary, group 0's inode table leads to a root folder. */
    const uint64_t table = source_le(source, add_capped(offset, ext4_descriptor_offset(&layout, 0) + 8), 4);
    const uint64_t inode_size = le32(superblock + 0x4c) ? le16(superblock + 0x58) : 128,
                   root = add_capped(offset, table * layout.block_size + inode_size);
    return root >= source->size || (table && table < layout.blocks && (source_le(source, root, 2) & 0xf000) == 0x4000);
}

static void list_backups(struct arena *arena, struct ext4 *ext4)
{
    const struct layout *layout = &ext4->layout;
    const uint32_t scanned = (uint32_t)min_u64(layout->groups, 1U << 20);

    for (uint32_t group = 1; group < scanned && ext4->backups.count < MOST_BACKUPS; group++)
        if (ext4_group_has_backup(layout, group))
            VEC_PUSH(arena, &ext4->backups, group);
}

static void open_ext4(struct layer *layer)
{
    struct ext4 *ext4 = layer->state = ARENA_NEW(layer->arena, struct ext4);

    source_read_some(layer->source, SUPERBLOCK_AT, ext4->superblock, SUPERBLOCK_BYTES);
    ext4->has_layout = !ext4_decode(ext4->superblock, &ext4->layout);
    ext4->backup_offset = ext4_is_sound(ext4->superblock) ? 0 : ext4_find_backup(layer->source);
    if (ext4->backup_offset) {
        source_read_some(layer->source, ext4->backup_offset, ext4->superblock, SUPERBLOCK_BYTES);
        ext4->has_layout = ext4->uses_backup = !ext4_decode(ext4->superblock, &ext4->layout);
    }
    if (ext4->has_layout)
        list_backups(layer->arena, ext4);

    const char *label = arena_substring(layer->arena, ext4->superblock + S_VOLUME_NAME, 16);
    layer->summary = !ext4->has_layout ? "damaged" : *label ? arena_printf(layer->arena, "\"%s\"", label) : "";
}

static void expand_superblock(struct node *node)
{
    const struct checksum checksum = ext4_superblock_checksum(node->source, node->offset);
    const bool wide = source_le(node->source, node->offset + S_INCOMPAT, 4) & INCOMPAT_64BIT;
    const uint64_t block_size = UINT64_C(1024) << (source_le(node->source, node->offset + 0x18, 4) & 31);
    const uint64_t blocks = source_le(node->source, node->offset + 4, 4) |
                            (wide ? source_le(node->source, node->offset + 0x150, 4) << 32 : 0);

    VEC_EACH (struct node *, child, &node->children)
        if ((*child)->field->high && (wide || (*child)->field->unit == UNIT_TIME))
            (*child)->high = record_field(&ext4_superblock_record, (*child)->field->high);
    node_set_checksum(node, "s_checksum", &checksum);
    node_set_meaning(node, "s_log_block_size", "%s blocks", SIZE_TEXT(block_size));
    node_set_meaning(node, "s_blocks_count_lo", "%s%s",
                     blocks > UINT32_MAX ? arena_printf(node->arena, "%" PRIu64 " with s_blocks_count_hi: ", blocks)
                                         : "",
                     SIZE_TEXT(mul_capped(blocks, block_size)));
    node_set_meaning(node, "s_blocks_per_group", "%s",
                     SIZE_TEXT(mul_capped(source_le(node->source, node->offset + 0x20, 4), block_size)));
}

static void make_backup(struct node *row)
{
    const struct ext4 *ext4 = row->context;
    const uint32_t group = ext4->backups.items[row->index];

    node_set_twin(row, SUPERBLOCK_AT);
    node_set_record(row, &ext4_superblock_record, ext4_superblock_offset(&ext4->layout, group));
    row->expand = expand_superblock;
    row->summary = arena_printf(row->arena, "in group %" PRIu32, group);
}

static size_t find_backup(const struct node *table, const struct source *source, uint64_t offset)
{
    const struct ext4 *ext4 = table->context;

    for (size_t i = 0; source == table->source && i < ext4->backups.count; i++)
        if (range_holds(
                (struct range){ ext4_superblock_offset(&ext4->layout, ext4->backups.items[i]), SUPERBLOCK_BYTES },
                offset))
            return i;
    return SIZE_MAX;
}

/* A number of a descriptor, with its upper half if the descriptor is long enough to have one. */
static uint64_t group_number(const struct node *row, const char *name)
{
    const struct field *low = record_field(&ext4_group_record, name),
                       *high = record_field(&ext4_group_record, low->high);
    const uint32_t size = field_size(low);
    const uint64_t upper =
        row->size >= ext4_group_record.size ? source_le(row->source, add_capped(row->offset, high->offset), size) : 0;

    return upper << (8 * size) | source_le(row->source, add_capped(row->offset, low->offset), size);
}

static void expand_group(struct node *row)
{
    static const char *const pointers[] = { "bg_block_bitmap", "bg_inode_bitmap", "bg_inode_table" };
    const struct ext4 *ext4 = row->context;
    const struct checksum checksum = ext4_descriptor_checksum(row->layer, (uint32_t)row->index);

    VEC_EACH (struct node *, child, &row->children)
        if ((*child)->field->high && row->size >= ext4_group_record.size)
            (*child)->high = record_field(&ext4_group_record, (*child)->field->high);
    node_set_checksum(row, "bg_checksum", &checksum);
    for (size_t i = 0; i < COUNT_OF(pointers); i++)
        node_set_link(row, pointers[i],
                      (struct link){ .source = row->source,
                                     .offset = mul_capped(group_number(row, pointers[i]), ext4->layout.block_size) });
}

static void make_group(struct node *row)
{
    const struct layout *layout = &((const struct ext4 *)row->context)->layout;

    node_set_record(row, &ext4_group_record, ext4_descriptor_offset(layout, (uint32_t)row->index));
    row->size = layout->descriptor_size;
    row->expand = expand_group;
    row->summary = arena_printf(row->arena, "%s free",
                                SIZE_TEXT(mul_capped(group_number(row, "bg_free_blocks_count"), layout->cluster_size)));
}

static size_t find_group(const struct node *table, const struct source *source, uint64_t offset)
{
    const struct ext4 *ext4 = table->context;

    return ext4->has_layout && source == table->source ? ext4_descriptor_at(&ext4->layout, offset) : SIZE_MAX;
}

uint32_t ext4_groups_present(const struct layer *layer)
{
    const struct ext4 *ext4 = layer->state;

    return ext4->has_layout ? (uint32_t)min_u64(min_u64(ext4->layout.groups, 1U << 20),
                                                layer->source->size / ext4->layout.descriptor_size)
                            : 0;
}

static void describe_ext4(struct node *node)
{
    static const struct node_rows backup_rows = { .make = make_backup, .find = find_backup },
                                  group_rows = { .make = make_group, .find = find_group };
    const struct ext4 *ext4 = node->context;
    struct node *superblock = node_add_record(node, "superblock", &ext4_superblock_record, SUPERBLOCK_AT);

    superblock->expand = expand_superblock;
    if (ext4->backups.count)
        node_set_twin(superblock, ext4->uses_backup ? ext4->backup_offset
                                                    : ext4_superblock_offset(&ext4->layout, ext4->backups.items[0]));
    node_set_rows(node_add_group(node, "backups",
                                 "Spare superblocks. The kernel updates them only when the filesystem's size or "
                                 "identity changes, so their counts and times are stale."),
                  &backup_rows, ext4->backups.count);
    node_set_rows(node_add_group(node, "groups", ext4_group_record.help), &group_rows,
                  ext4_groups_present(node->layer));
}

static uint64_t size_of_ext4(const struct layer *layer)
{
    const struct ext4 *ext4 = layer->state;

    return ext4->has_layout ? ext4_size(&ext4->layout) : 0;
}

const struct format ext4_format = {
    .name = "ext4",
    .title = "ext4 filesystem",
    .help =
        "The filesystem is cut into block groups. A superblock at byte 1024 gives the geometry, and a table of "
        "descriptors after it says where each group keeps its bitmaps and inodes. Inodes lead to folders and files.",
    .role = ROLE_CONTENT,
    .records =
        (const struct record *const[]){ &ext4_superblock_record, &ext4_group_record, &ext4_inode_record,
                                        &ext4_extent_header_record, &ext4_extent_record, &ext4_extent_index_record,
                                        &ext4_pointer_record, &ext4_entry_record, &ext4_xattr_header_record, NULL },
    .open = open_ext4,
    .describe = describe_ext4,
    .detection.magic_words = "ext4",
    .detection.probe = probe_ext4,
    .detection.find_remains = search_ext4,
    .detection.signatures = (const struct signature[]){ { SUPERBLOCK_AT + S_MAGIC, 2, "\x53\xef" }, { 0 } },
    .detection.is_instance_at = is_ext4_at,
    .contents.list = ext4_list,
    .checking.problems = ext4_problems,
    .checking.problem_count = EXT4_PROBLEM_COUNT,
    .checking.check = ext4_check,
    .checking.propose = ext4_propose,
    .evidence.count_landmarks = ext4_count_landmarks,
    .evidence.list_space = ext4_list_space,
    .editing.guard = ext4_guard,
    .editing.rank = ext4_rank,
    .space.content_size = size_of_ext4,
};
