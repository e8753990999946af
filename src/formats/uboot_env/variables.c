/* The list of variables. A change moves those behind it, and takes room from the padding or gives it back. */
#include "base/limits.h"
#include "base/units.h"
#include "formats/uboot_env/internal.h"

void environment_read_variables(struct arena *arena, struct environment *environment, const uint8_t *bytes)
{
    const size_t size = environment->shape.size;
    size_t at = environment->shape.start;

    while (at < size && bytes[at] && environment->variables.count < LIMIT_PARTITIONS) {
        const char *text = (const char *)bytes + at;
        const size_t len = strnlen(text, size - at), name_len = min_size(strcspn(text, "="), len);
        const size_t value_len = (size_t)sub_floored(len, name_len + 1);

        VEC_PUSH(arena, &environment->variables,
                 (struct variable){ .name = arena_substring(arena, text, name_len),
                                    .whole = { at, min_size(len + 1, size - at) },
                                    .value = { at + len - value_len, value_len } });
        at += len + 1;
    }
    environment->end = min_size(at, size);
}

static bool check_name(const char *name, struct error *err)
{
    for (const char *at = name; *at; at++)
        if (*at <= ' ' || *at >= 0x7f || *at == '=')
            return error_set(err, "a variable's name is printable ASCII, without spaces or =");
    return *name || error_set(err, "a variable needs a name");
}

static bool is_uniform(const uint8_t *bytes, size_t len)
{
    return len < 2 || memcmp(bytes, bytes + 1, len - 1) == 0;
}

/* Puts `entry` in place of `old`, which lies among the variables. */
static bool rewrite(struct layer *layer, struct edit *edit, struct range old, const struct text *entry,
                    struct error *err)
{
    const struct environment *environment = layer->state;
    const size_t size = environment->shape.size, end = environment->end;
    const size_t new_end = end - (size_t)old.len + entry->len;
    const uint8_t *bytes = source_load(layer->arena, layer->source, 0, size);

    if (!bytes)
        return error_set(err, "part of the environment is missing from the file");
    if (end == size || bytes[end])
        return error_set(err, "the list of variables has no end, so it is damaged; mend it in the hex editor");
    if (new_end >= size)
        return error_set(err, "the environment has %s, and this needs %s more", EXACT_TEXT(size),
                         EXACT_TEXT(new_end + 1 - size));
    /* With a wrong CRC the size is a guess, and what looks like padding may be something else. */
    if (new_end > end && !is_uniform(bytes + end + 1, new_end - end) &&
        !edit_checksum_held(edit, &environment->checksum) && !edit_is_forced(edit))
        return error_refuse(err, "the bytes after the last variable are no padding, and the CRC does not show that "
                                 "they are the environment's");

    struct text tail = { .arena = layer->arena };
    text_add_bytes(&tail, text_string(entry), entry->len);
    text_add_bytes(&tail, bytes + range_end(old), end + 1 - (size_t)range_end(old));
    for (size_t at = new_end; at < end; at++)
        text_add_bytes(&tail, bytes + size - 1, 1);
    return edit_write_source(edit, layer->source, old.start, source_memory(edit_arena(edit), tail.chars, tail.len),
                             err);
}

static bool change_variable(struct node *list, struct edit *edit, size_t index, const char *name, const char *value,
                            struct error *err)
{
    struct layer *layer = list->layer;
    const struct environment *environment = layer->state;
    const struct variable *variable =
        index < environment->variables.count ? &environment->variables.items[index] : NULL;
    const struct text plain = value ? text_unescape(layer->arena, value, strlen(value)) : (struct text){ 0 };
    struct text entry = { .arena = layer->arena };

    if (!variable && !check_name(name, err))
        return false;
    if (strlen(text_string(&plain)) != plain.len)
        return error_set(err, "a value cannot hold a NUL byte");
    if (value) {
        text_printf(&entry, "%s=%s", variable ? variable->name : name, text_string(&plain));
        text_add_bytes(&entry, "", 1);
    }
    if (variable && entry.len == variable->whole.len &&
        source_has(layer->source, variable->whole.start, entry.chars, entry.len))
        return document_is_writable(layer->document, err);
    return rewrite(layer, edit, variable ? variable->whole : (struct range){ environment->end, 0 }, &entry, err);
}

const struct setting_list_ops environment_variable_ops = { .noun = "variable", .change = change_variable };
