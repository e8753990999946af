#include "model/tree/value.h"

#include "model/edit/edit.h"
#include "model/tree/document.h"
#include "model/tree/path.h"

void node_add_bit_fields(struct node *record, const struct bit_field *fields, size_t count, uint64_t offset)
{
    /* The stored fields come first, so that a byte is explained by the one that has all of it. */
    node_count(record);
    for (size_t i = 0; i < count; i++)
        node_add_field(record, &fields[i].field, offset, field_size(&fields[i].field))->mask = fields[i].mask;
}

static bool is_joined_view(const struct node *node)
{
    return node->high && node->name == node->field->joined;
}

static uint64_t high_offset(const struct node *node)
{
    return node->offset - node->field->offset + node->high->offset;
}

static uint64_t joined_number(const struct node *node, uint64_t low)
{
    return low | source_le(node->source, high_offset(node), field_size(node->high)) << (8 * field_size(node->field));
}

static uint64_t number_in(const struct node *node, const uint8_t *bytes)
{
    const uint64_t stored = field_get(node->field, bytes);

    if (node->mask)
        return (stored & node->mask) >> __builtin_ctzll(node->mask);
    return is_joined_view(node) ? joined_number(node, stored) : stored;
}

bool value_number(const struct node *node, uint64_t *number)
{
    uint8_t bytes[LONGEST_INTEGER];

    if (!node->field || !field_is_integer(node->field) ||
        !source_read(node->source, node->offset, bytes, field_size(node->field), NULL))
        return false;
    *number = number_in(node, bytes);
    return true;
}

const char *value_text_of(struct arena *arena, const struct node *node, const uint8_t *bytes)
{
    if (node->mask || is_joined_view(node))
        return arena_printf(arena, "%" PRIu64, number_in(node, bytes));
    return field_format(arena, node->field, bytes, (size_t)node->size);
}

const char *value_text(struct arena *arena, const struct node *node)
{
    const uint8_t *bytes = node->field ? source_load(arena, node->source, node->offset, node->size) : NULL;

    return bytes ? value_text_of(arena, node, bytes) : NULL;
}

static struct node *indexed_entry(struct arena *arena, const struct node *node)
{
    uint64_t index = 0;

    if (!node->field || !node->field->index_of || !value_number(node, &index))
        return NULL;
    /* field > entry > table > what holds the tables */
    return path_resolve(arena, node->parent->parent->parent,
                        arena_printf(arena, "%s/%" PRIu64, node->field->index_of, index), NULL);
}

const char *value_meaning(struct arena *arena, const struct node *node)
{
    const struct node *entry = indexed_entry(arena, node);
    uint64_t number = 0;

    if (node->summary)
        return node->summary;
    if (entry && entry->alias)
        return entry->alias;
    if (node->mask || !value_number(node, &number))
        return "";

    const uint64_t whole = node->high && !is_joined_view(node) ? joined_number(node, number) : number;
    const char *meaning = field_meaning(arena, node->field, whole);
    if (whole == number)
        return meaning;
    return arena_printf(arena, "%" PRIu64 " with %s%s%s", whole, node->high->name, *meaning ? ": " : "", meaning);
}

const char *value_derivation(struct arena *arena, const struct node *node)
{
    const struct field *field = node->field;
    const uint8_t *bytes =
        field && field_is_integer(field) ? source_load(arena, node->source, node->offset, node->size) : NULL;
    struct text text = { .arena = arena };

    if (!bytes)
        return "";
    for (size_t i = 0; i < node->size; i++)
        text_printf(&text, "%s%02x", i ? " " : "", bytes[i]);
    if (node->size > 1 && field->type == VARINT)
        text_add(&text, ", seven bits of each, lowest first");
    else if (node->size > 1)
        text_printf(&text, ", %s byte first", field_is_big_endian(field) ? "highest" : "lowest");
    text_printf(&text, ": 0x%" PRIx64 " = %s",
                field_is_signed(field) ? get_le(bytes, (size_t)node->size) : field_get(field, bytes),
                field_format(arena, field, bytes, (size_t)node->size));
    if (node->mask)
        text_printf(&text, "; its bits 0x%" PRIx64 " hold %" PRIu64, node->mask, number_in(node, bytes));
    return text_string(&text);
}

