/* Writing fields: from what a user typed to bytes. */
#include <openssl/rand.h>
#include <strings.h>

#include "base/units.h"
#include "model/tree/field.h"

/* Tools spell the same flag with a dash or an underscore. */
static bool same_name(const char *a, const char *b)
{
    for (; *a && *b; a++, b++)
        if ((*a | 0x20) != (*b | 0x20) && !(strchr("-_", *a) && strchr("-_", *b)))
            return false;
    return !*a && !*b;
}

static bool find_name(const struct value_name *names, const char *word, struct value_name *found, struct error *err)
{
    struct arena arena = { 0 };
    struct text known = { .arena = &arena };

    *found = (struct value_name){ 0 };
    if (units_parse_number(word, &found->value))
        return true;
    for (const struct value_name *name = names; name->name; name++)
        if (same_name(name->name, word)) {
            *found = *name;
            return true;
        }
    for (; names->name; names++)
        text_add_item(&known, ", ", names->name);
    error_record(err, "'%s' is neither a number nor one of: %s", word, text_string(&known));
    arena_free(&arena);
    return false;
}

static bool parse_flags(const struct value_name *flags, const char *input, uint64_t current, uint64_t *value,
                        struct error *err)
{
    *value = *input == '+' || *input == '-' ? current : 0;
    if (!*input)
        return error_set(err, "no flags given; write 'none' to clear them all");
    for (const char *at = input; *at; at += strspn(at, "|, ")) {
        const bool clears = *at == '-';
        char word[64] = { 0 };
        struct value_name flag = { 0 };

        at += clears || *at == '+';
        const size_t len = strcspn(at, "|, ");
        memcpy(word, at, min_size(len, sizeof word - 1));
        at += len;
        if (!text_equal(word, "none") && !find_name(flags, word, &flag, err))
            return false;
        *value = clears ? *value & ~flag.value : (*value & ~flag.mask) | flag.value;
    }
    return true;
}

static bool parse_sectors(const char *input, uint64_t *value, struct error *err)
{
    if (!units_parse_size(input, value, err))
        return false;
    if (*value % SECTOR)
        return error_set(err, "%s is not a whole number of 512-byte sectors", EXACT_TEXT(*value));
    *value /= SECTOR;
    return true;
}

static bool parse_unsigned(const struct field *field, const char *input, uint64_t current, uint64_t *value,
                           struct error *err)
{
    struct value_name name = { 0 };

    /* The dashes of a date are no minus signs. */
    if (!(field->unit == UNIT_TIME && strchr(input, '-')) && units_parse_formula(input, value))
        return true;
    if (field->flags)
        return parse_flags(field->flags, input, current, value, err);
    if (field->names) {
        const bool found = find_name(field->names, input, &name, err);

        *value = name.value;
        return found;
    }
    if (field->unit == UNIT_BYTES)
        return units_parse_size(input, value, err);
    if (field->unit == UNIT_SECTORS)
        return parse_sectors(input, value, err);
    if (field->unit == UNIT_TIME)
        return units_parse_date(input, value) ||
               error_set(err, "'%s' is not a time; give seconds since 1970, or a date like 2009-01-01 12:00:00", input);
    return error_set(err, "'%s' is not a number that fits; write it like 4096 or 0x1000", input);
}

bool field_parse_number(const struct field *field, const char *input, uint64_t current, uint32_t bits, uint64_t *value,
                        struct error *err)
{
    const bool is_signed = field_is_signed(field);
    const bool negative = is_signed && *input == '-';
    const uint64_t largest = UINT64_MAX >> (64 - bits + is_signed);

    if (negative && strpbrk(input + 1, "+-"))
        return error_set(err, "'%s' is a sum that starts below zero; give its result", input);
    if (!parse_unsigned(field, input + negative, current, value, err))
        return false;
    if (*value > largest + (negative && bits < 64))
        return error_set(err, "%s does not fit in %" PRIu32 " bits; the largest value is %" PRIu64, input, bits,
                         largest);
    if (negative)
        *value = 0 - *value;
    return true;
}

static bool parse_uuid(struct arena *arena, const struct field *field, const char *input, struct text *bytes,
                       struct error *err)
{
    uint8_t random[16];

    if (strcasecmp(input, "random") == 0 && RAND_bytes(random, sizeof random) == 1) {
        random[6] = (uint8_t)((random[6] & 0x0f) | 0x40);
        random[8] = (uint8_t)((random[8] & 0x3f) | 0x80);
        text_add_bytes(bytes, random, sizeof random);
    } else if (!text_parse_hex(arena, input, bytes, NULL) || bytes->len != 16) {
        return error_set(err,
                         "'%s' is not a UUID; give 32 hex digits like 01234567-89ab-cdef-0123-456789abcdef, or "
                         "'random'",
                         input);
    }
    if (field->type == GUID)
        field_swap_guid((uint8_t *)bytes->chars);
    return true;
}

static bool encode_utf16(const struct text *utf8, struct text *bytes, struct error *err)
{
    for (size_t i = 0; i < utf8->len;) {
        uint32_t c = 0;
        uint8_t units[4];
        const size_t step = utf8_decode((const uint8_t *)utf8->chars + i, utf8->len - i, &c);

        if (!step)
            return error_set(err, "the name is not valid UTF-8");
        put_le(units, 2, c < 0x10000 ? c : 0xd800 + ((c - 0x10000) >> 10));
        put_le(units + 2, 2, 0xdc00 + (c & 0x3ff));
        text_add_bytes(bytes, units, c < 0x10000 ? 2 : 4);
        i += step;
    }
    return true;
}

static bool parse_text(struct arena *arena, const struct field *field, const char *input, size_t size,
                       struct text *bytes, struct error *err)
{
    const struct text plain = text_unescape(arena, input, strlen(input));

    if (field->type != UTF16)
        *bytes = plain;
    else if (!encode_utf16(&plain, bytes, err))
        return false;
    if (field->type == WORDS)
        return true;
    if (bytes->len > size)
        return error_set(err, "%zu bytes given, %zu fit; use a shorter text", bytes->len, size);
    while (bytes->len < size)
        text_add_bytes(bytes, "", 1);
    return true;
}

bool field_parse(struct arena *arena, const struct field *field, const char *input, const uint8_t *current, size_t size,
                 struct text *bytes, struct error *err)
{
    uint8_t stored[LONGEST_INTEGER];
    uint64_t value = 0;

    *bytes = (struct text){ .arena = arena };
    switch (field->type) {
    case UUID:
    case GUID:
        return parse_uuid(arena, field, input, bytes, err);
    case TEXT:
    case UTF16:
    case WORDS:
        return parse_text(arena, field, input, size, bytes, err);
    case BYTES:
        if (!text_parse_hex(arena, input, bytes, err))
            return false;
        return bytes->len == size || error_set(err, "%zu bytes given, but the field has %zu; give %zu hex digits",
                                               bytes->len, size, size * 2);
    case DECIMAL:
        if (!field_parse_number(field, input, 0, 64, &value, err))
            return false;
        text_printf(bytes, "%" PRIu64, value);
        return true;
    default:
        if (!field_parse_number(field, input, field_get(field, current), field_bits(field), &value, err))
            return false;
        field_put(field, stored, value);
        text_add_bytes(bytes, stored, field_size(field));
        return true;
    }
}
