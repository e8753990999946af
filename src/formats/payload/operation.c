/* Runs one operation: tests its hashes, then unpacks, copies or patches. */
#include <stdlib.h>

#include "base/job.h"
#include "base/limits.h"
#include "base/units.h"
#include "codec/codec.h"
#include "codec/puffin.h"
#include "formats/payload/internal.h"
#include "model/source/copy.h"
#include "model/source/runlist.h"
#include "model/source/source_input.h"

/* An input up to this size is read once, for both its hash and its use. */
#define LARGEST_HELD (8 * MIB)

/* An operation's blob or its old blocks. */
struct operand {
    struct source *source;
    const uint8_t *hash;
    uint8_t *held;
};

static struct source *blob_source(struct arena *arena, const struct payload_partition *partition, size_t index)
{
    const struct range blob = partition->operations.items[index].blob;

    return source_slice(arena, partition->payload->layer->source, blob.start, blob.len);
}

/* An old image whose size is no whole number of blocks counts as padded with zeros, as on a device. */
static struct source *old_blocks(struct arena *arena, const struct payload_partition *partition, size_t index,
                                 struct source *old)
{
    const struct payload *payload = partition->payload;
    const uint64_t size = partition->old_info.is_given ? partition->old_info.size : UINT64_MAX;
    struct wire_reader reader = wire_reader_of(payload->metadata, partition->operations.items[index].message);
    struct runlist *blocks = runlist_new(arena);

    for (struct range extent; next_extent(payload, &reader, OPERATION_SOURCE, &extent);) {
        const uint64_t stored = min_u64(extent.len, sub_floored(size, extent.start));

        runlist_add(blocks, run_data(old, extent.start, stored));
        runlist_add(blocks, run_zeros(extent.len - stored));
    }
    return &blocks->source;
}

static bool hash_holds(struct source *source, const uint8_t *expected, bool *holds, struct error *err)
{
    struct digest *digest = digest_open("sha256");
    uint8_t *buffer = memory_resize(NULL, min_size(source->size + 1, COPY_STEP)), found[SHA256_SIZE];
    bool ok = true;

    for (uint64_t at = 0; ok && at < source->size; at += COPY_STEP) {
        const size_t len = min_size(source->size - at, COPY_STEP);

        ok = job_check(err) && source_read_bulk(source, at, buffer, len, err);
        digest_add(digest, buffer, ok ? len : 0);
    }
    digest_finish(digest, found);
    *holds = memcmp(found, expected, sizeof found) == 0;
    digest_close(digest);
    free(buffer);
    return ok;
}

bool operation_test_blob(const struct payload_partition *partition, size_t index, bool *holds, struct error *err)
{
    struct arena arena = { 0 };
    const bool ok =
        hash_holds(blob_source(&arena, partition, index), partition->operations.items[index].blob_hash, holds, err);

    arena_free(&arena);
    return ok;
}

bool operation_test_source(const struct payload_partition *partition, size_t index, struct source *old, bool *holds,
                           struct error *err)
{
    struct arena arena = { 0 };
    const bool ok = hash_holds(old_blocks(&arena, partition, index, old),
                               partition->operations.items[index].source_hash, holds, err);

    arena_free(&arena);
    return ok;
}

/* Reads it into memory if it has at most `largest` bytes, and tests its hash if it has one. */
static bool take(struct arena *arena, struct operand *operand, uint64_t largest, bool *holds, struct error *err)
{
    const uint64_t size = operand->source->size;

    if (size <= largest) {
        operand->held = memory_resize(NULL, (size_t)size + 1);
        arena_defer(arena, free, operand->held);
        for (uint64_t at = 0; at < size; at += LARGEST_HELD)
            if (!job_check(err) ||
                !source_read_bulk(operand->source, at, operand->held + at, min_size(size - at, LARGEST_HELD), err))
                return false;
        operand->source = source_borrow(arena, operand->held, (size_t)size);
    }
    *holds = true;
    return !operand->hash || hash_holds(operand->source, operand->hash, holds, err);
}

