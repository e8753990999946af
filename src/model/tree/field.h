/* Field tables. One row feeds the tree, the hex colours, the editor, JSON and the explanation. */
#ifndef DROIDISK_MODEL_TREE_FIELD_H
#define DROIDISK_MODEL_TREE_FIELD_H

#include "base/bytes.h"
#include "base/text.h"

enum field_type {
    U8,
    LE16,
    LE32,
    LE64,
    BE32,
    BE64,
    VARINT,   /* protobuf's: seven bits to a byte, lowest first. Its `size` is the stored length */
    SIGNED16, /* little-endian, two's complement */
    SIGNED32,
    SIGN_MAGNITUDE64, /* little-endian; bit 63 is the sign */
    TEXT,             /* padded with NULs */
    UTF16,
    BYTES,
    UUID,
    GUID,    /* a UUID whose first three groups are little-endian */
    WORDS,   /* text in a text file: a new value may have a new length */
    DECIMAL, /* a number written out in a text file */
};

enum { LONGEST_INTEGER = 10 };

enum field_unit { UNIT_NONE, UNIT_BYTES, UNIT_SECTORS, UNIT_TIME, UNIT_HEX, UNIT_MAGIC };

/* Lists of these end with an empty row. */
struct value_name {
    uint64_t value;
    const char *name;
    uint64_t mask; /* among flags: the bits that hold this value, when it is more than a single bit */
};

struct field {
    const char *name;
    uint32_t offset;
    enum field_type type;
    uint32_t size; /* for the types that have no size of their own */
    enum field_unit unit;
    const struct value_name *names; /* an enum */
    const struct value_name *flags;
    const char *index_of; /* the sibling table that the value indexes */
    const char *high;     /* the field that holds the upper bits of the same number */
    const char *joined;   /* the name of that whole number */
    bool differs_in_twin; /* a sound backup copy normally has another value here */
    const char *help;
};

struct record {
    const char *name;
    uint32_t size;
    const struct field *fields;
    size_t count;
    const char *help;
};

#define RECORD(name, size, fields, help) \
    { \
        name, size, fields, COUNT_OF(fields), help \
    }

const struct field *record_field(const struct record *record, const char *name);
const char *value_name_of(const struct value_name *names, uint64_t value);

uint32_t field_size(const struct field *field);
/* How many bits of a number it holds. */
uint32_t field_bits(const struct field *field);
bool field_is_integer(const struct field *field);
bool field_is_signed(const struct field *field);
bool field_is_big_endian(const struct field *field);
/* "u64, little-endian" */
const char *field_type_name(struct arena *arena, const struct field *field, uint64_t size);

/* Signed types come back sign-extended. */
uint64_t field_get(const struct field *field, const uint8_t *bytes);
void field_put(const struct field *field, uint8_t *bytes, uint64_t value);
/* The bare value, as `get` prints it. */
const char *field_format(struct arena *arena, const struct field *field, const uint8_t *bytes, size_t size);
/* What a number stands for: a size, a date, names. Empty if it is just a number. */
const char *field_meaning(struct arena *arena, const struct field *field, uint64_t value);

/* Accepts numbers, and by the field's kind: sizes, dates, names, and flags like "a|b", "+a" or "-b". */
bool field_parse_number(const struct field *field, const char *input, uint64_t current, uint32_t bits, uint64_t *value,
                        struct error *err);
/* The bytes for a new value. `current` holds the `size` bytes that are there now. */
bool field_parse(struct arena *arena, const struct field *field, const char *input, const uint8_t *current, size_t size,
                 struct text *bytes, struct error *err);
void field_swap_guid(uint8_t bytes[16]);

#endif
