#include "formats/erofs/inode.h"

#include <sys/stat.h>

#include "formats/erofs/contents.h"

enum { KNOWN_FORMAT_BITS = 0x1f };

/* Sets only `volume`, `nid`, `area`, and the start of `record`. */
static bool locate_inode(struct erofs_volume *volume, uint64_t nid, struct erofs_inode *inode, struct error *err)
{
    const uint64_t offset = mul_capped(nid & ~EROFS_NID_IN_METABOX, EROFS_NID_STEP);

    *inode = (struct erofs_inode){ .volume = volume, .nid = nid };
    if (nid & EROFS_NID_IN_METABOX) {
        inode->area = erofs_metabox(volume, err);
        inode->record.start = offset;
    } else {
        inode->area = volume->image;
        inode->record.start = add_capped(volume->inodes_start, offset);
    }
    return inode->area != NULL;
}

static void decode_compact(struct erofs_inode *inode, const uint8_t *bytes, bool has_one_link)
{
    inode->links = has_one_link ? 1 : le16(bytes + 6);
    inode->size = le32(bytes + 8);
    inode->mtime = inode->volume->epoch + le32(bytes + 12);
    inode->mtime_nanoseconds = inode->volume->epoch_nanoseconds;
    inode->uid = le16(bytes + 24);
    inode->gid = le16(bytes + 26);
}

static void decode_extended(struct erofs_inode *inode, const uint8_t *bytes)
{
    inode->size = le64(bytes + 8);
    inode->uid = le32(bytes + 24);
    inode->gid = le32(bytes + 28);
    inode->mtime = le64(bytes + 32);
    inode->mtime_nanoseconds = le32(bytes + 40);
    inode->links = le32(bytes + 44);
}

static void decode(struct erofs_inode *inode, const uint8_t *bytes)
{
    const uint32_t format = le16(bytes), xattr_count = le16(bytes + 2);
    const bool is_extended = format & EROFS_FORMAT_EXTENDED;
    const bool has_one_link = format & EROFS_FORMAT_IMPLIED && !S_ISDIR(le16(bytes + 4));
    const bool is_wide = inode->volume->incompat & EROFS_INCOMPAT_48BIT && (is_extended || has_one_link);

    inode->xattrs = (struct range){ range_end(inode->record),
                                    xattr_count ? EROFS_XATTR_HEADER_SIZE + (xattr_count - UINT64_C(1)) * 4 : 0 };
    inode->layout = (enum erofs_layout)((format & EROFS_FORMAT_LAYOUT) >> 1);
    inode->mode = le16(bytes + 4);
    inode->layout_value = le32(bytes + 16);
    inode->first_block = (is_wide ? (uint64_t)le16(bytes + 6) << 32 : 0) | inode->layout_value;
    inode->has_no_block = inode->layout_value == UINT32_MAX && (!is_wide || le16(bytes + 6) == UINT16_MAX);
    if (is_extended)
        decode_extended(inode, bytes);
    else
        decode_compact(inode, bytes, has_one_link);
}

static bool can_hold_data(uint32_t mode)
{
    return S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode);
}

bool erofs_inode_read(struct erofs_volume *volume, uint64_t nid, struct erofs_inode *inode, struct error *err)
{
    uint8_t bytes[EROFS_EXTENDED_INODE_SIZE] = { 0 };

    if (!locate_inode(volume, nid, inode, err) ||
        !erofs_area_read(inode->area, inode->record.start, bytes, EROFS_COMPACT_INODE_SIZE, err) ||
        (bytes[0] & EROFS_FORMAT_EXTENDED &&
         !erofs_area_read(inode->area, inode->record.start, bytes, sizeof bytes, err)))
        return error_wrap(err, "its inode cannot be read");
    inode->record.len = bytes[0] & EROFS_FORMAT_EXTENDED ? EROFS_EXTENDED_INODE_SIZE : EROFS_COMPACT_INODE_SIZE;
    decode(inode, bytes);

    const uint32_t mode = inode->mode;
    if (bytes_are_zero(bytes, sizeof bytes))
        return error_set(err, "its inode is wiped");
    if (le16(bytes) > KNOWN_FORMAT_BITS || inode->layout >= EROFS_LAYOUT_COUNT)
        return error_set(err, "its inode has the impossible format 0x%" PRIx16, le16(bytes));
    if (!can_hold_data(mode) && !S_ISCHR(mode) && !S_ISBLK(mode) && !S_ISFIFO(mode) && !S_ISSOCK(mode))
        return error_set(err, "its inode has the mode 0%" PRIo32 ", which is no kind of file", mode);
    return inode->size <= INT64_MAX || error_set(err, "its inode has a negative size");
}

bool erofs_inode_has_data(const struct erofs_inode *inode)
{
    return inode->size && can_hold_data(inode->mode);
}

bool erofs_inode_is_compressed(const struct erofs_inode *inode)
{
    return inode->layout == EROFS_LAYOUT_FULL_INDEX || inode->layout == EROFS_LAYOUT_COMPACT_INDEX;
}
