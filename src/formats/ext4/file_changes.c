/* Adding, removing and renaming files. No file's blocks are ever written to: another file may share them. */
#include "base/job.h"
#include "formats/ext4/writer.h"

static bool is_plain(struct writer *writer, ext2_ino_t number, const char *path)
{
    struct ext2_inode inode;

    if (!writer_did(writer, ext2fs_read_inode(writer->fs, number, &inode)))
        return false;
    if (!inode.i_links_count || (number != EXT2_ROOT_INO && number < EXT2_FIRST_INODE(writer->fs->super)))
        return writer_found_damage(writer, "%s leads to inode %u, which is deleted or reserved", path, number);
    if (inode.i_flags & (EXT4_CASEFOLD_FL | EXT4_VERITY_FL))
        return error_set(writer->err, "%s is %s, and cannot be changed here", *path ? path : "the top folder",
                         inode.i_flags & EXT4_VERITY_FL ? "protected by fs-verity" : "a casefolded folder");
    return true;
}

static bool find_folder(struct writer *writer, const char *path, ext2_ino_t *folder)
{
    *folder = EXT2_ROOT_INO;
    for (const char *name = path; *name;) {
        const size_t len = strcspn(name, "/");

        if (!writer_did(writer, ext2fs_lookup(writer->fs, *folder, name, (int)len, NULL, folder)))
            return false;
        name += len + (name[len] == '/');
    }
    return is_plain(writer, *folder, path);
}

static bool find_file(struct writer *writer, ext2_ino_t folder, const struct file_change *change, ext2_ino_t *number)
{
    *number = folder;
    return !*change->name || (writer_did(writer, ext2fs_lookup(writer->fs, folder, change->name,
                                                               (int)strlen(change->name), NULL, number)) &&
                              is_plain(writer, *number, change->path));
}

/* Blocks of zeros become holes, as in Android's own images. */
static bool store_blocks(struct writer *writer, struct arena *arena, ext2_ino_t number, struct source *contents,
                         stretch_list *stretches)
{
    const uint32_t block_size = writer->fs->blocksize;
    uint8_t *bytes = arena_alloc(arena, block_size);
    blk64_t block = ext2fs_group_first_block2(writer->fs, ext2fs_group_of_ino(writer->fs, number));

    for (uint64_t at = 0; at < contents->size; at += block_size) {
        const size_t len = min_size(contents->size - at, block_size);

        if (!job_check(writer->err) || !source_read(contents, at, bytes, len, writer->err))
            return false;
        if (bytes_are_zero(bytes, len))
            continue;
        if (!writer_make_room(writer, 1) || !writer_take_block(writer, &block))
            return false;
        stretch_list_add(arena, stretches, at / block_size, (uint32_t)block);
        memset(bytes + len, 0, block_size - len);
        if (len == block_size)
            overlay_refer(writer->overlay, (uint32_t)block, contents, at);
        else if (!overlay_write(writer->overlay, block * block_size, bytes, block_size, writer->err))
            return false;
    }
    return true;
}

static bool store_contents(struct writer *writer, ext2_ino_t number, const struct file_change *change)
{
    const uint64_t size = change->contents->size;
    struct ext2_inode_large inode;

    if (change->status.type == FILE_LINK && size >= writer->fs->blocksize)
        return error_set(writer->err, "the target of %s is too long: %u bytes fit", change->path,
                         writer->fs->blocksize - 1);
    if (change->status.type == FILE_LINK && size < sizeof inode.i_block) {
        if (!writer_read_inode(writer, number, &inode))
            return false;
        inode.i_size = (uint32_t)size;
        return source_read(change->contents, 0, inode.i_block, (size_t)size, writer->err) &&
               writer_write_inode(writer, number, &inode);
    }

    struct arena arena = { 0 };
    stretch_list stretches = { 0 };
    const bool ok = store_blocks(writer, &arena, number, change->contents, &stretches) &&
                    writer_map(writer, number, size, &stretches);
    arena_free(&arena);
    return ok;
}

static void set_times(struct ext2_inode_large *inode, const struct file_status *status)
{
    const uint32_t seconds = (uint32_t)status->mtime;
    const uint32_t extra = status->mtime_nanoseconds << 2 | ((uint64_t)(status->mtime - (int32_t)seconds) >> 32 & 3);

    inode->i_atime = inode->i_ctime = inode->i_mtime = inode->i_crtime = seconds;
    inode->i_atime_extra = inode->i_ctime_extra = inode->i_mtime_extra = inode->i_crtime_extra = extra;
}

