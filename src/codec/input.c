#include "codec/input.h"

struct codec_input codec_input_of_memory(const void *bytes, size_t len)
{
    return (struct codec_input){ .size = len, .bytes = bytes };
}

size_t codec_read_some(struct codec_input input, uint64_t offset, void *buffer, size_t len)
{
    if (input.ops)
        return input.ops->read_some(input.context, offset, buffer, len);

    const size_t present = min_size(sub_floored(input.size, offset), len);
    if (present)
        memcpy(buffer, input.bytes + offset, present);
    memset((uint8_t *)buffer + present, 0, len - present);
    return present;
}

bool codec_read(struct codec_input input, uint64_t offset, void *buffer, size_t len, struct error *err)
{
    if (input.ops)
        return input.ops->read(input.context, offset, buffer, len, err);
    return codec_read_some(input, offset, buffer, len) == len ||
           error_set(err, "the data is cut off at 0x%" PRIx64, input.size);
}

bool codec_has_magic(struct codec_input input, uint64_t offset, const char *magic)
{
    uint8_t found[16];
    const size_t len = strnlen(magic, sizeof found);

    return codec_read(input, offset, found, len, NULL) && memcmp(found, magic, len) == 0;
}
