#include "codec/protobuf.h"

enum { LONGEST_VARINT = 10, LARGEST_FIELD_NUMBER = (1 << 29) - 1 };

struct wire_reader wire_reader_of(const uint8_t *bytes, struct range message)
{
    return (struct wire_reader){ .bytes = bytes, .at = message.start, .end = range_end(message) };
}

/* These return what is wrong, or NULL. */
static const char *read_varint(const struct wire_reader *reader, uint64_t *at, uint64_t *value)
{
    *value = 0;
    for (uint32_t i = 0; i < LONGEST_VARINT; i++) {
        if (*at == reader->end)
            return "a number runs past the end of its message";

        const uint8_t byte = reader->bytes[(*at)++];
        *value |= (uint64_t)(byte & 0x7f) << 7 * i;
        if (!(byte & 0x80))
            return NULL;
    }
    return "a number is longer than 10 bytes";
}

static const char *read_field(const struct wire_reader *reader, struct wire_field *field)
{
    uint64_t at = reader->at, key = 0, len = 0;
    const char *damage = read_varint(reader, &at, &key);

    if (damage)
        return damage;
    if (key >> 3 == 0 || key >> 3 > LARGEST_FIELD_NUMBER)
        return "a field has an impossible number";
    *field = (struct wire_field){ .number = (uint32_t)(key >> 3), .type = (enum wire_type)(key & 7) };

    const uint64_t start = at;
    switch (field->type) {
    case WIRE_VARINT:
        damage = read_varint(reader, &at, &field->value);
        field->place = (struct range){ start, at - start };
        return damage;
    case WIRE_BYTES:
        damage = read_varint(reader, &at, &len);
        break;
    case WIRE_FIXED32:
    case WIRE_FIXED64:
        len = field->type == WIRE_FIXED32 ? 4 : 8;
        break;
    default:
        return "a field has an unknown wire type";
    }
    if (damage || !range_fits(at, len, reader->end))
        return damage ? damage : "a field runs past the end of its message";
    field->place = (struct range){ at, len };
    field->value = field->type == WIRE_BYTES ? 0 : get_le(reader->bytes + at, (size_t)len);
    return NULL;
}

bool wire_next(struct wire_reader *reader, struct wire_field *field)
{
    if (reader->at >= reader->end || reader->damage)
        return false;
    reader->damage = read_field(reader, field);
    if (!reader->damage)
        reader->at = range_end(field->place);
    return !reader->damage;
}

bool wire_is(const struct wire_field *field, uint32_t number, enum wire_type type)
{
    return field->number == number && field->type == type;
}

bool wire_read_pair(const uint8_t *bytes, struct range message, struct range *pair)
{
    struct wire_reader reader = wire_reader_of(bytes, message);

    for (struct wire_field field; wire_next(&reader, &field);) {
        if (wire_is(&field, 1, WIRE_VARINT))
            pair->start = field.value;
        else if (wire_is(&field, 2, WIRE_VARINT))
            pair->len = field.value;
    }
    return !reader.damage;
}