/* Passes on what is wanted, and counts the rest. */
struct output {
    codec_sink *sink;
    void *context;
    uint64_t given, wanted, size;
};

static bool give(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    struct output *output = context;
    const size_t wanted = min_size(sub_floored(output->wanted, output->given), len);

    if (len > output->size - output->given)
        return error_set(err, "it gives more than the %s of its blocks", EXACT_TEXT(output->size));
    output->given += len;
    return (!wanted || output->sink(output->context, bytes, wanted, err)) && job_check(err);
}

static bool has_enough(const struct output *output)
{
    return output->wanted < output->size && output->given >= output->wanted;
}

static bool copy(struct source *source, struct output *output, uint8_t *buffer, struct error *err)
{
    for (uint64_t at = 0; at < source->size && !has_enough(output); at += COPY_STEP) {
        const size_t len = min_size(source->size - at, COPY_STEP);

        if (!source_read_bulk(source, at, buffer, len, err) || !give(output, buffer, len, err))
            return false;
    }
    return true;
}

/* One stream, from `*at`, which moves on to its end. */
static bool unpack_stream(const struct codec *codec, void *state, const struct operand *blob, uint64_t *at,
                          struct output *output, uint8_t *buffer, struct error *err)
{
    uint8_t *window = buffer + COPY_STEP;

    for (enum codec_status status = CODEC_MORE; status != CODEC_END && !has_enough(output);) {
        struct codec_io io = { .in = blob->held ? blob->held + *at : window,
                               .in_len = min_size(blob->source->size - *at, COPY_STEP),
                               .out = buffer,
                               .out_len = output->wanted < COPY_STEP ? (size_t)output->wanted + 1 : COPY_STEP };

        if (!blob->held && !source_read(blob->source, *at, window, io.in_len, err))
            return false;
        status = codec->step(state, &io);
        *at += io.taken;
        if (status == CODEC_DAMAGED || status == CODEC_UNSUPPORTED)
            return error_set(err, "its %s data %s%s%s", codec->name,
                             status == CODEC_DAMAGED ? "is damaged" : "cannot be unpacked", io.why ? ": " : "",
                             io.why ? io.why : "");
        if (status == CODEC_MORE && !io.taken && !io.given)
            return error_set(err, "its %s data is cut off", codec->name);
        if (!give(output, buffer, io.given, err))
            return false;
    }
    return true;
}

static bool unpack(const struct codec *codec, const struct operand *blob, struct output *output, uint8_t *buffer,
                   struct error *err)
{
    bool ok = true;

    for (uint64_t at = 0;
         ok && (!at || (!has_enough(output) && source_has(blob->source, at, codec->magic, codec->magic_len)));) {
        void *state = codec->open();

        if (!state)
            return read_failed(err, "there is not enough memory to unpack %s data", codec->name);
        ok = unpack_stream(codec, state, blob, &at, output, buffer, err);
        codec->close(state);
    }
    return ok;
}

static bool patch(uint64_t type, const struct operand *blob, const struct operand *old, struct output *output,
                  struct error *err)
{
    const struct patch_request request = { .input = source_input(blob->source),
                                           .patch = { 0, blob->source->size },
                                           .old = old->held,
                                           .old_size = (size_t)old->source->size,
                                           .sink = give,
                                           .context = output };

    if (!old->held)
        return error_set(err, "it patches %s at once, and the limit is %s", SIZE_TEXT(old->source->size),
                         SIZE_TEXT(LIMIT_PATCH_BUFFER));
    return (type == PUFFDIFF ? puffin_apply : bsdiff_apply)(&request, err);
}

