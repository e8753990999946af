#include "codec/single_stream.h"

#include <brotli/decode.h>
#include <bzlib.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/units.h"

enum { INPUT_STEP = 131072 };

struct unpacker {
    struct decoder decoder;
    struct codec_input input;
    struct range unread;
    bool fills_range, ended;
    BrotliDecoderState *brotli; /* NULL for bzip2 */
    bz_stream bzip2;
    size_t taken, held;
    uint8_t buffer[];
};

static const char *packing_name(const struct unpacker *unpacker)
{
    return unpacker->brotli ? "brotli" : "bzip2";
}

static bool refill(struct unpacker *unpacker, struct error *err)
{
    /* Small steps first: most streams of a patch are tiny, and nothing says where the last one ends. */
    const size_t len = min_size(unpacker->unread.len, min_size(2 * unpacker->held + 4096, INPUT_STEP));

    if (len == 0)
        return error_set(err, "the %s stream is cut off", packing_name(unpacker));
    if (!codec_read(unpacker->input, unpacker->unread.start, unpacker->buffer, len, err))
        return false;
    unpacker->unread = (struct range){ unpacker->unread.start + len, unpacker->unread.len - len };
    unpacker->taken = 0;
    unpacker->held = len;
    return true;
}

/* All output is taken before more input goes in, so that a corrupt stream always breaks off at the same byte. */
static bool step_brotli(struct unpacker *unpacker, uint8_t *buffer, size_t capacity, size_t *got)
{
    if (BrotliDecoderHasMoreOutput(unpacker->brotli)) {
        *got = capacity;

        const uint8_t *output = BrotliDecoderTakeOutput(unpacker->brotli, got);
        if (*got)
            memcpy(buffer, output, *got);
        return *got > 0;
    }

    const uint8_t *next = unpacker->buffer + unpacker->taken;
    size_t left = unpacker->held - unpacker->taken, no_room = 0;
    const BrotliDecoderResult result =
        BrotliDecoderDecompressStream(unpacker->brotli, &left, &next, &no_room, NULL, NULL);
    unpacker->taken = unpacker->held - left;
    unpacker->ended = result == BROTLI_DECODER_RESULT_SUCCESS;
    return result != BROTLI_DECODER_RESULT_ERROR;
}

static bool step_bzip2(struct unpacker *unpacker, uint8_t *buffer, size_t capacity, size_t *got)
{
    bz_stream *stream = &unpacker->bzip2;
    const unsigned int room = (unsigned int)min_size(UINT32_MAX, capacity);

    stream->next_in = (char *)unpacker->buffer + unpacker->taken;
    stream->avail_in = (unsigned int)(unpacker->held - unpacker->taken);
    stream->next_out = (char *)buffer;
    stream->avail_out = room;

    const int result = BZ2_bzDecompress(stream);
    *got = room - stream->avail_out;
    unpacker->taken = unpacker->held - stream->avail_in;
    unpacker->ended = result == BZ_STREAM_END;
    return result == BZ_OK || result == BZ_STREAM_END;
}

static bool is_starved(const struct unpacker *unpacker)
{
    return !unpacker->ended && unpacker->taken == unpacker->held &&
           !(unpacker->brotli && BrotliDecoderHasMoreOutput(unpacker->brotli));
}

static bool read_unpacked(struct decoder *decoder, uint8_t *buffer, size_t capacity, size_t *got, struct error *err)
{
    struct unpacker *unpacker = (struct unpacker *)decoder;

    *got = 0;
    while (!*got && !unpacker->ended) {
        if (!(unpacker->brotli ? step_brotli : step_bzip2)(unpacker, buffer, capacity, got))
            return error_set(err, "the %s stream is corrupt", packing_name(unpacker));
        if (!*got && is_starved(unpacker) && !refill(unpacker, err))
            return false;
    }

    const uint64_t extra = unpacker->unread.len + (unpacker->held - unpacker->taken);
    return *got || !unpacker->fills_range || !extra ||
           error_set(err, "the %s stream is corrupt: it ends %s before the file does", packing_name(unpacker),
                     EXACT_TEXT(extra));
}

static void close_unpacker(struct decoder *decoder)
{
    struct unpacker *unpacker = (struct unpacker *)decoder;

    if (unpacker->brotli)
        BrotliDecoderDestroyInstance(unpacker->brotli);
    else
        BZ2_bzDecompressEnd(&unpacker->bzip2);
    free(unpacker);
}

/* The libraries get memory that cannot fail, so that a shortage is never reported as damage. */
static void *allocate_for_brotli(void *context, size_t size)
{
    (void)context;
    return memory_resize(NULL, size);
}

static void *allocate_for_bzip2(void *context, int count, int size)
{
    return allocate_for_brotli(context, (size_t)count * (size_t)size);
}

static void release(void *context, void *memory)
{
    (void)context;
    free(memory);
}

struct decoder *single_stream_open(enum packing packing, struct codec_input input, struct range range, bool fills_range)
{
    struct unpacker *unpacker = memory_resize(NULL, sizeof *unpacker + min_size(range.len, INPUT_STEP));

    *unpacker = (struct unpacker){ .decoder = { .read = read_unpacked, .close = close_unpacker },
                                   .input = input,
                                   .unread = range,
                                   .fills_range = fills_range,
                                   .bzip2 = { .bzalloc = allocate_for_bzip2, .bzfree = release } };
    if (packing == PACKING_BROTLI)
        unpacker->brotli = BrotliDecoderCreateInstance(allocate_for_brotli, release, NULL);
    else
        BZ2_bzDecompressInit(&unpacker->bzip2, 0, 0);
    return &unpacker->decoder;
}
