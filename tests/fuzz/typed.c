/* Text as a user types it: sizes, dates, values of every field, paths, and lpmake's flags. */
#include "base/units.h"
#include "formats/registry.h"
#include "formats/super/lpmake.h"
#include "fuzz.h"
#include "model/tree/path.h"
#include "ops/change.h"

static void parse_numbers(const char *line)
{
    struct error err;
    uint64_t value = 0;

    units_parse_number(line, &value);
    if (units_parse_date(line, &value))
        units_date(value);
    if (units_parse_size(line, &value, &err))
        units_exact_size(value);
    units_parse_new_size(line, 4096, UINT64_MAX, &value, &err);
}

static void parse_value(struct arena *arena, const struct field *field, const char *line)
{
    const size_t size = field_size(field) ? field_size(field) : 8;
    struct text bytes = { .arena = arena };
    struct error err;

    if (!field_parse(arena, field, line, arena_alloc(arena, size), size, &bytes, &err))
        return;
    REQUIRE(bytes.len == size || field->type == WORDS || field->type == DECIMAL);
    field_format(arena, field, (const uint8_t *)text_string(&bytes), bytes.len);
    if (field_is_integer(field))
        field_meaning(arena, field, field_get(field, (const uint8_t *)bytes.chars));
}

/* A few fields of each record: the dice decide which. */
static void parse_values(struct arena *arena, const char *line, struct dice *dice)
{
    const struct registry *registry = formats_registry();

    for (size_t i = 0; i < registry->count; i++)
        for (const struct record *const *record = registry->formats[i]->records; record && *record; record++)
            parse_value(arena, &(*record)->fields[dice_roll(dice, (*record)->count)], line);
}

static void escape_and_back(struct arena *arena, const char *line)
{
    const char *escaped = path_escape(arena, line), *parent = NULL, *name = file_safe_name(arena, line);
    const struct text back = text_unescape(arena, escaped, strlen(escaped));
    struct text bytes = { .arena = arena };

    REQUIRE(text_equal(text_string(&back), line));
    REQUIRE(!strchr(text_safe(arena, line), '\x1b'));
    REQUIRE(*name && !strchr(name, '/') && !text_equal(name, ".."));
    path_split(arena, line, &parent);
    text_parse_hex(arena, line, &bytes, NULL);
}

/* The document is one fill chunk in a sparse image. */
static void set_path(struct arena *arena, const char *line)
{
    static const char image[] = "\x3a\xff\x26\xed\1\0\0\0\x1c\0\x0c\0\0\x10\0\0\1\0\0\0\1\0\0\0\0\0\0\0"
                                "\xc2\xca\0\0\1\0\0\0\x10\0\0\0fill";
    struct document *document = document_open_memory(formats_registry(), "image", image, sizeof image - 1, NULL, NULL);
    string_list assignments = { 0 };
    struct error err;

    document_resolve(arena, document, line, &err);
    path_resolve_nearest(arena, document_root(document), line);
    VEC_PUSH(arena, &assignments, line);
    op_set(document, &assignments, false, &err);
    document_close(document);
}

void fuzz_typed(struct arena *arena, const uint8_t *bytes, size_t len)
{
    struct dice dice = { len };
    char *rest = arena_substring(arena, bytes, len);
    struct text table = { .arena = arena };
    string_list lines = { 0 };
    struct error err;

    do
        VEC_PUSH(arena, &lines, arena_string(arena, strsep(&rest, "\n")));
    while (rest);
    parse_numbers(lines.items[0]);
    parse_values(arena, lines.items[0], &dice);
    escape_and_back(arena, lines.items[0]);
    set_path(arena, lines.items[0]);
    lpmake_table(arena, &lines, &table, &err);
}
