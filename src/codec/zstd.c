#include <stdlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include "base/bytes.h"
#include "codec/codec.h"

enum { AT_DESCRIPTOR = 4, HAS_CHECKSUM = 0x04 };

struct zstd_frame {
    ZSTD_DCtx *context;
    size_t wanted; /* how much input the library asks for next; 0 at the start */
    bool may_hold_output;
};

static void close_zstd(void *state)
{
    ZSTD_freeDCtx(((struct zstd_frame *)state)->context);
    free(state);
}

static void *open_zstd(void)
{
    struct zstd_frame *frame = calloc(1, sizeof *frame);
    const int widest_window = ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound;

    if (!frame)
        return NULL;
    frame->context = ZSTD_createDCtx();
    if (frame->context && !ZSTD_isError(ZSTD_DCtx_setParameter(frame->context, ZSTD_d_windowLogMax, widest_window)))
        return frame;
    close_zstd(frame);
    return NULL;
}

static enum codec_status explain(size_t result, struct codec_io *io)
{
    switch (ZSTD_getErrorCode(result)) {
    case ZSTD_error_dictionary_wrong:
        io->why = "it was packed with a dictionary, or as a patch to another file";
        return CODEC_UNSUPPORTED;
    case ZSTD_error_frameParameter_windowTooLarge:
    case ZSTD_error_memory_allocation:
        io->why = "its window needs more memory than there is";
        return CODEC_UNSUPPORTED;
    case ZSTD_error_checksum_wrong:
        io->why = "its checksum fails";
        return CODEC_DAMAGED;
    default:
        return CODEC_DAMAGED;
    }
}

/* A call that fails loses its output. So it gets one block at a time, and only once the one before is handed out. */
static enum codec_status step_zstd(void *state, struct codec_io *io)
{
    struct zstd_frame *frame = state;

    if (!frame->wanted) {
        io->lacks_checksum |= io->in_len > AT_DESCRIPTOR && !(io->in[AT_DESCRIPTOR] & HAS_CHECKSUM);
        frame->wanted = 1;
    }
    for (;;) {
        const bool only_flushes = frame->may_hold_output;
        ZSTD_inBuffer in = { .src = io->in, .size = only_flushes ? 0 : min_size(io->in_len, frame->wanted) };
        ZSTD_outBuffer out = { .dst = io->out, .size = io->out_len };
        const size_t result = ZSTD_decompressStream(frame->context, &out, &in);

        if (ZSTD_isError(result))
            return explain(result, io);
        frame->wanted = result;
        frame->may_hold_output = out.pos == out.size;
        io->taken = in.pos;
        io->given = out.pos;
        if (!result || out.pos || !only_flushes)
            return result ? CODEC_MORE : CODEC_END;
    }
}

const struct codec zstd_codec = {
    .name = "zstd",
    .extension = ".zst",
    .magic = "\x28\xb5\x2f\xfd",
    .magic_len = 4,
    .has_skippable_frames = true,
    .open = open_zstd,
    .step = step_zstd,
    .close = close_zstd,
};
