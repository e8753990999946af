#include "model/source/source_input.h"

static bool read_exactly(void *source, uint64_t offset, void *buffer, size_t len, struct error *err)
{
    return source_read(source, offset, buffer, len, err);
}

static bool read_bulk(void *source, uint64_t offset, void *buffer, size_t len, struct error *err)
{
    return source_read_bulk(source, offset, buffer, len, err);
}

static size_t read_some(void *source, uint64_t offset, void *buffer, size_t len)
{
    return source_read_some(source, offset, buffer, len);
}

struct codec_input source_input(struct source *source)
{
    static const struct codec_input_ops ops = { .read = read_exactly, .read_some = read_some };

    return (struct codec_input){ .size = source->size, .ops = &ops, .context = source };
}

struct codec_input source_bulk_input(struct source *source)
{
    static const struct codec_input_ops ops = { .read = read_bulk, .read_some = read_some };

    return (struct codec_input){ .size = source->size, .ops = &ops, .context = source };
}