static bool produce(uint64_t type, const struct operand *blob, const struct operand *old, struct output *output,
                    uint8_t *buffer, struct error *err)
{
    switch (type) {
    case REPLACE:
        return copy(blob->source, output, buffer, err);
    case SOURCE_COPY:
        return copy(old->source, output, buffer, err);
    case REPLACE_BZ:
        return unpack(&bzip2_codec, blob, output, buffer, err);
    case REPLACE_XZ:
        return unpack(&xz_codec, blob, output, buffer, err);
    case REPLACE_ZSTD:
        return unpack(&zstd_codec, blob, output, buffer, err);
    default:
        return patch(type, blob, old, output, err);
    }
}

/* Data may end inside its last block. */
static bool pad(struct output *output, uint64_t block_size, uint8_t *buffer, struct error *err)
{
    const uint64_t lacking = output->size - output->given;

    if (has_enough(output))
        return true;
    if (lacking >= block_size)
        return error_set(err, "it gives %s for blocks of %s", EXACT_TEXT(output->given), EXACT_TEXT(output->size));
    memset(buffer, 0, (size_t)lacking);
    return give(output, buffer, (size_t)lacking, err);
}

static bool run(struct arena *arena, const struct payload_partition *partition, size_t index, struct output *output,
                struct error *err)
{
    const struct install_operation *operation = &partition->operations.items[index];
    const bool tests_blob = partition->payload->tests_blobs && operation->blob.len;
    struct operand blob = { .source = blob_source(arena, partition, index),
                            .hash = tests_blob ? operation->blob_hash : NULL };
    struct operand old = { .source = old_blocks(arena, partition, index, partition->old),
                           .hash = operation->source_size ? operation->source_hash : NULL };
    uint8_t *buffer = memory_resize(NULL, 2 * (size_t)COPY_STEP);
    const bool is_chain = document_format_options(partition->payload->layer->document)->older_images.count;
    bool holds = false;

    arena_defer(arena, free, buffer);
    if (!take(arena, &blob, LARGEST_HELD, &holds, err))
        return false;
    if (!holds)
        return error_set(err, "its data, at 0x%" PRIx64 " of the payload, fails its SHA-256", operation->blob.start);
    if (!take(arena, &old, operation->type == SOURCE_COPY ? LARGEST_HELD : LIMIT_PATCH_BUFFER, &holds, err))
        return error_wrap(err, "%s", partition->old_name);
    if (!holds)
        return error_set(err, "%s is not the old image that the update was made from; it needs %s%s",
                         partition->old_name, needed_build(arena, partition),
                         is_chain ? ", and a chain goes oldest first" : "");
    return produce(operation->type, &blob, &old, output, buffer, err) &&
           pad(output, partition->payload->block_size, buffer, err);
}

bool operation_run(const struct payload_partition *partition, size_t index, uint64_t wanted, codec_sink *sink,
                   void *context, struct error *err)
{
    struct output output = {
        .sink = sink, .context = context, .wanted = wanted, .size = partition->operations.items[index].output_size
    };
    struct arena arena = { 0 };
    const bool ok = run(&arena, partition, index, &output, err) ||
                    (job_check(err) && error_wrap(err, "%s", operation_label(&arena, partition, index)));

    arena_free(&arena);
    return ok;
}

bool operation_is_plain(uint64_t type)
{
    return type == REPLACE || type == SOURCE_COPY;
}

bool operation_read_plain(const struct payload_partition *partition, size_t index, struct range part, uint8_t *out,
                          struct error *err)
{
    struct arena arena = { 0 };
    struct source *source = partition->operations.items[index].type == REPLACE
                                ? blob_source(&arena, partition, index)
                                : old_blocks(&arena, partition, index, partition->old);
    const size_t stored = (size_t)min_u64(part.len, sub_floored(source->size, part.start));
    const bool ok = source_read_bulk(source, part.start, out, stored, err);

    memset(out + stored, 0, (size_t)part.len - stored);
    arena_free(&arena);
    return ok;
}
