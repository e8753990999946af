/* Opening a filesystem for writing, and what refuses that. */
#include "formats/ext4/writer.h"

#include "base/job.h"
#include "base/units.h"

enum { S_LAST_ORPHAN = 0xe8, RO_COMPAT_ORPHAN_PRESENT = 0x10000 };

static const char *unsupported_feature(const struct layout *layout)
{
    return layout->incompat & EXT4_FEATURE_INCOMPAT_MMP           ? "mmp"
           : layout->incompat & EXT4_FEATURE_INCOMPAT_EA_INODE    ? "ea_inode"
           : layout->incompat & EXT4_FEATURE_INCOMPAT_INLINE_DATA ? "inline_data"
           : layout->ro_compat & EXT4_FEATURE_RO_COMPAT_BIGALLOC  ? "bigalloc"
           : layout->ro_compat & EXT4_FEATURE_RO_COMPAT_QUOTA     ? "quota"
                                                                  : NULL;
}

bool ext4_check_writable(struct filesystem *fs, struct error *err)
{
    const struct ext4 *ext4 = fs->layer->state;
    const struct layout *layout = &ext4->layout;
    const uint16_t state = le16(ext4->superblock + S_STATE);

    if (!ext4->has_layout || ext4->uses_backup || !ext4_is_sound(ext4->superblock))
        return error_set_with(err, REMEDY_REPAIR, "the ext4 superblock is damaged");
    if (layout->incompat & INCOMPAT_RECOVER)
        return error_set(err, "the ext4 journal has not been replayed (needs_recovery); first run e2fsck on the raw "
                              "filesystem");
    if (state & EXT2_ERROR_FS || !(state & EXT2_VALID_FS))
        return error_set(err, "the ext4 filesystem %s; first run e2fsck on the raw filesystem",
                         state & EXT2_ERROR_FS ? "is marked as having errors" : "was not unmounted cleanly");
    if (le32(ext4->superblock + S_LAST_ORPHAN) || layout->ro_compat & RO_COMPAT_ORPHAN_PRESENT)
        return error_set(err, "the ext4 filesystem has orphan files, which were open when they were deleted; first run "
                              "e2fsck on the raw filesystem");
    if (unsupported_feature(layout))
        return error_set(err, "an ext4 filesystem with the feature %s cannot be changed here",
                         unsupported_feature(layout));
    if (layout->blocks >= UINT32_MAX)
        return error_set(err, "an ext4 filesystem of 2^32 blocks or more cannot be changed here");
    if (ext4_size(layout) > fs->source->size)
        return error_set_with(err, REMEDY_CHECK, "the ext4 filesystem has %s, and is cut off after %s",
                              EXACT_TEXT(ext4_size(layout)), EXACT_TEXT(fs->source->size));
    return ext4_filesystem(fs->layer) || error_set(err, "%s", ext4->files_failure);
}

bool writer_found_damage(struct writer *writer, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    const char *what = arena_vprintf(&writer->arena, format, args);
    va_end(args);
    return error_set(writer->err, "the ext4 filesystem has errors: %s; first run e2fsck on the raw filesystem", what);
}

bool writer_did(struct writer *writer, errcode_t code)
{
    if (!code)
        return true;
    if (code == EXT2_ET_BLOCK_ALLOC_FAIL || code == EXT2_ET_TOOSMALL || code == EXT2_ET_TOO_MANY_INODES)
        writer->lack = LACK_BLOCKS;
    if (code == EXT2_ET_INODE_ALLOC_FAIL)
        writer->lack = LACK_INODES;
    if (writer->lack || code == EXT2_ET_SHORT_READ || code == EXT2_ET_UNSUPP_FEATURE ||
        code == EXT2_ET_RO_UNSUPP_FEATURE || code == EXT2_ET_EA_NO_SPACE || code == EXT2_ET_FILE_TOO_BIG)
        return error_set(writer->err, "%s", ext4_error(writer->fs, code));
    return writer_found_damage(writer, "%s", ext4_error(writer->fs, code));
}

static bool check_descriptors(struct writer *writer)
{
    ext2_filsys fs = writer->fs;
    uint64_t free_blocks = 0;
    uint32_t free_inodes = 0;

    if (EXT2_FIRST_INODE(fs->super) > fs->super->s_inodes_count)
        return writer_found_damage(writer, "it reserves more inodes than it has");
    for (dgrp_t group = 0; group < fs->group_desc_count; group++) {
        if (!ext2fs_group_desc_csum_verify(fs, group))
            return writer_found_damage(writer, "the checksum of group %u's descriptor is wrong", group);
        free_blocks += ext2fs_bg_free_blocks_count(fs, group);
        free_inodes += ext2fs_bg_free_inodes_count(fs, group);
    }
    /* The kernel lets the totals go stale. */
    ext2fs_free_blocks_count_set(fs->super, free_blocks);
    fs->super->s_free_inodes_count = free_inodes;
    return writer_did(writer, ext2fs_check_desc(fs));
}

bool writer_open(struct writer *writer, struct source *source, const struct layout *layout, struct error *err)
{
    *writer = (struct writer){ .err = err, .source = source, .uses = PAGED_ARRAY(&writer->arena, uint32_t) };
    writer->overlay = overlay_new(&writer->arena, source, (uint32_t)layout->blocks, layout->block_size);
    if (!writer_did(writer, ext2fs_open2(ext4_overlay_name(&writer->arena, writer->overlay), NULL,
                                         EXT2_FLAG_RW | EXT2_FLAG_64BITS, 0, 0, ext4_io_manager(), &writer->fs)))
        return false;
    /* The library's clock stands still, so that the same change gives the same bytes. With 0 it would run. */
    writer->fs->now = writer->fs->super->s_wtime ? (time_t)writer->fs->super->s_wtime : 1;
    return check_descriptors(writer) && writer_did(writer, ext2fs_read_bitmaps(writer->fs)) &&
           writer_count_uses(writer);
}

struct source *writer_finish(struct writer *writer, struct arena *arena)
{
    ext2_filsys fs = writer->fs;

    if (writer->has_grown) {
        fs->flags &= ~EXT2_FLAG_MASTER_SB_ONLY;
        if (!writer_did(writer, ext2fs_set_gdt_csum(fs)))
            return NULL;
    }
    if (!writer_did(writer, ext2fs_flush(fs)) || !job_check(writer->err))
        return NULL;
    return overlay_result(writer->overlay, arena, (uint32_t)ext2fs_blocks_count(fs->super));
}

void writer_free(struct writer *writer)
{
    ext2fs_free(writer->fs);
    writer->fs = NULL;
    arena_free(&writer->arena);
}