const uint8_t *value_twin_bytes(struct arena *arena, const struct node *node)
{
    const uint8_t *twin = node->has_twin ? source_load(arena, node->source, node->twin_offset, node->size) : NULL;

    return twin && !source_has(node->source, node->offset, twin, (size_t)node->size) ? twin : NULL;
}

struct checksum_result value_checksum(const struct node *node)
{
    return checksum_evaluate(node->checksum, document_tree(node->layer->document)->checks_slow_sums);
}

struct link value_link(struct arena *arena, const struct node *node)
{
    const struct node *entry = indexed_entry(arena, node);

    if (entry)
        return (struct link){ .path = path_of(arena, entry) };
    /* A field without a pointer of its own leads where its record does. */
    if (node->field && !node->link.path && !node->link.source)
        node = node->parent;
    if (node->link.path)
        return (struct link){ .path = path_join(arena, node_image(node)->path, node->link.path) };
    return node->link;
}

static bool put_number(struct edit *edit, const struct node *node, const struct field *field, uint64_t offset,
                       uint64_t number, struct error *err)
{
    uint8_t bytes[LONGEST_INTEGER];

    field_put(field, bytes, number);
    return edit_write(edit, node->source, offset, bytes, field_size(field), err);
}

static bool set_view(struct edit *edit, const struct node *node, const char *input, uint64_t stored, struct error *err)
{
    static const struct value_name truth[] = { { 0, .name = "false" }, { 1, .name = "true" }, { 0 } };
    static const struct field flag = { "flag", 0, U8, .names = truth };
    const uint32_t low_bits = 8 * field_size(node->field);
    uint64_t number = 0;

    if (node->mask) {
        const uint32_t width = (uint32_t)__builtin_popcountll(node->mask);

        return field_parse_number(width == 1 ? &flag : node->field, input, 0, width, &number, err) &&
               put_number(edit, node, node->field, node->offset,
                          (stored & ~node->mask) | (number << __builtin_ctzll(node->mask) & node->mask), err);
    }
    return field_parse_number(node->field, input, 0, low_bits + 8 * field_size(node->high), &number, err) &&
           put_number(edit, node, node->field, node->offset, number, err) &&
           put_number(edit, node, node->high, high_offset(node), number >> low_bits, err);
}

bool value_set(struct edit *edit, struct node *node, const char *input, struct error *err)
{
    struct arena *arena = node->arena;
    struct text bytes = { 0 };

    if (!node->field)
        return error_set(err, "it is not a field; tree shows the fields inside it");

    if (node->parent->settings) {
        if (!text_equal(value_text(arena, node), input))
            edit_log(edit, path_of(arena, node), value_text(arena, node), input);
        return node->parent->settings->change(node->parent, edit, (size_t)node->index, node->alias, input, err);
    }

    const uint8_t *current = source_load(arena, node->source, node->offset, node->size);
    if (!current)
        return error_set(err, "its bytes are missing from the file");
    if (node->mask || is_joined_view(node))
        return set_view(edit, node, input, field_get(node->field, current), err);
    if (!field_parse(arena, node->field, input, current, (size_t)node->size, &bytes, err))
        return false;
    if (bytes.len == node->size)
        return edit_write(edit, node->source, node->offset, text_string(&bytes), bytes.len, err);

    edit_log(edit, path_of(arena, node), value_text(arena, node), input);
    return edit_splice(edit, node->source, (struct range){ node->offset, node->size },
                       source_memory(edit_arena(edit), bytes.chars, bytes.len), err);
}
