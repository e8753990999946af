#include <stdlib.h>
#define ZLIB_CONST
#include <zlib.h>

#include "base/bytes.h"
#include "codec/codec.h"

static void *open_gzip(void)
{
    enum { WITH_GZIP_HEADER = 16 };
    z_stream *stream = calloc(1, sizeof *stream);

    if (stream && inflateInit2(stream, MAX_WBITS + WITH_GZIP_HEADER) == Z_OK)
        return stream;
    free(stream);
    return NULL;
}

static enum codec_status step_gzip(void *state, struct codec_io *io)
{
    z_stream *stream = state;

    stream->next_in = io->in;
    stream->avail_in = (uInt)min_size(UINT32_MAX, io->in_len);
    stream->next_out = io->out;
    stream->avail_out = (uInt)min_size(UINT32_MAX, io->out_len);

    const int result = inflate(stream, Z_NO_FLUSH);
    io->taken = (size_t)(stream->next_in - io->in);
    io->given = (size_t)(stream->next_out - io->out);
    io->why = stream->msg;
    if (result == Z_STREAM_END)
        return CODEC_END;
    return result == Z_OK || result == Z_BUF_ERROR ? CODEC_MORE : CODEC_DAMAGED;
}

static void close_gzip(void *stream)
{
    inflateEnd(stream);
    free(stream);
}

const struct codec gzip_codec = {
    .name = "gzip",
    .extension = ".gz",
    .magic = "\x1f\x8b\x08",
    .magic_len = 3,
    .allows_trailer = true,
    .open = open_gzip,
    .step = step_gzip,
    .close = close_gzip,
};
