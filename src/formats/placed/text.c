/* Lists that are text, as people's tools save them. */
#include "base/blanks.h"
#include "base/limits.h"
#include "base/units.h"
#include "formats/placed/placed.h"

bool placed_head_has(const struct probe *probe, const char *first, const char *const *words)
{
    struct arena arena = { 0 };
    const char *text = text_decode(&arena, probe->head, probe->head_len);

    text = skip_blanks(text + strspn(text, " \t\r\n"));

    const bool starts_well = *text && strchr(first, *text) && !text_starts_with(text, "#!");
    while (starts_well && *words && strstr(text, *words))
        words++;
    arena_free(&arena);
    return !*words;
}

void placed_read_text(struct placed *placed, struct range bytes)
{
    struct source *source = placed->layer->source;
    const uint8_t *stored = source_load(placed->arena, source, bytes.start, bytes.len);

    placed->text = "";
    placed->text_source = source;
    if (!stored) {
        flaw_list_add(&placed->flaws, placed_problem(placed, PLACED_SYNTAX), "", "%s",
                      bytes.len > LIMIT_RECORD_SIZE ? "it is far too long for a list of partitions"
                                                    : "its text is cut off");
        return;
    }

    const struct text_encoding encoding = text_encoding_of(stored, (size_t)bytes.len);
    placed->text = text_decode(placed->arena, stored, (size_t)bytes.len);
    placed->text_start = bytes.start + encoding.mark_size;
    if (encoding.is_utf16 || strncmp(placed->text, (const char *)stored + encoding.mark_size, 2) != 0) {
        placed->text_start = 0;
        placed->text_source = source_borrow(placed->arena, placed->text, strlen(placed->text));
        placed->text_source->name = "as UTF-8";
        placed->text_source->read_only = "the text is UTF-16; save it as UTF-8 to edit its fields here";
    } else if (!bytes_are_zero(stored + encoding.mark_size + strlen(placed->text),
                               (size_t)bytes.len - encoding.mark_size - strlen(placed->text))) {
        flaw_list_add(&placed->flaws, placed_problem(placed, PLACED_SYNTAX), "",
                      "its text breaks off at a NUL byte at 0x%" PRIx64, placed->text_start + strlen(placed->text));
    }
}

xml_element_list placed_read_xml(struct placed *placed)
{
    xml_element_list elements = { 0 };
    struct error err;

    if (!xml_read(placed->arena, placed->text, &elements, &err))
        flaw_list_add(&placed->flaws, placed_problem(placed, PLACED_SYNTAX), "", "%s", err.text);
    return elements;
}

/* Where the text from `start` to `end` ends without its blanks. */
static const char *end_without_blanks(const char *start, const char *end)
{
    const char *last = start;

    for (const char *at = start; at < end;)
        if (blank_len(at))
            at += blank_len(at);
        else
            last = ++at;
    return last;
}

bool placed_next_setting(const struct placed *placed, size_t *at, struct xml_value *setting)
{
    const char *key = skip_blanks(placed->text + *at), *line_end = key + strcspn(key, "\r\n");
    const char *end = key + strcspn(key, "#\r\n"), *colon = memchr(key, ':', (size_t)(end - key));

    if (!*key)
        return false;
    *at = (size_t)(line_end - placed->text) + strspn(line_end, "\r\n");
    *setting = (struct xml_value){ .name = "", .text = "", .place = { (uint64_t)(key - placed->text), 0 } };
    if (!colon)
        return true;
    key = *key == '-' ? skip_blanks(key + 1) : key;

    const char *value = skip_blanks(colon + 1);
    const struct range place = { (uint64_t)(value - placed->text), (uint64_t)(end_without_blanks(value, end) - value) };
    *setting =
        xml_value_at(placed->arena, arena_substring(placed->arena, key, (size_t)(end_without_blanks(key, colon) - key)),
                     placed->text, place);
    return true;
}

bool placed_number(struct placed *placed, const struct xml_element *element, const char *name, const char *entry,
                   bool is_optional, uint64_t *value)
{
    const char *text = xml_attribute(element, name);

    if ((!text || !*text) && is_optional)
        return true;
    /* Qualcomm ends a decimal number with a dot. */
    if (text &&
        units_parse_number(arena_substring(placed->arena, text, strlen(text) - text_ends_with(text, ".")), value))
        return true;
    flaw_list_add(&placed->flaws, placed_problem(placed, PLACED_SYNTAX), entry, "%s of %s is %s", name, entry,
                  text ? arena_printf(placed->arena, "'%.40s', which is no number", text_safe(placed->arena, text))
                       : "absent");
    return false;
}

struct described {
    const struct xml_element *element;
    const struct record *record;
};

static void expand_element(struct node *node)
{
    static const struct field other = { .name = "value", .type = WORDS, .help = "A value that droidisk does not use." };
    const struct placed *placed = node->layer->state;
    const struct described *described = node->context;

    VEC_EACH (const struct xml_value, value, &described->element->attributes) {
        const struct field *field = record_field(described->record, value->name);

        node_add_field(node, field ? field : &other, placed->text_start + value->place.start, value->place.len)->name =
            value->name;
    }
}

struct node *placed_describe_element(struct node *parent, const char *name, const struct xml_element *element,
                                     const struct record *record)
{
    const struct placed *placed = parent->layer->state;
    const struct described described = { .element = element, .record = record };
    struct node *node = node_add_group(parent, name, record->help);

    node->source = placed->text_source;
    node->link = (struct link){ .source = placed->text_source, .offset = placed->text_start + element->place.start };
    node->context = arena_copy(parent->arena, &described, sizeof described);
    node->expand = expand_element;
    return node;
}
