#include "formats/erofs/xattrs.h"

#include "formats/erofs/contents.h"

enum { MOST_INFIX_BYTES = 255 };

static const char *const prefixes[] = {
    "", "user.", "system.posix_acl_access", "system.posix_acl_default", "trusted.", "lustre.", "security.",
};

static bool read_entry(const struct erofs_area *area, uint64_t start, struct erofs_xattr *xattr, struct error *err)
{
    uint8_t entry[EROFS_XATTR_ENTRY_SIZE];

    if (!erofs_area_read(area, start, entry, sizeof entry, err))
        return false;
    *xattr =
        (struct erofs_xattr){ .area = area, .suffix = { start + sizeof entry, entry[0] }, .prefix_index = entry[1] };
    xattr->value = (struct range){ range_end(xattr->suffix), le16(entry + 2) };
    xattr->record = (struct range){ start, round_up(range_end(xattr->value) - start, 4) };
    return entry[0] || entry[1] || error_set(err, "the one at 0x%" PRIx64 " has no name", start);
}

static bool read_shared(const struct erofs_inode *inode, uint64_t id_at, struct erofs_xattr *xattr, struct error *err)
{
    struct erofs_volume *volume = inode->volume;
    const struct erofs_area *area =
        volume->compat & EROFS_COMPAT_XATTRS_IN_METABOX ? erofs_metabox(volume, err) : volume->image;
    uint8_t id[EROFS_XATTR_ID_SIZE];

    if (!area || !erofs_area_read(inode->area, id_at, id, sizeof id, err) ||
        !read_entry(area, volume->xattrs_start + le32(id) * UINT64_C(4), xattr, err))
        return false;
    xattr->is_shared = true;
    return true;
}

bool erofs_xattrs_visit(const struct erofs_inode *inode, erofs_xattr_fn *visit, void *context, struct error *err)
{
    const uint64_t end = range_end(inode->xattrs);
    uint64_t at = inode->xattrs.start + EROFS_XATTR_HEADER_SIZE;
    struct erofs_xattr xattr;
    uint8_t shared_count = 0;
    bool is_sound = true;

    if (!inode->xattrs.len)
        return true;
    if (!erofs_area_read(inode->area, inode->xattrs.start + EROFS_XATTR_SHARED_COUNT, &shared_count, 1, err))
        return false;
    if (shared_count > (end - at) / EROFS_XATTR_ID_SIZE)
        return error_set(err, "there is no room for %u shared ones", shared_count);
    for (uint32_t i = 0; i < shared_count; i++, at += EROFS_XATTR_ID_SIZE) {
        if (!read_shared(inode, at, &xattr, err))
            is_sound = false;
        else if (!visit(context, &xattr))
            return is_sound;
    }
    for (; at < end; at = range_end(xattr.record)) {
        if (!read_entry(inode->area, at, &xattr, err))
            return false;
        if (range_end(xattr.record) > end)
            return error_set(err, "the one at 0x%" PRIx64 " is longer than the room for it", at);
        if (!visit(context, &xattr))
            break;
    }
    return is_sound;
}

static const struct erofs_area *prefix_area(struct erofs_volume *volume, struct error *err)
{
    if (volume->compat & EROFS_COMPAT_PLAIN_PREFIXES)
        return volume->image;
    if (volume->metabox.is_present)
        return erofs_metabox(volume, err);
    return volume->packed.is_present ? erofs_packed(volume, err) : volume->image;
}

/* A long prefix is the index of an ordinary one, and more text. `bytes` gets both, and `len` the text's length. */
static bool read_long_prefix(struct erofs_volume *volume, uint32_t number, uint8_t *bytes, size_t *len,
                             struct error *err)
{
    struct range body = { volume->prefixes_start, 0 };

    if (number >= volume->prefix_count)
        return error_set(err, "there is no long prefix %" PRIu32, number);

    const struct erofs_area *area = prefix_area(volume, err);
    if (!area)
        return false;
    for (uint32_t i = 0; i <= number; i++)
        if (!erofs_record_at(area, range_end(body), &body, err))
            return false;
    if (!body.len || body.len - 1 > MOST_INFIX_BYTES)
        return error_set(err, "long prefix %" PRIu32 " has %" PRIu64 " bytes", number, body.len);
    *len = (size_t)body.len - 1;
    return erofs_area_read(area, body.start, bytes, (size_t)body.len, err);
}

bool erofs_xattr_name(struct erofs_volume *volume, const struct erofs_xattr *xattr, struct erofs_xattr_name *name,
                      struct error *err)
{
    uint8_t prefix[1 + MOST_INFIX_BYTES];
    size_t infix_len = 0;

    prefix[0] = xattr->prefix_index;
    if (prefix[0] & EROFS_XATTR_LONG_PREFIX &&
        !read_long_prefix(volume, prefix[0] & (EROFS_XATTR_LONG_PREFIX - 1U), prefix, &infix_len, err))
        return false;
    if (prefix[0] >= COUNT_OF(prefixes))
        return error_set(err, "the one at 0x%" PRIx64 " has the unknown prefix %u", xattr->record.start, prefix[0]);

    char *infix = stpcpy(name->text, prefixes[prefix[0]]), *suffix = infix + infix_len;
    memcpy(infix, prefix + 1, infix_len);
    suffix[xattr->suffix.len] = '\0';
    return erofs_area_read(xattr->area, xattr->suffix.start, suffix, (size_t)xattr->suffix.len, err);
}

uint8_t erofs_xattr_split_name(const char *name, const char **suffix)
{
    size_t index = COUNT_OF(prefixes) - 1;

    while (strncmp(name, prefixes[index], strlen(prefixes[index])) != 0)
        index--;
    *suffix = name + strlen(prefixes[index]);
    return (uint8_t)index;
}
