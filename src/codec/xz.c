#include <lzma.h>
#include <stdlib.h>

#include "base/limits.h"
#include "codec/codec.h"

static void *open_xz(void)
{
    lzma_stream *stream = calloc(1, sizeof *stream);

    if (stream && lzma_stream_decoder(stream, UINT64_MAX, LZMA_TELL_NO_CHECK | LZMA_TELL_UNSUPPORTED_CHECK) == LZMA_OK)
        return stream;
    free(stream);
    return NULL;
}

static enum codec_status step_xz(void *state, struct codec_io *io)
{
    lzma_stream *stream = state;

    stream->next_in = io->in;
    stream->avail_in = io->in_len;
    stream->next_out = io->out;
    stream->avail_out = io->out_len;

    const lzma_ret result = lzma_code(stream, LZMA_RUN);
    io->taken = io->in_len - stream->avail_in;
    io->given = io->out_len - stream->avail_out;
    switch (result) {
    case LZMA_NO_CHECK:
    case LZMA_UNSUPPORTED_CHECK:
        io->lacks_checksum = true;
        return CODEC_MORE;
    case LZMA_OK:
    case LZMA_BUF_ERROR:
        return CODEC_MORE;
    case LZMA_STREAM_END:
        return CODEC_END;
    case LZMA_OPTIONS_ERROR:
        io->why = "it uses a filter or an option that this liblzma lacks";
        return CODEC_UNSUPPORTED;
    case LZMA_MEMLIMIT_ERROR:
        io->why = "its dictionary needs more memory than the limit of 2G";
        return CODEC_UNSUPPORTED;
    case LZMA_MEM_ERROR:
        io->why = "its dictionary needs more memory than there is";
        return CODEC_UNSUPPORTED;
    default:
        return CODEC_DAMAGED;
    }
}

static void close_xz(void *stream)
{
    lzma_end(stream);
    free(stream);
}

const struct codec xz_codec = {
    .name = "xz",
    .extension = ".xz",
    .magic = "\3757zXZ",
    .magic_len = 6,
    .open = open_xz,
    .step = step_xz,
    .close = close_xz,
};

/* Unlike xz's header, this one has no checksum, so any bytes can pass for a dictionary's size. */
static void *open_lzma(void)
{
    lzma_stream *stream = calloc(1, sizeof *stream);

    if (stream && lzma_alone_decoder(stream, LIMIT_LZMA_MEMORY) == LZMA_OK)
        return stream;
    free(stream);
    return NULL;
}

static enum codec_status step_lzma(void *state, struct codec_io *io)
{
    io->lacks_checksum = true;
    return step_xz(state, io);
}

/* xz's forerunner. Its magic is only the usual settings, so it is looked for only where something must be packed. */
const struct codec lzma_codec = {
    .name = "lzma",
    .extension = ".lzma",
    .magic = "\x5d\0\0",
    .magic_len = 3,
    .open = open_lzma,
    .step = step_lzma,
    .close = close_xz,
};
