/* Walks protobuf's wire format. It knows where each field lies, and keeps all that comes before damage. */
#ifndef DROIDISK_CODEC_PROTOBUF_H
#define DROIDISK_CODEC_PROTOBUF_H

#include "base/bytes.h"

enum wire_type { WIRE_VARINT = 0, WIRE_FIXED64 = 1, WIRE_BYTES = 2, WIRE_FIXED32 = 5 };

struct wire_field {
    uint32_t number;
    enum wire_type type;
    uint64_t value;     /* unless it is WIRE_BYTES */
    struct range place; /* of the value, without its key and length */
};

struct wire_reader {
    const uint8_t *bytes;
    uint64_t at, end;   /* in `bytes`; after damage, `at` is where the bad field starts */
    const char *damage; /* static text */
};

struct wire_reader wire_reader_of(const uint8_t *bytes, struct range message);
/* False at the end of the message, and at damage. */
bool wire_next(struct wire_reader *reader, struct wire_field *field);
/* A field of another type than expected counts as unknown, as it does for protobuf's own parsers. */
bool wire_is(const struct wire_field *field, uint32_t number, enum wire_type type);

/* For a message of two numbers, fields 1 and 2, such as an extent. False if it is damaged. */
bool wire_read_pair(const uint8_t *bytes, struct range message, struct range *pair);

#endif
