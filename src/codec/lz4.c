/* The lz4 frame format. */
#include <lz4frame.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "codec/codec.h"

enum { AT_FLAGS = 4, HAS_DICTIONARY = 0x01, HAS_CONTENT_CHECKSUM = 0x04, HAS_BLOCK_CHECKSUMS = 0x10 };

struct lz4_frame {
    LZ4F_dctx *context;
    size_t wanted; /* how much input the library asks for next; 0 at the start */
    bool may_hold_output, needs_dictionary;
};

static void *open_lz4(void)
{
    struct lz4_frame *frame = calloc(1, sizeof *frame);

    if (frame && !LZ4F_isError(LZ4F_createDecompressionContext(&frame->context, LZ4F_VERSION)))
        return frame;
    free(frame);
    return NULL;
}

static enum codec_status explain(const struct lz4_frame *frame, size_t result, struct codec_io *io)
{
    const char *name = LZ4F_getErrorName(result);

    if (strstr(name, "Checksum")) {
        io->why = "its checksum fails";
        return CODEC_DAMAGED;
    }
    if (!frame->needs_dictionary)
        return CODEC_DAMAGED;
    io->why = "it was packed with a dictionary";
    return CODEC_UNSUPPORTED;
}

/* A call that fails loses its output. So it gets one block at a time, and only once the one before is handed out. */
static enum codec_status step_lz4(void *state, struct codec_io *io)
{
    struct lz4_frame *frame = state;

    if (!frame->wanted) {
        const uint8_t flags = io->in_len > AT_FLAGS ? io->in[AT_FLAGS] : 0;

        io->lacks_checksum |= !(flags & (HAS_CONTENT_CHECKSUM | HAS_BLOCK_CHECKSUMS));
        frame->needs_dictionary = flags & HAS_DICTIONARY;
        frame->wanted = 1;
    }
    for (;;) {
        const bool only_flushes = frame->may_hold_output;
        size_t taken = only_flushes ? 0 : min_size(io->in_len, frame->wanted), given = io->out_len;
        const size_t result = LZ4F_decompress(frame->context, io->out, &given, io->in, &taken, NULL);

        if (LZ4F_isError(result))
            return explain(frame, result, io);
        frame->wanted = result;
        frame->may_hold_output = given == io->out_len;
        io->taken = taken;
        io->given = given;
        if (!result || given || !only_flushes)
            return result ? CODEC_MORE : CODEC_END;
    }
}

static void close_lz4(void *state)
{
    LZ4F_freeDecompressionContext(((struct lz4_frame *)state)->context);
    free(state);
}

const struct codec lz4_codec = {
    .name = "lz4",
    .extension = ".lz4",
    .magic = "\x04\x22\x4d\x18",
    .magic_len = 4,
    .allows_trailer = true,
    .has_skippable_frames = true,
    .open = open_lz4,
    .step = step_lz4,
    .close = close_lz4,
};
