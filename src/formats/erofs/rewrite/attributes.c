/* The extended attributes of a draft's files. One that the image shares already is referred to; others are inline. */
#include <stdlib.h>

#include "base/text.h"
#include "formats/erofs/rewrite/draft.h"
#include "formats/erofs/xattrs.h"

enum { MOST_LEN = EROFS_XATTR_HEADER_SIZE + (UINT16_MAX - 1) * 4 };

struct loading {
    struct erofs_draft *draft;
    struct draft_file *file;
    struct error *err;
    bool is_sound;
};

static void **slot_of_contents(struct erofs_draft *draft, const char *name, const uint8_t *value, size_t len)
{
    const size_t name_size = strlen(name) + 1;
    uint8_t *key = memory_alloc(name_size + len);

    memcpy(key, name, name_size);
    if (len)
        memcpy(key + name_size, value, len);

    void **slot = dict_slot_of_bytes(&draft->shared_by_contents, key, name_size + len);
    free(key);
    return slot;
}

static struct shared_xattr *load_shared(struct erofs_draft *draft, const struct erofs_xattr *xattr, struct error *err)
{
    void **slot = dict_slot_of_bytes(&draft->shared_by_offset, &xattr->record.start, sizeof xattr->record.start);
    const size_t len = (size_t)xattr->value.len;
    struct erofs_xattr_name name;

    if (*slot)
        return *slot;

    uint8_t *value = arena_alloc(draft->arena, len + 1);
    if (!erofs_xattr_name(draft->volume, xattr, &name, err) ||
        !erofs_area_read(xattr->area, xattr->value.start, value, len, err))
        return NULL;

    struct shared_xattr *shared = ARENA_NEW(draft->arena, struct shared_xattr);
    shared->old = xattr->record;
    VEC_PUSH(draft->arena, &draft->shared, shared);
    *slot_of_contents(draft, name.text, value, len) = shared;
    *slot = shared;
    return shared;
}

static bool load_xattr(void *context, const struct erofs_xattr *xattr)
{
    struct loading *loading = context;

    if (!xattr->is_shared)
        return true;

    struct shared_xattr *shared = load_shared(loading->draft, xattr, loading->err);
    loading->is_sound = shared != NULL;
    if (shared)
        VEC_PUSH(loading->draft->arena, &loading->file->xattrs.shared, shared);
    return loading->is_sound;
}

bool erofs_draft_load_xattrs(struct erofs_draft *draft, struct draft_file *file, struct error *err)
{
    struct loading loading = { .draft = draft, .file = file, .err = err, .is_sound = true };
    const struct range stored = file->inode.xattrs;

    if (!stored.len)
        return true;

    uint8_t *bytes = arena_alloc(draft->arena, (size_t)stored.len);
    if (!erofs_xattrs_visit(&file->inode, load_xattr, &loading, err) || !loading.is_sound ||
        !erofs_area_read(file->inode.area, stored.start, bytes, (size_t)stored.len, err))
        return false;

    const size_t own_start = EROFS_XATTR_HEADER_SIZE + file->xattrs.shared.count * EROFS_XATTR_ID_SIZE;
    file->xattrs.name_filter = le32(bytes);
    file->xattrs.own = bytes + own_start;
    file->xattrs.own_len = (size_t)stored.len - own_start;
    return true;
}

struct comparison {
    const struct xattr *wanted;
    size_t count, seen, matched;
};

static bool compare_xattr(void *context, const char *name, const uint8_t *value, size_t len)
{
    struct comparison *comparison = context;

    comparison->seen++;
    for (const struct xattr *one = comparison->wanted; one && one < comparison->wanted + comparison->count; one++)
        comparison->matched += strcmp(one->name, name) == 0 && one->len == len && memcmp(one->value, value, len) == 0;
    return true;
}

static bool had_xattrs(const struct erofs_draft *draft, const struct draft_file *file, const struct xattr *xattrs,
                       size_t count)
{
    struct comparison comparison = { .wanted = xattrs, .count = count };

    return file->old && draft->fs->ops->xattrs(draft->fs, file->inode.nid, compare_xattr, &comparison, NULL) &&
           comparison.seen == count && comparison.matched == count;
}

