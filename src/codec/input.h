/* Where a codec gets its bytes: from memory, or through functions that model/source/source_input.h supplies. */
#ifndef DROIDISK_CODEC_INPUT_H
#define DROIDISK_CODEC_INPUT_H

#include "base/bytes.h"
#include "base/error.h"

/* Both may run on several threads at once, and zero the part of the buffer that they cannot fill. */
struct codec_input_ops {
    bool (*read)(void *context, uint64_t offset, void *buffer, size_t len, struct error *err);
    /* Stops at the first byte that it cannot give, and returns how many came before. */
    size_t (*read_some)(void *context, uint64_t offset, void *buffer, size_t len);
};

/* Passed and kept by value. What it points to must outlive whatever keeps it. */
struct codec_input {
    uint64_t size;
    const struct codec_input_ops *ops; /* NULL for `bytes` in memory */
    void *context;
    const uint8_t *bytes;
};

struct codec_input codec_input_of_memory(const void *bytes, size_t len);
bool codec_read(struct codec_input input, uint64_t offset, void *buffer, size_t len, struct error *err);
size_t codec_read_some(struct codec_input input, uint64_t offset, void *buffer, size_t len);
/* `magic` has at most 16 characters. */
bool codec_has_magic(struct codec_input input, uint64_t offset, const char *magic);

/* Takes a codec's output, in order. */
typedef bool codec_sink(void *context, const uint8_t *bytes, size_t len, struct error *err);

#endif
