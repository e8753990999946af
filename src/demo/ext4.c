#include "demo/ext4.h"

#include "base/digest.h"
#include "base/text.h"
#include "demo/pieces.h"
#include "formats/ext4/channel.h"
#include "model/source/overlay.h"

static errcode_t add_folder(ext2_filsys filesystem, const char *name, ext2_ino_t *number)
{
    const int len = (int)strlen(name);

    if (!ext2fs_lookup(filesystem, EXT2_ROOT_INO, name, len, NULL, number))
        return 0;

    const errcode_t code = ext2fs_mkdir(filesystem, EXT2_ROOT_INO, 0, name);
    return code ? code : ext2fs_lookup(filesystem, EXT2_ROOT_INO, name, len, NULL, number);
}

static errcode_t set_label(ext2_filsys filesystem, ext2_ino_t number)
{
    static const char label[] = "u:object_r:system_file:s0";
    struct ext2_xattr_handle *handle = NULL;
    errcode_t code = ext2fs_xattrs_open(filesystem, number, &handle);

    if (code)
        return code;
    code = ext2fs_xattrs_read(handle);
    code = code ? code : ext2fs_xattr_set(handle, "security.selinux", label, sizeof label);
    ext2fs_xattrs_close(&handle);
    return code;
}

static errcode_t fill_file(ext2_filsys filesystem, ext2_ino_t number, const struct repeated_text *entry)
{
    ext2_file_t file = NULL;
    errcode_t code = ext2fs_file_open(filesystem, number, EXT2_FILE_WRITE, &file);

    if (code)
        return code;
    for (uint32_t i = 0; !code && i < entry->repeats; i++)
        code = ext2fs_file_write(file, entry->text, (unsigned int)strlen(entry->text), NULL);

    const errcode_t closed = ext2fs_file_close(file);
    return code ? code : closed;
}

static errcode_t add_file(struct arena *arena, ext2_filsys filesystem, const struct repeated_text *entry)
{
    struct ext2_inode inode = { .i_mode = LINUX_S_IFREG | 0644, .i_links_count = 1 };
    ext2_extent_handle_t extents = NULL;
    ext2_ino_t folder = EXT2_ROOT_INO, number = 0;
    errcode_t code =
        strchr(entry->path, '/') ? add_folder(filesystem, file_folder_name(arena, entry->path), &folder) : 0;

    code = code ? code : ext2fs_new_inode(filesystem, folder, inode.i_mode, NULL, &number);
    code = code ? code : ext2fs_link(filesystem, folder, file_base_name(entry->path), number, EXT2_FT_REG_FILE);
    /* Opening the extent tree of an empty inode sets one up. */
    code = code ? code : ext2fs_extent_open2(filesystem, number, &inode, &extents);
    if (code)
        return code;
    ext2fs_extent_free(extents);
    ext2fs_inode_alloc_stats2(filesystem, number, 1, 0);
    code = ext2fs_write_new_inode(filesystem, number, &inode);
    code = code ? code : fill_file(filesystem, number, entry);
    return code ? code : set_label(filesystem, number);
}

static errcode_t populate(struct arena *arena, ext2_filsys filesystem, const char *label,
                          const struct repeated_text *files)
{
    struct ext2_super_block *superblock = filesystem->super;
    uint8_t identity[SHA256_SIZE];
    ext2_ino_t lost = 0;

    digest_sha256(label, strlen(label), identity);
    memcpy(superblock->s_uuid, identity, sizeof superblock->s_uuid);
    memcpy(superblock->s_volume_name, label, min_size(strlen(label), sizeof superblock->s_volume_name));
    superblock->s_checksum_type = EXT2_CRC32C_CHKSUM;
    superblock->s_mkfs_time = superblock->s_lastcheck = DEMO_TIME;
    filesystem->now = DEMO_TIME;
    ext2fs_init_csum_seed(filesystem);

    errcode_t code = ext2fs_allocate_tables(filesystem);
    code = code ? code : ext2fs_mkdir(filesystem, EXT2_ROOT_INO, EXT2_ROOT_INO, NULL);
    for (ext2_ino_t reserved = 1; reserved < EXT2_FIRST_INODE(superblock); reserved++)
        if (reserved != EXT2_ROOT_INO)
            ext2fs_inode_alloc_stats2(filesystem, reserved, 1, 0);
    code = code ? code : add_folder(filesystem, "lost+found", &lost);
    for (; !code && files->path; files++)
        code = add_file(arena, filesystem, files);
    return code;
}

struct source *demo_ext4(struct arena *arena, const char *label, uint64_t size, const struct repeated_text *files,
                         struct error *err)
{
    /* Small groups, so that even this filesystem has backups to show. */
    struct ext2_super_block wanted = {
        .s_blocks_count = (uint32_t)(size / DEMO_BLOCK),
        .s_log_block_size = 2,
        .s_log_cluster_size = 2,
        .s_blocks_per_group = 256,
        .s_inodes_count = 64,
        .s_rev_level = EXT2_DYNAMIC_REV,
        .s_inode_size = 256,
        .s_feature_compat = EXT2_FEATURE_COMPAT_EXT_ATTR,
        .s_feature_incompat = EXT2_FEATURE_INCOMPAT_FILETYPE | EXT3_FEATURE_INCOMPAT_EXTENTS,
        .s_feature_ro_compat = EXT2_FEATURE_RO_COMPAT_SPARSE_SUPER | EXT4_FEATURE_RO_COMPAT_METADATA_CSUM,
    };
    struct overlay *blocks =
        overlay_new(arena, source_of_run(arena, run_zeros(size)), wanted.s_blocks_count, DEMO_BLOCK);
    ext2_filsys filesystem = NULL;
    errcode_t code = ext2fs_initialize(ext4_overlay_name(arena, blocks), EXT2_FLAG_RW | EXT2_FLAG_64BITS, &wanted,
                                       ext4_io_manager(), &filesystem);

    if (filesystem) {
        code = populate(arena, filesystem, label, files);

        const errcode_t closed = ext2fs_close_free(&filesystem);
        code = code ? code : closed;
    }
    if (!code)
        return overlay_result(blocks, arena, wanted.s_blocks_count);
    error_record(err, "cannot make the sample filesystem: %s", ext4_error(NULL, code));
    return NULL;
}
