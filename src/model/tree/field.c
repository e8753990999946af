/* Reading fields: from bytes to values and words. */
#include "model/tree/field.h"

#include "base/units.h"

static const struct {
    const char *name;
    uint32_t size;
} types[] = {
    [U8] = { .name = "u8", .size = 1 },
    [LE16] = { .name = "u16, little-endian", .size = 2 },
    [LE32] = { .name = "u32, little-endian", .size = 4 },
    [LE64] = { .name = "u64, little-endian", .size = 8 },
    [BE32] = { .name = "u32, big-endian", .size = 4 },
    [BE64] = { .name = "u64, big-endian", .size = 8 },
    [VARINT] = { .name = "varint", .size = 0 },
    [SIGNED16] = { .name = "s16, little-endian", .size = 2 },
    [SIGNED32] = { .name = "s32, little-endian", .size = 4 },
    [SIGN_MAGNITUDE64] = { .name = "sign and 63-bit magnitude, little-endian", .size = 8 },
    [TEXT] = { .name = "text", .size = 0 },
    [UTF16] = { .name = "UTF-16 text", .size = 0 },
    [BYTES] = { .name = "raw", .size = 0 },
    [UUID] = { .name = "UUID", .size = 16 },
    [GUID] = { .name = "GUID, mixed-endian", .size = 16 },
    [WORDS] = { .name = "text", .size = 0 },
    [DECIMAL] = { .name = "decimal text", .size = 0 },
};

const struct field *record_field(const struct record *record, const char *name)
{
    for (size_t i = 0; i < record->count; i++)
        if (text_equal(record->fields[i].name, name))
            return &record->fields[i];
    return NULL;
}

const char *value_name_of(const struct value_name *names, uint64_t value)
{
    for (; names->name; names++)
        if (names->value == value)
            return names->name;
    return NULL;
}

uint32_t field_size(const struct field *field)
{
    return types[field->type].size ? types[field->type].size : field->size;
}

uint32_t field_bits(const struct field *field)
{
    return (uint32_t)min_u64(64, (field->type == VARINT ? 7 : 8) * (uint64_t)field_size(field));
}

bool field_is_integer(const struct field *field)
{
    return field->type <= SIGN_MAGNITUDE64;
}

bool field_is_signed(const struct field *field)
{
    return field->type >= SIGNED16 && field->type <= SIGN_MAGNITUDE64;
}

bool field_is_big_endian(const struct field *field)
{
    return field->type == BE32 || field->type == BE64;
}

const char *field_type_name(struct arena *arena, const struct field *field, uint64_t size)
{
    if (types[field->type].size)
        return types[field->type].name;
    return arena_printf(arena, "%s, %" PRIu64 " byte%s", types[field->type].name, size, text_plural(size));
}

static uint64_t get_varint(const uint8_t *bytes, size_t size)
{
    uint64_t value = 0;

    for (size_t i = size; i > 0; i--)
        value = value << 7 | (bytes[i - 1] & 0x7fU);
    return value;
}

/* A small number is padded to the length that is there, so that nothing behind it moves. */
static void put_varint(uint8_t *bytes, size_t size, uint64_t value)
{
    for (size_t i = 0; i < size; i++, value >>= 7)
        bytes[i] = (uint8_t)((value & 0x7f) | (i + 1 < size ? 0x80 : 0));
}

uint64_t field_get(const struct field *field, const uint8_t *bytes)
{
    const uint32_t size = field_size(field);
    const uint64_t stored = (field->type == VARINT        ? get_varint
                             : field_is_big_endian(field) ? get_be
                                                          : get_le)(bytes, size);

    if (!field_is_signed(field) || !(bytes[size - 1] & 0x80))
        return stored;
    if (field->type == SIGN_MAGNITUDE64)
        return 0 - (stored & INT64_MAX);
    return stored | (field->type == SIGNED16 ? ~UINT64_C(0xffff) : ~UINT64_C(0xffffffff));
}

