/* The records of one file: its folder entry, its inode and its extended attributes. */
#include "base/units.h"
#include "formats/erofs/contents.h"
#include "formats/erofs/folder.h"
#include "formats/erofs/internal.h"
#include "formats/erofs/xattrs.h"
#include "model/tree/file_change.h"

struct entry_search {
    const struct fs_file *file;
    struct source *contents; /* of the folder */
    struct range record, name;
};

static bool match_entry(void *context, const struct erofs_entry *entry)
{
    struct entry_search *search = context;
    const struct fs_file *file = search->file;

    if (entry->nid != file->inode)
        return true;
    /* Hard links share a nid. */
    if (file->entry.len ? source_map(search->contents, entry->record_at).at != file->entry.start
                        : erofs_name_compare(entry->name, entry->name_len, file->name, strlen(file->name)) != 0)
        return true;
    search->record = (struct range){ entry->record_at, EROFS_ENTRY_SIZE };
    search->name = (struct range){ entry->name_at, entry->name_len };
    return false;
}

/* Where the entry and its name are: in the image, or else in what a compressed folder decodes to. NULL if unknown. */
static struct source *find_entry(struct arena *arena, const struct fs_file *file, struct range *record,
                                 struct range *name)
{
    struct filesystem *fs = file->filesystem;
    struct entry_search search = { .file = file,
                                   .contents = *file->name ? fs->ops->open(fs, file->folder, arena, NULL) : NULL };

    if (search.contents)
        erofs_folder_visit(fs->context, search.contents, match_entry, &search, NULL);
    if (!search.record.len)
        return NULL;
    *record = file->entry.len ? file->entry : search.record;
    *name = (struct range){ record->start + (search.name.start - search.record.start), search.name.len };
    return file->entry.len ? fs->source : search.contents;
}

static void describe_entry(const struct fs_file *file, const struct erofs_inode *inode, struct node *parent)
{
    struct range record, name;
    struct source *source = find_entry(parent->arena, file, &record, &name);

    if (!source)
        return;

    struct node *entry = node_add_record(parent, "entry", &erofs_entry_record, record.start);
    entry->source = source;
    if (inode->area && inode->record.len)
        node_set_link(entry, "nid", (struct link){ .source = inode->area->source, .offset = inode->record.start });
    node_set_link(entry, "nameoff", (struct link){ .source = source, .offset = name.start });
    node_add_field(parent, &erofs_name_field, name.start, name.len)->source = source;
}

static void explain_layout_value(const struct fs_file *file, const struct erofs_inode *inode, struct node *record)
{
    const struct erofs_volume *volume = inode->volume;

    if (file->status.type == FILE_CHAR || file->status.type == FILE_BLOCK) {
        node_set_meaning(record, "i_u", "device %" PRIu32 ":%" PRIu32, file->status.device_major,
                         file->status.device_minor);
    } else if (file->damage || !erofs_inode_has_data(inode) ||
               (inode->layout == EROFS_LAYOUT_INLINE && inode->size <= volume->block_size)) {
        node_set_meaning(record, "i_u", "%s", file->damage ? "" : "unused");
    } else if (erofs_inode_is_compressed(inode)) {
        node_set_meaning(record, "i_u", "blocks that it is compressed to");
    } else if (inode->layout == EROFS_LAYOUT_CHUNKS) {
        node_set_meaning(record, "i_u", "chunks of %s",
                         SIZE_TEXT(volume->block_size << (inode->layout_value & EROFS_CHUNK_BITS)));
    } else if (!inode->has_no_block) {
        node_set_meaning(record, "i_u", "first block");
        node_set_link(record, "i_u",
                      (struct link){ .source = volume->image->source,
                                     .offset = mul_capped(inode->first_block, volume->block_size) });
    }
}

static void describe_inode(const struct fs_file *file, const struct erofs_inode *inode, struct node *parent)
{
    const bool is_compact = inode->record.len == EROFS_COMPACT_INODE_SIZE;
    struct node *record = node_add_record(
        parent, "inode", is_compact ? &erofs_compact_inode_record : &erofs_extended_inode_record, inode->record.start);

    record->source = inode->area->source;
    record->summary = arena_printf(parent->arena, "nid %" PRIu64 "%s", inode->nid & ~EROFS_NID_IN_METABOX,
                                   inode->nid & EROFS_NID_IN_METABOX ? " in the metabox" : "");
    node_set_meaning(record, "i_mode", "%s, %04" PRIo32, file_type_name(file_type_of_mode(inode->mode)),
                     inode->mode & 07777);
    node_set_meaning(record, "i_xattr_icount", "%" PRIu64 " bytes", inode->xattrs.len);
    explain_layout_value(file, inode, record);
}

struct xattr_nodes {
    const struct erofs_inode *inode;
    struct node *group;
    uint64_t count;
};

static void add_name_and_value(struct node *record)
{
    const struct erofs_xattr *xattr = record->context;
    const bool is_text = text_equal(record->alias, XATTR_LABEL);

    if (xattr->suffix.len)
        node_add_field(record, &erofs_xattr_name_field, xattr->suffix.start, xattr->suffix.len);
    if (xattr->value.len)
        node_add_field(record, is_text ? &erofs_xattr_text_field : &erofs_xattr_bytes_field, xattr->value.start,
                       xattr->value.len);
}

