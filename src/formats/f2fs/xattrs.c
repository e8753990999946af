/* Extended attributes: one list that starts in the inode, and may go on in a node of its own. */
#include "formats/f2fs/inode.h"

#define XATTR_MAGIC UINT32_C(0xf2f52011)

enum { LIST_HEADER = 24, XATTR_HEADER = 4 };

/* The others, such as the encryption context, are the kernel's own, and it does not list them either. */
static const struct value_name prefixes[] = {
    { 1, .name = "user." },
    { 2, .name = "system.posix_acl_access" },
    { 3, .name = "system.posix_acl_default" },
    { 4, .name = "trusted." },
    { 6, .name = "security." },
    { 0 },
};

static bool visit_list(struct arena *arena, const uint8_t *list, size_t size, xattr_fn *visit, void *context,
                       struct error *err)
{
    if (size < LIST_HEADER || bytes_are_zero(list, LIST_HEADER))
        return true;
    if (le32(list) != XATTR_MAGIC)
        return error_set(err, "its extended attributes lack their magic");
    for (size_t at = LIST_HEADER; at + XATTR_HEADER <= size && le32(list + at);) {
        const char *prefix = value_name_of(prefixes, list[at]);
        const size_t name_len = list[at + 1], value_len = le16(list + at + 2);
        const uint8_t *name = list + at + XATTR_HEADER;

        if (!range_fits(at + XATTR_HEADER, name_len + value_len, size))
            return error_set(err, "an extended attribute runs past the end of their space");
        if (prefix && !visit(context, arena_printf(arena, "%s%s", prefix, arena_substring(arena, name, name_len)),
                             name + name_len, value_len))
            break;
        at += (size_t)round_up(XATTR_HEADER + name_len + value_len, 4);
    }
    return true;
}

bool f2fs_visit_xattrs(struct arena *arena, const struct f2fs_inode *inode, xattr_fn *visit, void *context,
                       struct error *err)
{
    const struct f2fs_volume *volume = inode->volume;
    const uint32_t node = le32(inode->block + INODE_XATTR_NODE);
    const size_t inline_size = inode->block[INODE_INLINE] & INLINE_XATTRS ? inode->xattrs_size : 0;
    const uint8_t *in_inode = inode->block + inode->addresses_at + 4 * (size_t)inode->address_count;

    if (!node)
        return visit_list(arena, in_inode, inline_size, visit, context, err);

    uint8_t *list = arena_alloc(arena, inline_size + volume->block_size);
    memcpy(list, in_inode, inline_size);
    if (f2fs_read_node(volume, node, inode->number, list + inline_size, NULL, err))
        return visit_list(arena, list, inline_size + volume->block_size - F2FS_NODE_FOOTER, visit, context, err);
    visit_list(arena, in_inode, inline_size, visit, context, NULL);
    return error_wrap(err, "node %" PRIu32 ", with its extended attributes", node);
}
