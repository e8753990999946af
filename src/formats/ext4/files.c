/* Folders and files. A file is a list of runs into the image, so each of its bytes maps back to the dump. */
#include "base/limits.h"
#include "base/units.h"
#include "formats/ext4/channel.h"
#include "model/tree/path.h"

enum { MOST_BLOCK_VISITS = 1 << 26 };

struct mapping {
    struct runlist *runs;
    struct source *image;
    uint64_t block_size, size;
    uint32_t visits;
};

/* Blocks that a file leaves out are zeros by definition. Returns false once nothing more is needed. */
static bool map_blocks(struct mapping *mapping, uint64_t logical, uint64_t physical, uint64_t count)
{
    const uint64_t start = mul_capped(logical, mapping->block_size), reached = mapping->runs->source.size;

    if (start >= mapping->size || start < reached)
        return false;
    runlist_add(mapping->runs, run_zeros(start - reached));
    runlist_add(mapping->runs, run_data(mapping->image, mul_capped(physical, mapping->block_size),
                                        min_u64(count * mapping->block_size, mapping->size - start)));
    return true;
}

static errcode_t map_extents(ext2_filsys filesystem, ext2_ino_t number, struct ext2_inode *inode,
                             struct mapping *mapping)
{
    ext2_extent_handle_t handle = NULL;
    struct ext2fs_extent extent;
    errcode_t code = ext2fs_extent_open2(filesystem, number, inode, &handle);

    for (int move = EXT2_EXTENT_ROOT; !code && !(code = ext2fs_extent_get(handle, move, &extent));
         move = EXT2_EXTENT_NEXT) {
        const bool holds_data = extent.e_flags & EXT2_EXTENT_FLAGS_LEAF && !(extent.e_flags & EXT2_EXTENT_FLAGS_UNINIT);

        if (++mapping->visits > MOST_BLOCK_VISITS / 16 ||
            (holds_data && extent.e_lblk * mapping->block_size < mapping->runs->source.size))
            code = EXT2_ET_EXTENT_LEAF_BAD;
        else if (holds_data && !map_blocks(mapping, extent.e_lblk, extent.e_pblk, extent.e_len))
            break;
    }
    ext2fs_extent_free(handle);
    return code == EXT2_ET_EXTENT_NO_NEXT ? 0 : code;
}

// NOLINTBEGIN(readability-non-const-parameter): libext2fs sets the type
static int map_one_block(ext2_filsys filesystem, blk64_t *physical, e2_blkcnt_t logical, blk64_t parent,
                         int parent_offset, void *context)
{
    struct mapping *mapping = context;

    (void)filesystem, (void)parent, (void)parent_offset;
    return ++mapping->visits < MOST_BLOCK_VISITS && map_blocks(mapping, (uint64_t)logical, *physical, 1) ? 0
                                                                                                         : BLOCK_ABORT;
}
// NOLINTEND(readability-non-const-parameter)

static uint64_t inode_offset(ext2_filsys filesystem, ext2_ino_t number)
{
    const uint32_t per_group = filesystem->super->s_inodes_per_group;

    return add_capped(mul_capped(ext2fs_inode_table_loc(filesystem, (number - 1) / per_group), filesystem->blocksize),
                      (uint64_t)((number - 1) % per_group) * EXT2_INODE_SIZE(filesystem->super));
}

/* The first 60 bytes are where the block map would be, and the rest is an extended attribute. */
static errcode_t map_inline(struct arena *arena, ext2_filsys filesystem, ext2_ino_t number, struct ext2_inode *inode,
                            struct mapping *mapping)
{
    const uint64_t place = inode_offset(filesystem, number), inode_size = EXT2_INODE_SIZE(filesystem->super),
                   head = sizeof inode->i_block;
    size_t stored = 0;

    runlist_add(mapping->runs, run_data(mapping->image, add_capped(place, offsetof(struct ext2_inode, i_block)),
                                        min_u64(head, mapping->size)));
    if (mapping->size <= head)
        return 0;

    errcode_t code = ext2fs_inline_data_size(filesystem, number, &stored);
    uint8_t *bytes = code ? NULL : arena_alloc(arena, stored);
    code = code ? code : ext2fs_inline_data_get(filesystem, number, inode, bytes, &stored);
    if (code || stored <= head)
        return code;

    const size_t rest = min_size(mapping->size, stored) - head;
    const uint8_t *whole = source_load(arena, mapping->image, place, inode_size),
                  *found = whole ? memmem(whole + EXT2_GOOD_OLD_INODE_SIZE, inode_size - EXT2_GOOD_OLD_INODE_SIZE,
                                          bytes + head, rest)
                                 : NULL;
    if (found)
        runlist_add(mapping->runs, run_data(mapping->image, place + (uint64_t)(found - whole), rest));
    else
        runlist_add_bytes(mapping->runs, arena, bytes + head, rest);
    return 0;
}