static bool set_attributes(struct writer *writer, ext2_ino_t number, const struct file_change *change)
{
    const struct file_status *status = &change->status;
    struct ext2_inode_large inode;

    if (!writer_read_inode(writer, number, &inode))
        return false;
    inode.i_mode = (uint16_t)((inode.i_mode & LINUX_S_IFMT) | status->mode);
    inode.i_uid = (uint16_t)status->uid;
    inode.i_gid = (uint16_t)status->gid;
    inode.osd2.linux2.l_i_uid_high = (uint16_t)(status->uid >> 16);
    inode.osd2.linux2.l_i_gid_high = (uint16_t)(status->gid >> 16);
    if (change->kind != FILE_CHANGE_ATTRIBUTES)
        set_times(&inode, status);
    return writer_write_inode(writer, number, &inode) &&
           writer_set_xattrs(writer, number, change->xattrs, change->xattr_count);
}

static bool add_file(struct writer *writer, ext2_ino_t folder, const struct file_change *change)
{
    const enum file_type type = change->status.type;
    ext2_ino_t number = 0;

    return writer_create(writer, folder, change->name,
                         type == FILE_FOLDER ? LINUX_S_IFDIR
                         : type == FILE_LINK ? LINUX_S_IFLNK
                                             : LINUX_S_IFREG,
                         &number) &&
           (type == FILE_FOLDER || store_contents(writer, number, change)) && set_attributes(writer, number, change);
}

/* A count of 1 means that the folder has too many subfolders to count. */
static bool forget_subfolder(struct writer *writer, ext2_ino_t folder)
{
    struct ext2_inode_large inode;

    if (!writer_read_inode(writer, folder, &inode))
        return false;
    if (inode.i_links_count > 2)
        inode.i_links_count--;
    return writer_write_inode(writer, folder, &inode);
}

static bool free_inode(struct writer *writer, ext2_ino_t number, bool is_folder)
{
    const int size = EXT2_INODE_SIZE(writer->fs->super);

    if (!writer_release_blocks(writer, number))
        return false;
    ext2fs_inode_alloc_stats2(writer->fs, number, -1, is_folder);
    return writer_did(writer,
                      ext2fs_write_inode_full(writer->fs, number, arena_alloc(&writer->arena, (size_t)size), size));
}

static bool remove_file(struct writer *writer, ext2_ino_t folder, const char *name, ext2_ino_t number)
{
    struct ext2_inode_large inode;

    if (!writer_did(writer, ext2fs_unlink(writer->fs, folder, name, number, 0)) ||
        !writer_read_inode(writer, number, &inode))
        return false;
    if (LINUX_S_ISDIR(inode.i_mode))
        return free_inode(writer, number, true) && forget_subfolder(writer, folder);
    return --inode.i_links_count ? writer_write_inode(writer, number, &inode) : free_inode(writer, number, false);
}

static bool rename_file(struct writer *writer, ext2_ino_t folder, const struct file_change *change, ext2_ino_t number)
{
    struct ext2_inode_large inode;

    return writer_read_inode(writer, number, &inode) &&
           writer_did(writer, ext2fs_unlink(writer->fs, folder, change->name, number, 0)) &&
           writer_link(writer, folder, change->new_name, number, inode.i_mode);
}

static bool apply_in(struct writer *writer, ext2_ino_t folder, const struct file_change *change)
{
    ext2_ino_t number = 0;

    if (change->kind == FILE_CHANGE_ADD)
        return add_file(writer, folder, change);
    if (!find_file(writer, folder, change, &number))
        return false;
    if (change->kind == FILE_CHANGE_ATTRIBUTES)
        return set_attributes(writer, number, change);
    if (change->kind == FILE_CHANGE_RENAME)
        return rename_file(writer, folder, change, number);
    return remove_file(writer, folder, change->name, number) &&
           (change->kind == FILE_CHANGE_REMOVE || add_file(writer, folder, change));
}

bool writer_apply(struct writer *writer, const struct file_change *changes, size_t count)
{
    ext2_ino_t folder = 0;

    for (size_t i = 0; i < count; i++) {
        const bool is_in_same_folder = i && text_equal(changes[i].folder, changes[i - 1].folder);

        if (!job_check(writer->err) || (!is_in_same_folder && !find_folder(writer, changes[i].folder, &folder)) ||
            !apply_in(writer, folder, &changes[i]))
            return false;
    }
    return true;
}
