#include <bzlib.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "codec/codec.h"

static void *open_bzip2(void)
{
    bz_stream *stream = calloc(1, sizeof *stream);

    if (stream && BZ2_bzDecompressInit(stream, 0, 0) == BZ_OK)
        return stream;
    free(stream);
    return NULL;
}

static enum codec_status step_bzip2(void *state, struct codec_io *io)
{
    /* libbz2 only reads its input, but does not declare it const. */
    const union {
        const uint8_t *given;
        char *wanted;
    } in = { .given = io->in };
    bz_stream *stream = state;

    stream->next_in = in.wanted;
    stream->avail_in = (unsigned int)min_size(UINT32_MAX, io->in_len);
    stream->next_out = (char *)io->out;
    stream->avail_out = (unsigned int)min_size(UINT32_MAX, io->out_len);

    const int result = BZ2_bzDecompress(stream);
    io->taken = (size_t)(stream->next_in - in.wanted);
    io->given = (size_t)(stream->next_out - (char *)io->out);
    return result == BZ_OK ? CODEC_MORE : result == BZ_STREAM_END ? CODEC_END : CODEC_DAMAGED;
}

static void close_bzip2(void *stream)
{
    BZ2_bzDecompressEnd(stream);
    free(stream);
}

const struct codec bzip2_codec = {
    .name = "bzip2",
    .extension = ".bz2",
    .magic = "BZh",
    .magic_len = 3,
    .allows_trailer = true,
    .open = open_bzip2,
    .step = step_bzip2,
    .close = close_bzip2,
};