/* A label means the same with and without a final NUL, and mkfs.erofs stores none. */
static struct shared_xattr *find_shared(struct erofs_draft *draft, const struct xattr *xattr)
{
    struct shared_xattr *shared = *slot_of_contents(draft, xattr->name, xattr->value, xattr->len);

    if (!shared && strcmp(xattr->name, XATTR_LABEL) == 0 && xattr->len && !xattr->value[xattr->len - 1])
        return *slot_of_contents(draft, xattr->name, xattr->value, xattr->len - 1);
    return shared;
}

/* Returns how many bytes it takes, or 0 if it is too long for an entry. */
static size_t write_entry(const struct xattr *xattr, uint8_t *out)
{
    const char *suffix = NULL;
    const uint8_t prefix = erofs_xattr_split_name(xattr->name, &suffix);
    const size_t suffix_len = strlen(suffix);

    if (suffix_len > UINT8_MAX || xattr->len > UINT16_MAX)
        return 0;
    out[0] = (uint8_t)suffix_len;
    out[1] = prefix;
    put_le(out + 2, 2, xattr->len);
    /* NOLINTNEXTLINE(bugprone-not-null-terminated-result): the name is stored without its NUL. */
    memcpy(out + EROFS_XATTR_ENTRY_SIZE, suffix, suffix_len);
    memcpy(out + EROFS_XATTR_ENTRY_SIZE + suffix_len, xattr->value, xattr->len);
    return (size_t)round_up(EROFS_XATTR_ENTRY_SIZE + suffix_len + xattr->len, 4);
}

bool erofs_draft_set_xattrs(struct erofs_draft *draft, struct draft_file *file, const struct xattr *xattrs,
                            size_t count, struct error *err)
{
    size_t room = 1;

    /* A name filter of 0 rules nothing out, so it suits any names. */
    file->xattrs = (struct draft_xattrs){ .name_filter = 0 };
    if (had_xattrs(draft, file, xattrs, count))
        return erofs_draft_load_xattrs(draft, file, err);
    for (size_t i = 0; i < count; i++)
        room += (size_t)round_up(EROFS_XATTR_ENTRY_SIZE + strlen(xattrs[i].name) + xattrs[i].len, 4);

    uint8_t *own = arena_alloc(draft->arena, room);
    file->xattrs.own = own;
    for (size_t i = 0; i < count; i++) {
        struct shared_xattr *shared = find_shared(draft, &xattrs[i]);

        if (shared && file->xattrs.shared.count < UINT8_MAX) {
            VEC_PUSH(draft->arena, &file->xattrs.shared, shared);
            continue;
        }

        const size_t len = write_entry(&xattrs[i], own + file->xattrs.own_len);
        if (!len)
            return error_set(err, "the attribute %s is too long for EROFS", text_safe(draft->arena, xattrs[i].name));
        file->xattrs.own_len += len;
    }
    return erofs_draft_xattrs_len(file) <= MOST_LEN || error_set(err, "the attributes are too large for EROFS");
}

uint64_t erofs_draft_xattrs_len(const struct draft_file *file)
{
    const uint64_t len = file->xattrs.shared.count * EROFS_XATTR_ID_SIZE + file->xattrs.own_len;

    return len ? EROFS_XATTR_HEADER_SIZE + len : 0;
}

void erofs_draft_write_xattrs(const struct erofs_draft *draft, const struct draft_file *file, uint8_t *out)
{
    if (!erofs_draft_xattrs_len(file))
        return;
    put_le(out, 4, file->xattrs.name_filter);
    out[EROFS_XATTR_SHARED_COUNT] = (uint8_t)file->xattrs.shared.count;
    out += EROFS_XATTR_HEADER_SIZE;
    for (size_t i = 0; i < file->xattrs.shared.count; i++, out += EROFS_XATTR_ID_SIZE)
        put_le(out, EROFS_XATTR_ID_SIZE, (file->xattrs.shared.items[i]->position - draft->xattrs_start) / 4);
    memcpy(out, file->xattrs.own, file->xattrs.own_len);
}
