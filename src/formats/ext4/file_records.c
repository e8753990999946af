/* The nodes under a file's @records. Their context is the file's inode_places. */
#include "base/units.h"
#include "formats/ext4/records.h"

enum { UNWRITTEN_ABOVE = 32768 };

static uint32_t block_size_of(const struct node *node)
{
    return ((const struct ext4 *)node->layer->state)->layout.block_size;
}

static void link_to(struct node *record, const char *field, uint64_t offset)
{
    if (offset)
        node_set_link(record, field, (struct link){ .source = record->source, .offset = offset });
}

static void add_checksum(struct node *parent, const struct checksum *checksum)
{
    if (checksum->rule)
        node_add_field(parent, &ext4_block_checksum_field, checksum->field, checksum->rule->size)->checksum =
            arena_copy(parent->arena, checksum, sizeof *checksum);
}

static struct checksum checksum_of_block(const struct node *block, enum block_kind kind)
{
    return ext4_block_checksum(block->layer, ((const struct inode_places *)block->context)->number, kind,
                               block->offset);
}

static void expand_inode(struct node *node)
{
    const struct inode_places *places = node->context;
    const struct checksum lower = ext4_inode_checksum(node->layer, places->number, false),
                          upper = ext4_inode_checksum(node->layer, places->number, true);
    const uint32_t mode = (uint32_t)source_le(node->source, node->offset, 2);

    VEC_EACH (struct node *, child, &node->children)
        if ((*child)->field->high)
            (*child)->high = record_field(&ext4_inode_record, (*child)->field->high);
    node_set_checksum(node, "l_i_checksum_lo", &lower);
    node_set_checksum(node, "i_checksum_hi", &upper);
    node_set_meaning(node, "i_mode", "%s, %04" PRIo32, file_type_name(file_type_of_mode(mode)), mode & 07777);
    if (places->blocks[BLOCK_OF_XATTRS].count)
        link_to(node, "i_file_acl_lo", places->blocks[BLOCK_OF_XATTRS].items[0]);
}

static void add_inode(struct node *parent, const struct inode_places *places)
{
    const struct range place = places->inode;
    struct node *inode = node_add_record(parent, "inode", &ext4_inode_record, place.start);

    inode->size =
        min_u64(place.len, SMALL_INODE_BYTES + max_u64(source_le(inode->source, place.start + I_EXTRA_ISIZE, 2), 2));
    inode->expand = expand_inode;
    inode->summary = arena_printf(parent->arena, "number %" PRIu32, places->number);
    if (inode->size < place.len)
        node_add_span(parent, "xattrs", place.start + inode->size, place.len - inode->size,
                      "The rest of the inode holds extended attributes, such as the SELinux label: their names from "
                      "the front, and their values from the back.");
}

static void expand_extent(struct node *node)
{
    const bool is_index = node->record == &ext4_extent_index_record;

    link_to(node, is_index ? "ei_leaf_lo" : "ee_start_lo", ext4_extent_target(node->layer, node->offset, is_index));
}

static const char *extent_summary(const struct node *node, bool is_index)
{
    const uint64_t block_size = block_size_of(node), first = source_le(node->source, node->offset, 4) * block_size,
                   len = source_le(node->source, node->offset + 4, 2),
                   target = ext4_extent_target(node->layer, node->offset, is_index) / block_size;

    if (is_index)
        return arena_printf(node->arena, "from 0x%" PRIx64 ": see block %" PRIu64, first, target);
    return arena_printf(node->arena, "%s from 0x%" PRIx64 ", at block %" PRIu64 "%s",
                        SIZE_TEXT((len > UNWRITTEN_ABOVE ? len - UNWRITTEN_ABOVE : len) * block_size), first, target,
                        len > UNWRITTEN_ABOVE ? ", unwritten" : "");
}