static bool is_special(const struct ext2_inode *inode)
{
    return LINUX_S_ISCHR(inode->i_mode) || LINUX_S_ISBLK(inode->i_mode) || LINUX_S_ISFIFO(inode->i_mode) ||
           LINUX_S_ISSOCK(inode->i_mode);
}

struct source *ext4_inode_contents(struct arena *arena, struct layer *layer, uint32_t number, struct error *err)
{
    ext2_filsys filesystem = ext4_filesystem(layer);
    struct ext2_inode inode = { 0 };

    if (!filesystem) {
        error_record(err, "%s", ((const struct ext4 *)layer->state)->files_failure);
        return NULL;
    }

    errcode_t code = ext2fs_read_inode(filesystem, number, &inode);
    struct mapping mapping = { .runs = runlist_new(arena),
                               .image = layer->source,
                               .block_size = filesystem->blocksize,
                               .size = EXT2_I_SIZE(&inode) };
    if (!code && !LINUX_S_ISREG(inode.i_mode) && !LINUX_S_ISLNK(inode.i_mode)) {
        error_record(err, "its inode is wiped or damaged; run e2fsck");
        return NULL;
    }
    if (!code && (inode.i_flags & EXT4_INLINE_DATA_FL || ext2fs_is_fast_symlink(&inode)))
        code = map_inline(arena, filesystem, number, &inode, &mapping);
    else if (!code && inode.i_flags & EXT4_EXTENTS_FL)
        code = map_extents(filesystem, number, &inode, &mapping);
    else if (!code && mapping.size)
        code = ext2fs_block_iterate3(filesystem, number, BLOCK_FLAG_READ_ONLY | BLOCK_FLAG_DATA_ONLY, NULL,
                                     map_one_block, &mapping);
    if (!code && mapping.visits >= MOST_BLOCK_VISITS)
        code = EXT2_ET_FILE_TOO_BIG;
    if (code) {
        error_record(err, "%s", ext4_error(arena, filesystem, code));
        return NULL;
    }
    runlist_add(mapping.runs, run_zeros(mapping.size - mapping.runs->source.size));
    return &mapping.runs->source;
}

static struct source *load_file(struct node *node, struct error *err)
{
    struct source *source = ext4_inode_contents(node->arena, node->layer, (uint32_t)node->index, err);

    if (!source) {
        error_prefix(err, "cannot read %s", node->name);
        return NULL;
    }
    source->name = node->name;
    source->path = path_of(node->arena, node);
    source->read_only = "files inside a filesystem are read-only here; edit the same bytes in their partition";
    return source;
}

static const char *selinux_label(struct arena *arena, ext2_filsys filesystem, ext2_ino_t number)
{
    struct ext2_xattr_handle *handle = NULL;
    const char *label = "";
    void *value = NULL;
    size_t len = 0;

    if (ext2fs_xattrs_open(filesystem, number, &handle))
        return label;
    if (!ext2fs_xattrs_read(handle) && !ext2fs_xattr_get(handle, "security.selinux", &value, &len))
        label = arena_printf(arena, " %s", arena_substring(arena, value, len));
    ext2fs_free_mem(&value);
    ext2fs_xattrs_close(&handle);
    return label;
}

static const char *summary_of(struct node *node, ext2_filsys filesystem, const struct ext2_inode *inode)
{
    const bool is_encrypted = inode->i_flags & EXT4_ENCRYPT_FL;
    struct source *target = node->kind == NODE_SYMLINK && !is_encrypted && node->size < 4 * KIB
                                ? node_content(node->arena, node, NULL)
                                : NULL;
    const char *text = target ? (const char *)source_load(node->arena, target, 0, target->size) : NULL;

    return arena_printf(node->arena, "%04o %" PRIu32 ":%" PRIu32 "%s%s%s", inode->i_mode & 07777U,
                        (uint32_t)inode->i_uid | (uint32_t)inode->osd2.linux2.l_i_uid_high << 16,
                        (uint32_t)inode->i_gid | (uint32_t)inode->osd2.linux2.l_i_gid_high << 16,
                        selinux_label(node->arena, filesystem, (ext2_ino_t)node->index),
                        is_encrypted ? " encrypted"
                        : text       ? " -> "
                                     : "",
                        text ? text : "");
}

struct entry {
    const char *name;
    ext2_ino_t number;
};

struct listing {
    struct arena *arena;
    VEC(struct entry) entries;
};

