#include "codec/inflate.h"

#ifndef DROIDISK_ISAL

#include <stdlib.h>
#define ZLIB_CONST
#include <zlib.h>

#include "base/bytes.h"

void *inflate_open(bool is_gzip)
{
    enum { WITH_GZIP_HEADER = 16 };
    z_stream *stream = calloc(1, sizeof *stream);

    if (stream && inflateInit2(stream, is_gzip ? MAX_WBITS + WITH_GZIP_HEADER : -MAX_WBITS) == Z_OK)
        return stream;
    free(stream);
    return NULL;
}

enum codec_status inflate_step(void *state, struct codec_io *io)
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

void *inflate_copy(void *state)
{
    z_stream *copy = calloc(1, sizeof *copy);

    if (copy && inflateCopy(copy, state) == Z_OK)
        return copy;
    free(copy);
    return NULL;
}

void inflate_close(void *state)
{
    inflateEnd(state);
    free(state);
}

#endif