static void expand_extents(struct node *node)
{
    const uint64_t count =
        min_u64(source_le(node->source, node->offset + EH_ENTRIES, 2), node->size / EXTENT_BYTES - 1);
    const bool is_index = source_le(node->source, node->offset + EH_DEPTH, 2);

    node_add_record(node, "header", &ext4_extent_header_record, node->offset);
    for (uint64_t i = 0; i < count; i++) {
        struct node *entry =
            node_add_record(node, node_number(node, i), is_index ? &ext4_extent_index_record : &ext4_extent_record,
                            node->offset + (i + 1) * EXTENT_BYTES);

        entry->expand = expand_extent;
        entry->summary = extent_summary(entry, is_index);
    }
}

static void expand_extent_block(struct node *node)
{
    const struct checksum checksum = checksum_of_block(node, BLOCK_OF_EXTENTS);

    expand_extents(node);
    add_checksum(node, &checksum);
}

static void expand_pointer(struct node *row)
{
    link_to(row, "block", source_le(row->source, row->offset, 4) * block_size_of(row));
}

static void make_pointer(struct node *row)
{
    static const char *const levels[] = { "indirect ", "doubly indirect ", "triply indirect " };
    const bool leads_to_pointers = row->parent->size == I_BLOCK_BYTES && row->index >= DIRECT_POINTERS;

    node_set_record(row, &ext4_pointer_record, row->parent->offset + row->index * ext4_pointer_record.size);
    row->expand = expand_pointer;

    const uint64_t block = source_le(row->source, row->offset, 4);
    row->summary = !block ? "none"
                          : arena_printf(row->arena, "%sblock %" PRIu64,
                                         leads_to_pointers ? levels[row->index - DIRECT_POINTERS] : "", block);
}

static void set_pointers(struct node *node)
{
    static const struct node_rows rows = { .make = make_pointer };

    node_set_rows(node, &rows, (size_t)(node->size / ext4_pointer_record.size));
}

static void expand_entry(struct node *node)
{
    if (node->size > DIRENT_NAME)
        node_add_field(node, &ext4_name_field, node->offset + DIRENT_NAME, node->size - DIRENT_NAME);
}

static struct node *add_entry(struct node *parent, const char *name, struct range place)
{
    struct node *entry = node_add_record(parent, name, &ext4_entry_record, place.start);

    entry->size = place.len;
    entry->expand = expand_entry;
    return entry;
}

static void expand_entry_block(struct node *node)
{
    const struct checksum checksum = checksum_of_block(node, BLOCK_OF_ENTRIES);
    const uint32_t size = block_size_of(node);
    const uint8_t *bytes = source_load(node->arena, node->source, node->offset, size);

    for (uint32_t at = 0, len = DIRENT_NAME; bytes && len >= DIRENT_NAME && at + DIRENT_NAME <= size; at += len) {
        const uint32_t name_len = (uint32_t)min_u64(bytes[at + DIRENT_NAME_LEN], size - at - DIRENT_NAME);
        struct node *entry = add_entry(node, node_number(node, node->children.count),
                                       (struct range){ node->offset + at, DIRENT_NAME + name_len });

        entry->summary = le32(bytes + at) ? arena_substring(node->arena, bytes + at + DIRENT_NAME, name_len) : "unused";
        len = ext4_entry_length(bytes + at, size);
    }
    add_checksum(node, &checksum);
}

static void expand_xattr_block(struct node *node)
{
    const struct checksum checksum = checksum_of_block(node, BLOCK_OF_XATTRS);
    struct node *header = node_add_record(node, "header", &ext4_xattr_header_record, node->offset);

    if (checksum.rule)
        node_set_checksum(header, "h_checksum", &checksum);
    node_add_span(node, "attributes", node->offset + header->size, node->size - header->size,
                  "Extended attributes: their names from the front, and their values from the back.");
}

