#include "codec/xml.h"

#include <expat.h>
#include <limits.h>
#include <strings.h>

enum { MOST_ELEMENTS = 200000, MOST_DEPTH = 64 };

static const char WHITE_SPACE[] = " \t\r\n";

struct reader {
    struct arena *arena;
    XML_Parser parser;
    const char *text;
    size_t skipped; /* before what the parser was given */
    xml_element_list *elements;
    struct xml_element *open;
    size_t depth;
    struct text content;
    const char *refusal;
};

static bool is_white(char character)
{
    return character && strchr(WHITE_SPACE, character);
}

struct xml_value xml_value_at(struct arena *arena, const char *name, const char *text, struct range place)
{
    for (; place.len && is_white(text[place.start]); place.len--)
        place.start++;
    while (place.len && is_white(text[range_end(place) - 1]))
        place.len--;
    return (struct xml_value){ .name = name,
                               .text = arena_substring(arena, text + place.start, (size_t)place.len),
                               .place = place };
}

/* `decoded` is what the text at `place` stands for. */
static struct xml_value value_of(struct reader *reader, const char *name, const char *decoded, struct range place)
{
    struct xml_value value = xml_value_at(reader->arena, name, reader->text, place);

    value.text = xml_value_at(reader->arena, name, decoded, (struct range){ 0, strlen(decoded) }).text;
    return value;
}

static void refuse(struct reader *reader, const char *why)
{
    reader->refusal = why;
    XML_StopParser(reader->parser, XML_FALSE);
}

static struct range current_tag(const struct reader *reader)
{
    return (struct range){ reader->skipped + (uint64_t)XML_GetCurrentByteIndex(reader->parser),
                           (uint64_t)XML_GetCurrentByteCount(reader->parser) };
}

static void XMLCALL start_element(void *context, const XML_Char *name, const XML_Char **attributes)
{
    struct reader *reader = context;
    struct xml_element *element = ARENA_NEW(reader->arena, struct xml_element);

    if (reader->elements->count == MOST_ELEMENTS || reader->depth == MOST_DEPTH) {
        refuse(reader, "it has more elements, or deeper ones, than the limit");
        return;
    }
    *element = (struct xml_element){ .name = arena_string(reader->arena, name),
                                     .parent = reader->open,
                                     .place = current_tag(reader) };
    element->content =
        (struct xml_value){ .name = element->name, .text = "", .place = { range_end(element->place), 0 } };

    /* Expat does not tell where a value is. In a well-formed tag it is the next thing in quotes. */
    const char *at = reader->text + element->place.start;
    for (; *attributes; attributes += 2) {
        const char *quote = at + strcspn(at, "\"'");
        const char *end = *quote ? strchr(quote + 1, *quote) : NULL;

        if (!end)
            break;

        const struct range place = { (uint64_t)(quote + 1 - reader->text), (uint64_t)(end - quote - 1) };
        VEC_PUSH(reader->arena, &element->attributes,
                 value_of(reader, arena_string(reader->arena, attributes[0]), attributes[1], place));
        at = end + 1;
    }
    VEC_PUSH(reader->arena, reader->elements, element);
    reader->open = element;
    reader->depth++;
    reader->content = (struct text){ .arena = reader->arena };
}

static void XMLCALL end_element(void *context, const XML_Char *name)
{
    struct reader *reader = context;
    struct xml_element *element = reader->open;
    const struct range tag = current_tag(reader);

    (void)name;
    if (reader->refusal)
        return;

    const uint64_t inside = element->content.place.start;
    if (element == reader->elements->items[reader->elements->count - 1])
        element->content = value_of(reader, element->name, text_string(&reader->content),
                                    (struct range){ inside, sub_floored(tag.start, inside) });
    element->place.len = max_u64(range_end(tag), inside) - element->place.start;
    reader->open = element->parent;
    reader->depth--;
}

static void XMLCALL add_content(void *context, const XML_Char *characters, int len)
{
    text_add_bytes(&((struct reader *)context)->content, characters, (size_t)len);
}

static void XMLCALL start_doctype(void *context, const XML_Char *name, const XML_Char *system_id,
                                  const XML_Char *public_id, int has_internal_subset)
{
    (void)name;
    if (system_id || public_id || has_internal_subset)
        refuse(context, "its DOCTYPE may define entities, and those are never fetched or expanded");
}

/* Comments are often in a national encoding that the declaration does not name. Every byte keeps its place. */
static char *as_valid_utf8(struct arena *arena, const char *text, size_t len)
{
    char *valid = arena_string(arena, text);
    uint32_t codepoint = 0;

    for (size_t at = 0; at < len;) {
        const size_t size = utf8_decode((const uint8_t *)valid + at, len - at, &codepoint);

        if (!size)
            valid[at] = '?';
        at += size ? size : 1;
    }
    return valid;
}

bool xml_read(struct arena *arena, const char *text, xml_element_list *elements, struct error *err)
{
    const size_t len = strlen(text);
    struct reader reader = { .arena = arena,
                             .parser = len < INT_MAX ? XML_ParserCreate("UTF-8") : NULL,
                             .text = as_valid_utf8(arena, text, len),
                             .skipped = strspn(text, WHITE_SPACE),
                             .elements = elements,
                             .content = { .arena = arena } };

    if (!reader.parser)
        return error_set(err, "it is too large to be read as XML");
    XML_SetUserData(reader.parser, &reader);
    XML_SetElementHandler(reader.parser, start_element, end_element);
    XML_SetCharacterDataHandler(reader.parser, add_content);
    XML_SetStartDoctypeDeclHandler(reader.parser, start_doctype);

    const bool ok =
        XML_Parse(reader.parser, reader.text + reader.skipped, (int)(len - reader.skipped), XML_TRUE) == XML_STATUS_OK;
    uint64_t line = XML_GetCurrentLineNumber(reader.parser);
    for (size_t i = 0; i < reader.skipped; i++)
        line += text[i] == '\n';
    if (!ok)
        error_record(err, "the XML cannot be read past line %" PRIu64 ": %s", line,
                     reader.refusal ? reader.refusal : XML_ErrorString(XML_GetErrorCode(reader.parser)));
    XML_ParserFree(reader.parser);
    return ok;
}

const char *xml_attribute(const struct xml_element *element, const char *name)
{
    VEC_EACH (const struct xml_value, value, &element->attributes)
        if (strcasecmp(value->name, name) == 0)
            return value->text;
    return NULL;
}

bool xml_is_named(const struct xml_element *element, const char *name)
{
    return element && strcasecmp(element->name, name) == 0;
}