// NOLINTBEGIN(readability-non-const-parameter): libext2fs sets the type
static int collect_entry(ext2_ino_t folder, int kind, struct ext2_dir_entry *entry, int offset, int block_size,
                         char *block, void *context)
{
    struct listing *listing = context;
    const char *name = path_name_of_bytes(listing->arena, entry->name, (size_t)ext2fs_dirent_name_len(entry));

    (void)folder, (void)kind, (void)offset, (void)block_size, (void)block;
    if (*name && !text_equal(name, ".") && !text_equal(name, ".."))
        VEC_PUSH(listing->arena, &listing->entries, (struct entry){ name, entry->inode });
    return listing->entries.count < LIMIT_MEMBERS ? 0 : DIRENT_ABORT;
}
// NOLINTEND(readability-non-const-parameter)

static int compare_entries(const void *a, const void *b)
{
    const struct entry *left = a, *right = b;
    const int order = strcmp(left->name, right->name);

    return order ? order : compare_u64(left->number, right->number);
}

/* A damaged folder can list a name twice, and each file still needs a path of its own. */
static void separate_namesakes(struct listing *listing)
{
    const char *last = NULL;

    VEC_EACH (struct entry, entry, &listing->entries)
        if (text_equal(entry->name, last))
            entry->name = arena_printf(listing->arena, "%s~inode%" PRIu32, last, entry->number);
        else
            last = entry->name;
}

static void expand_folder(struct node *node);

/* In a damaged filesystem a folder can hold itself, or be held by many. Each is listed once. */
static bool is_first_sight(struct node *folder)
{
    struct ext4 *ext4 = folder->layer->state;
    void **seen = dict_slot_of_bytes(&ext4->folders, &folder->index, sizeof folder->index);
    uint32_t depth = 0;

    for (const struct node *above = folder; above->kind == NODE_FOLDER; above = above->parent)
        depth++;
    if (*seen || folder->index == EXT2_ROOT_INO || depth > LIMIT_FOLDER_DEPTH)
        return false;
    *seen = folder;
    return true;
}

static void add_entry(struct layer *layer, struct node *parent, const struct entry *entry)
{
    ext2_filsys filesystem = ext4_filesystem(layer);
    struct ext2_inode inode = { 0 };
    const errcode_t code = ext2fs_read_inode(filesystem, entry->number, &inode);
    const enum node_kind kind = LINUX_S_ISDIR(inode.i_mode)   ? NODE_FOLDER
                                : LINUX_S_ISLNK(inode.i_mode) ? NODE_SYMLINK
                                : is_special(&inode)          ? NODE_SPECIAL
                                                              : NODE_FILE;
    struct node *node = node_add(parent, kind, entry->name);

    node->layer = layer;
    node->index = entry->number;
    node->mode = inode.i_mode & 07777U;
    if (kind == NODE_FOLDER && is_first_sight(node))
        node->expand = expand_folder;
    else if (kind == NODE_FOLDER)
        node->failure =
            arena_printf(node->arena, "this folder is also listed elsewhere, or lies more than %u deep; run e2fsck",
                         LIMIT_FOLDER_DEPTH);
    if (kind == NODE_FILE || kind == NODE_SYMLINK) {
        node->size = EXT2_I_SIZE(&inode);
        node->load = load_file;
    }
    node->summary = code ? ext4_error(node->arena, filesystem, code) : summary_of(node, filesystem, &inode);
}

static void list_folder(struct layer *layer, struct node *parent, ext2_ino_t number)
{
    ext2_filsys filesystem = ext4_filesystem(layer);
    struct listing listing = { .arena = parent->arena };

    if (!filesystem) {
        parent->failure = ((const struct ext4 *)layer->state)->files_failure;
        return;
    }

    const errcode_t code = ext2fs_dir_iterate2(filesystem, number, 0, NULL, collect_entry, &listing);
    if (code || listing.entries.count == LIMIT_MEMBERS)
        parent->failure =
            arena_printf(parent->arena, "the folder cannot be listed in full: %s",
                         code ? ext4_error(parent->arena, filesystem, code) : "it has more names than the limit");
    VEC_SORT(&listing.entries, compare_entries);
    separate_namesakes(&listing);
    VEC_EACH (const struct entry, entry, &listing.entries)
        add_entry(layer, parent, entry);
}

static void expand_folder(struct node *node)
{
    list_folder(node->layer, node, (ext2_ino_t)node->index);
}

void ext4_list(struct layer *layer, struct node *parent)
{
    ((struct ext4 *)layer->state)->folders.arena = layer->arena;
    list_folder(layer, parent, EXT2_ROOT_INO);
}