static const struct {
    const char *name;
    void (*expand)(struct node *node);
    const char *help;
} block_kinds[BLOCK_KIND_COUNT] = {
    [BLOCK_OF_EXTENTS] = { .name = "extent_blocks",
                           .expand = expand_extent_block,
                           .help = "The lower levels of the extent tree, for a file with more extents than its inode "
                                   "holds." },
    [BLOCK_OF_POINTERS] = { .name = "indirect_blocks",
                            .expand = NULL,
                            .help = "Blocks of pointers, to data or to more blocks of pointers." },
    [BLOCK_OF_ENTRIES] = { .name = "entry_blocks",
                           .expand = expand_entry_block,
                           .help = "The folder's contents. In a large folder, some blocks hold an index of the names' "
                                   "hashes, "
                                   "inside what looks like unused space." },
    [BLOCK_OF_XATTRS] = { .name = "xattr_blocks",
                          .expand = expand_xattr_block,
                          .help = "Extended attributes that the inode has no room for." },
};

/* A table's `index` is its block_kind. */
static void make_block(struct node *row)
{
    const struct inode_places *places = row->context;

    row->offset = places->blocks[row->parent->index].items[row->index];
    row->size = block_size_of(row);
    row->expand = block_kinds[row->parent->index].expand;
    if (row->parent->index == BLOCK_OF_POINTERS)
        set_pointers(row);
    row->summary = arena_printf(row->arena, "block %" PRIu64, row->offset / row->size);
}

static size_t find_block(const struct node *table, const struct source *source, uint64_t offset)
{
    const offset_list *blocks = &((const struct inode_places *)table->context)->blocks[table->index];

    for (size_t i = 0; source == table->source && i < blocks->count; i++)
        if (range_holds((struct range){ blocks->items[i], block_size_of(table) }, offset))
            return i;
    return SIZE_MAX;
}

/* The entry is covered by the checksum of its folder's block, unless the folder is inline. */
static void add_own_entry(const struct fs_file *file, struct node *parent)
{
    struct arena scratch = { 0 };
    const struct inode_places folder = ext4_inode_places(&scratch, parent->layer, file->folder);
    const struct checksum checksum = ext4_block_checksum(parent->layer, folder.number, BLOCK_OF_ENTRIES,
                                                         round_down(file->entry.start, block_size_of(parent)));

    add_entry(parent, "entry", file->entry)->summary = "its name in its folder";
    if (folder.mapping != MAPPED_BY_NOTHING && checksum.rule) {
        add_checksum(parent, &checksum);
        parent->children.items[parent->children.count - 1]->name = "entry_checksum";
    }
    arena_free(&scratch);
}

void ext4_describe_file(const struct fs_file *file, struct node *parent)
{
    static const struct node_rows block_rows = { .make = make_block, .find = find_block };
    struct inode_places *places = parent->context = ARENA_NEW(parent->arena, struct inode_places);

    ((struct ext4 *)parent->layer->state)->last_described = file;
    *places = ext4_inode_places(parent->arena, parent->layer, file->inode);
    if (places->inode.len)
        add_inode(parent, places);
    if (places->mapping == MAPPED_BY_EXTENTS)
        node_add_span(parent, "extents", places->inode.start + I_BLOCK, I_BLOCK_BYTES,
                      "The inode's i_block, as the top of the tree that says which blocks hold the file.")
            ->expand = expand_extents;
    if (places->mapping == MAPPED_BY_POINTERS)
        set_pointers(node_add_span(parent, "block_map", places->inode.start + I_BLOCK, I_BLOCK_BYTES,
                                   "The inode's i_block, as pointers to the file's first twelve blocks, and then to "
                                   "three trees of further pointers."));
    for (enum block_kind kind = 0; kind < BLOCK_KIND_COUNT; kind++)
        if (places->blocks[kind].count) {
            struct node *table = node_add_group(parent, block_kinds[kind].name, block_kinds[kind].help);

            table->index = kind;
            node_set_rows(table, &block_rows, places->blocks[kind].count);
        }
    if (file->entry.len)
        add_own_entry(file, parent);
}
