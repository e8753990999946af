#include "ops/file_settings.h"

#include <stdlib.h>

#include "base/text.h"
#include "base/units.h"

enum { CAPABILITIES_SIZE = 20, CAPABILITIES_REVISION_2_EFFECTIVE = 0x02000001, LONGEST_LABEL = 255 };

/* A NULL `value` removes it. */
static void set_xattr(struct arena *arena, struct file_attributes *attributes, const char *name, const void *value,
                      size_t len)
{
    const struct file_attributes old = *attributes;

    memset(&attributes->xattrs, 0, sizeof attributes->xattrs);
    VEC_EACH (const struct xattr, xattr, &old.xattrs)
        if (strcmp(xattr->name, name) < 0)
            VEC_PUSH(arena, &attributes->xattrs, *xattr);
    if (value)
        VEC_PUSH(arena, &attributes->xattrs,
                 (struct xattr){ .name = name, .value = memcpy(arena_alloc(arena, len + 1), value, len), .len = len });
    VEC_EACH (const struct xattr, xattr, &old.xattrs)
        if (strcmp(xattr->name, name) > 0)
            VEC_PUSH(arena, &attributes->xattrs, *xattr);
}

static uint32_t inherited_mode(uint32_t folder_mode, enum file_type type, bool is_executable)
{
    /* Whoever may enter the folder may read the file. */
    const uint32_t entering = 0100 | (folder_mode & 0011);

    if (type != FILE_REGULAR)
        return type == FILE_FOLDER ? folder_mode : 0777;
    return 0200 | entering << 2 | (is_executable ? entering : 0);
}

struct file_settings file_settings_inherit(struct arena *arena, const struct file_settings *folder, enum file_type type,
                                           bool is_executable)
{
    struct file_settings settings = { .status = { .type = type,
                                                  .mode = inherited_mode(folder->status.mode, type, is_executable),
                                                  .uid = folder->status.uid,
                                                  .gid = folder->status.gid,
                                                  .mtime = folder->status.mtime },
                                      .attributes.label = folder->attributes.label };

    VEC_EACH (const struct xattr, xattr, &folder->attributes.xattrs)
        if (text_equal(xattr->name, XATTR_LABEL))
            VEC_PUSH(arena, &settings.attributes.xattrs, *xattr);
    return settings;
}

static bool parse_digits(const char *text, const char *digits, size_t most, int base, uint64_t *value)
{
    *value = strtoull(text, NULL, base);
    return *text && !text[strspn(text, digits)] && strlen(text) <= most;
}

static bool set_mode(struct file_status *status, const char *text, struct error *err)
{
    uint64_t mode = 0;

    if (!parse_digits(text, "01234567", 5, 8, &mode) || mode > 07777)
        return error_set(err, "'%s' is not a mode; write it in octal, such as 0644", text);
    status->mode = (uint32_t)mode;
    return true;
}

static bool set_owner(struct arena *arena, struct file_status *status, const char *text, struct error *err)
{
    const char *colon = strchr(text, ':');
    uint64_t uid = 0, gid = 0;

    if (!colon || !parse_digits(arena_substring(arena, text, (size_t)(colon - text)), "0123456789", 10, 10, &uid) ||
        !parse_digits(colon + 1, "0123456789", 10, 10, &gid) || max_u64(uid, gid) >= UINT32_MAX)
        return error_set(err, "'%s' is not an owner; write two numbers, such as 0:2000", text);
    status->uid = (uint32_t)uid;
    status->gid = (uint32_t)gid;
    return true;
}

static bool set_label(struct arena *arena, struct file_attributes *attributes, const char *label, struct error *err)
{
    for (const char *at = label; *at; at++)
        if (*at <= ' ' || *at > '~' || at - label >= LONGEST_LABEL)
            return error_set(err, "'%s' is not a label; one looks like u:object_r:vendor_file:s0", label);
    attributes->label = *label ? arena_string(arena, label) : NULL;
    set_xattr(arena, attributes, XATTR_LABEL, attributes->label, strlen(label) + 1);
    return true;
}

static bool set_capabilities(struct arena *arena, struct file_attributes *attributes, const char *text,
                             struct error *err)
{
    const char *digits = text_starts_with(text, "0x") || text_starts_with(text, "0X") ? text + 2 : text;
    uint8_t value[CAPABILITIES_SIZE] = { 0 };
    uint64_t mask = 0;

    if (!parse_digits(digits, "0123456789abcdefABCDEF", 16, 16, &mask))
        return error_set(err, "'%s' is not a set of capabilities; write its bits in hex, such as 0x2000", text);
    put_le(value, 4, CAPABILITIES_REVISION_2_EFFECTIVE);
    put_le(value + 4, 4, mask & UINT32_MAX);
    put_le(value + 12, 4, mask >> 32);
    attributes->capabilities = mask;
    set_xattr(arena, attributes, XATTR_CAPABILITIES, mask ? value : NULL, sizeof value);
    return true;
}

bool file_settings_override(struct arena *arena, struct file_settings *settings, const struct file_request *request,
                            struct error *err)
{
    return (!request->mode || set_mode(&settings->status, request->mode, err)) &&
           (!request->owner || set_owner(arena, &settings->status, request->owner, err)) &&
           (!request->label || set_label(arena, &settings->attributes, request->label, err)) &&
           (!request->capabilities || set_capabilities(arena, &settings->attributes, request->capabilities, err));
}

const char *file_settings_text(struct arena *arena, const struct file_settings *settings)
{
    struct text text = { .arena = arena };

    text_printf(&text, "%04" PRIo32 " %" PRIu32 ":%" PRIu32, settings->status.mode, settings->status.uid,
                settings->status.gid);
    if (settings->attributes.label)
        text_printf(&text, " %s", settings->attributes.label);
    if (settings->attributes.capabilities)
        text_printf(&text, " (%s)", file_capability_names(arena, settings->attributes.capabilities));
    return text_string(&text);
}