void field_put(const struct field *field, uint8_t *bytes, uint64_t value)
{
    if (field->type == SIGN_MAGNITUDE64 && value > INT64_MAX)
        value = (0 - value) | UINT64_C(1) << 63;
    (field->type == VARINT        ? put_varint
     : field_is_big_endian(field) ? put_be
                                  : put_le)(bytes, field_size(field), value);
}

void field_swap_guid(uint8_t bytes[16])
{
    put_be(bytes, 4, le32(bytes));
    put_be(bytes + 4, 2, le16(bytes + 4));
    put_be(bytes + 6, 2, le16(bytes + 6));
}

static void add_uuid(struct text *text, const uint8_t *stored, bool mixed_endian)
{
    uint8_t bytes[16];

    memcpy(bytes, stored, sizeof bytes);
    if (mixed_endian)
        field_swap_guid(bytes);
    for (size_t i = 0; i < sizeof bytes; i++)
        text_printf(text, "%s%02x", i == 4 || i == 6 || i == 8 || i == 10 ? "-" : "", bytes[i]);
}

const char *field_format(struct arena *arena, const struct field *field, const uint8_t *bytes, size_t size)
{
    struct text text = { .arena = arena }, decoded = { .arena = arena };

    if (field_is_signed(field)) {
        text_printf(&text, "%" PRId64, (int64_t)field_get(field, bytes));
    } else if (field_is_integer(field)) {
        text_printf(&text, "%" PRIu64, field_get(field, bytes));
    } else if (field->type == UUID || field->type == GUID) {
        add_uuid(&text, bytes, field->type == GUID);
    } else if (field->type == BYTES) {
        text_add_hex(&text, bytes, size);
    } else if (field->type == UTF16) {
        text_add_utf16(&decoded, bytes, size / 2, false);
        text_add_escaped(&text, decoded.chars, decoded.len, "\\");
    } else {
        text_add_escaped(&text, bytes, field->type == TEXT ? strnlen((const char *)bytes, size) : size, "\\");
    }
    return text_string(&text);
}

static void add_flags(struct text *text, const struct value_name *flags, uint64_t value)
{
    const size_t len_before = text->len;
    uint64_t unnamed = value;

    for (; flags->name; flags++) {
        const uint64_t mask = flags->mask ? flags->mask : flags->value;

        if ((value & mask) == flags->value) {
            text_add_item(text, "|", flags->name);
            unnamed &= ~mask;
        }
    }
    if (unnamed)
        text_printf(text, "%s0x%" PRIx64, text->len ? "|" : "", unnamed);
    if (text->len == len_before)
        text_add(text, "none");
}

static void add_magic(struct text *text, const struct field *field, uint64_t value)
{
    const uint32_t size = field_size(field);
    uint8_t bytes[9] = { 0 };
    bool printable = true;

    field_put(field, bytes, value);
    for (uint32_t i = 0; i < size; i++)
        printable = printable && bytes[i] >= 0x20 && bytes[i] < 0x7f;
    text_printf(text, "0x%" PRIx64, value);
    if (printable)
        text_printf(text, " \"%s\"", (const char *)bytes);
}

const char *field_meaning(struct arena *arena, const struct field *field, uint64_t value)
{
    struct text text = { .arena = arena };

    if (field->names)
        text_add(&text, value_name_of(field->names, value) ? value_name_of(field->names, value) : "unknown");
    else if (field->flags)
        add_flags(&text, field->flags, value);
    else if (field->unit == UNIT_BYTES && value >= KIB)
        text_add(&text, SIZE_TEXT(value));
    else if (field->unit == UNIT_SECTORS && value)
        text_add(&text, SIZE_TEXT(mul_capped(value, SECTOR)));
    else if (field->unit == UNIT_TIME)
        text_add(&text, value ? DATE_TEXT(value) : "never");
    else if (field->unit == UNIT_HEX)
        text_printf(&text, "0x%" PRIx64, value);
    else if (field->unit == UNIT_MAGIC)
        add_magic(&text, field, value);
    return text_string(&text);
}