static bool describe_xattr(void *context, const struct erofs_xattr *xattr)
{
    struct xattr_nodes *nodes = context;
    struct node *record = node_add_record(nodes->group, node_number(nodes->group, nodes->count++), &erofs_xattr_record,
                                          xattr->record.start);
    struct erofs_xattr_name name;

    record->source = xattr->area->source;
    record->size = xattr->record.len;
    if (erofs_xattr_name(nodes->inode->volume, xattr, &name, NULL)) {
        record->alias = arena_string(record->arena, name.text);
        record->summary = arena_printf(record->arena, "%s%s", text_safe(record->arena, name.text),
                                       xattr->is_shared ? ", shared with other files" : "");
    }
    record->context = arena_copy(record->arena, xattr, sizeof *xattr);
    record->expand = add_name_and_value;
    return true;
}

static void describe_xattrs(const struct erofs_inode *inode, struct node *parent)
{
    struct xattr_nodes nodes = {
        .inode = inode,
        .group =
            node_add_group(parent, "xattrs",
                           "Its extended attributes, such as the SELinux label. One that many files have is stored "
                           "once, and changing it changes it for all of them."),
    };
    const uint64_t ids_start = inode->xattrs.start + EROFS_XATTR_HEADER_SIZE;
    struct error err;

    nodes.group->source = inode->area->source;
    node_add_record(nodes.group, "header", &erofs_xattr_header_record, inode->xattrs.start);

    const uint64_t shared_count = min_u64(source_le(inode->area->source, inode->xattrs.start + 4, 1),
                                          (range_end(inode->xattrs) - ids_start) / EROFS_XATTR_ID_SIZE);
    for (uint64_t i = 0; i < shared_count; i++)
        node_add_field(nodes.group, &erofs_shared_id_field, ids_start + i * EROFS_XATTR_ID_SIZE, EROFS_XATTR_ID_SIZE)
            ->name = arena_printf(parent->arena, "shared_id%" PRIu64, i);
    if (!erofs_xattrs_visit(inode, describe_xattr, &nodes, &err))
        nodes.group->failure = arena_string(parent->arena, err.text);
}

void erofs_describe_file(const struct fs_file *file, struct node *parent)
{
    struct erofs_map *map = ARENA_NEW(parent->arena, struct erofs_map);
    struct erofs_inode inode;
    struct error err;
    const bool is_sound = erofs_inode_read(file->filesystem->context, file->inode, &inode, &err);

    describe_entry(file, &inode, parent);
    /* A damaged inode is shown too, so that it can be mended. */
    if (inode.record.len)
        describe_inode(file, &inode, parent);
    if (is_sound && inode.xattrs.len)
        describe_xattrs(&inode, parent);
    if (is_sound && erofs_map_open(parent->arena, &inode, map, &err)) {
        erofs_describe_index(map, parent);
        return;
    }
    parent->failure = arena_string(parent->arena, err.text);
    if (map->header.len)
        node_add_record(parent, "map_header", &erofs_map_header_record, map->header.start)->source = inode.area->source;
}

struct xattr_search {
    const struct erofs_area *image;
    uint64_t offset;
    bool is_found;
};

static bool match_xattr(void *context, const struct erofs_xattr *xattr)
{
    struct xattr_search *search = context;

    search->is_found = xattr->area == search->image && range_holds(xattr->record, search->offset);
    return !search->is_found;
}

static bool is_in_name(struct arena *arena, const struct fs_file *file, uint64_t offset)
{
    const struct erofs_volume *volume = file->filesystem->context;
    struct range record, name;

    /* A name follows its entry in the same block. */
    return file->entry.len && offset > file->entry.start &&
           offset / volume->block_size == file->entry.start / volume->block_size &&
           find_entry(arena, file, &record, &name) && range_holds(name, offset);
}

static bool is_in_index(struct arena *arena, const struct erofs_inode *inode, uint64_t offset)
{
    struct erofs_map map;

    return offset >= range_end(inode->xattrs) && erofs_map_open(arena, inode, &map, NULL) &&
           (range_holds(map.header, offset) || range_holds(map.index, offset));
}

bool erofs_has_record_at(const struct fs_file *file, uint64_t offset)
{
    struct erofs_volume *volume = file->filesystem->context;
    struct xattr_search search = { .image = volume->image, .offset = offset };
    struct arena arena = { 0 };
    struct erofs_inode inode;
    const bool is_sound = erofs_inode_read(volume, file->inode, &inode, NULL);
    const bool is_in_image = inode.area == volume->image;

    if (is_sound)
        erofs_xattrs_visit(&inode, match_xattr, &search, NULL);

    const bool holds =
        search.is_found || (is_in_image && range_holds(inode.record, offset)) ||
        (is_in_image && is_sound && (range_holds(inode.xattrs, offset) || is_in_index(&arena, &inode, offset))) ||
        is_in_name(&arena, file, offset);
    arena_free(&arena);
    return holds;
}
