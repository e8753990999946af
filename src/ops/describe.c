#include "ops/describe.h"

#include "base/units.h"
#include "model/tree/value.h"

const char *describe_places(struct arena *arena, const struct location *location)
{
    struct text text = { .arena = arena };

    for (size_t i = location->places.count; i > 0; i--) {
        const struct place *place = &location->places.items[i - 1];

        text_printf(&text, "%s%s 0x%" PRIx64, text.len ? " = " : "", place->source->name, place->offset);
    }
    return text_string(&text);
}

const char *describe_storage(struct arena *arena, const struct location *location)
{
    const struct run *run = &location->storage;

    if (run->kind == RUN_MISSING)
        return arena_printf(arena, "missing: %s", run->why);
    if (run->kind == RUN_HOLE)
        return "not stored: unused space, which reads as zeros";
    return run->kind == RUN_FILL ? "not stored: part of a fill" : NULL;
}

const char *describe_meaning(struct arena *arena, const struct node *node)
{
    const char *meaning = value_meaning(arena, node);
    uint64_t number = 0;

    if (*meaning && !node->mask && value_number(node, &number) && node->field->unit == UNIT_SECTORS)
        return arena_printf(arena, "%" PRIu64 " sector%s = %s", number, text_plural(number), meaning);
    return meaning;
}

const char *describe_coverage(struct arena *arena, const struct checksum *checksum)
{
    const struct coverage coverage = checksum_coverage(checksum);
    struct text text = { .arena = arena };

    text_add(&text, checksum->rule->name);
    for (size_t i = 0; i < coverage.count; i++)
        if (coverage.ranges[i].len)
            text_printf(&text, "%s0x%" PRIx64 " to 0x%" PRIx64, i ? ", " : " of ", coverage.ranges[i].start,
                        range_end(coverage.ranges[i]) - 1);
    return text_string(&text);
}

const char *describe_purpose(const struct node *node)
{
    static const char *const by_kind[] = {
        [NODE_ROOT] = "The whole image, with its wrappers off.",
        [NODE_MEMBER] = "A file in the archive, seen through its own wrappers.",
        [NODE_PARTITION] = "A partition: the bytes that the table gives to this name.",
        [NODE_FOLDER] = "A folder.",
        [NODE_FILE] = "A file.",
        [NODE_SYMLINK] = "A symbolic link; its bytes are the path that it points to.",
        [NODE_SPECIAL] = "A device node, socket or pipe; it has no contents.",
    };

    if (node->help)
        return node->help;
    return node_is_data(node) ? by_kind[node->kind] : describe_purpose(node->parent);
}

const char *describe_digest(struct arena *arena, const struct node *node, const uint8_t *digest)
{
    if (field_is_integer(node->field))
        return arena_printf(arena, "0x%0*" PRIx64, (int)node->size * 2, field_get(node->field, digest));
    return text_hex(arena, digest, node->checksum->rule->size);
}

const char *describe_group(struct arena *arena, const struct table_group *group)
{
    return arena_printf(arena, "%s used, %s%s", SIZE_TEXT(group->used), group->limit ? "limit " : "no limit",
                        group->limit ? SIZE_TEXT(group->limit) : "");
}

const char *describe_image(struct arena *arena, struct image *image)
{
    const char *content = image_content(image);
    struct text text = { .arena = arena };

    text_printf(&text, "%s %s", SIZE_TEXT(image->source ? image->source->size : image->node->size), content);
    /* A name such as "compressed" or "signed" is an adjective already. */
    for (size_t i = image->layers.count; i > 0; i--)
        if (image->layers.items[i - 1]->format->role == ROLE_WRAPPER)
            text_printf(&text, ", %s%s", text_ends_with(image->layers.items[i - 1]->format->name, "ed") ? "" : "in ",
                        image->layers.items[i - 1]->format->name);
    return text_string(&text);
}
