#include "codec/inflate.h"

#ifdef DROIDISK_ISAL

#include <isa-l/igzip_lib.h>
#include <stdlib.h>
#define ZLIB_CONST
#include <zlib.h>

#include "base/bytes.h"

struct inflater {
    z_stream *header;   /* while a gzip header is read: zlib takes it in pieces of any size, and tests all of it */
    const char *damage; /* held back until the bytes before it are handed out */
    struct inflate_state isal;
};

static void end_header(struct inflater *inflater)
{
    if (inflater->header)
        inflateEnd(inflater->header);
    free(inflater->header);
    inflater->header = NULL;
}

void inflate_close(void *state)
{
    end_header(state);
    free(state);
}

void *inflate_open(bool is_gzip)
{
    enum { WITH_GZIP_HEADER = 16 };
    struct inflater *inflater = malloc(sizeof *inflater);

    if (!inflater)
        return NULL;
    isal_inflate_init(&inflater->isal);
    inflater->isal.crc_flag = is_gzip ? ISAL_GZIP_NO_HDR_VER : ISAL_DEFLATE;
    inflater->damage = NULL;
    inflater->header = is_gzip ? calloc(1, sizeof *inflater->header) : NULL;
    if (!is_gzip || (inflater->header && inflateInit2(inflater->header, MAX_WBITS + WITH_GZIP_HEADER) == Z_OK))
        return inflater;
    inflate_close(inflater);
    return NULL;
}

static enum codec_status read_header(struct inflater *inflater, struct codec_io *io)
{
    enum { AT_BLOCK_START = 128 };
    z_stream *header = inflater->header;

    header->next_in = io->in;
    header->avail_in = (uInt)min_size(UINT32_MAX, io->in_len);
    header->next_out = io->out;

    const int result = inflate(header, Z_BLOCK);
    io->taken = (size_t)(header->next_in - io->in);
    io->why = header->msg;
    if (result != Z_OK && result != Z_BUF_ERROR)
        return CODEC_DAMAGED;
    if (header->data_type & AT_BLOCK_START)
        end_header(inflater);
    return CODEC_MORE;
}

static const char *explain(int result)
{
    switch (result) {
    case ISAL_INVALID_LOOKBACK:
        return "invalid distance too far back";
    case ISAL_INVALID_SYMBOL:
        return "invalid code";
    case ISAL_INCORRECT_CHECKSUM:
        return "incorrect data check";
    default:
        return "invalid block";
    }
}

/* ISA-L decodes ahead into a buffer of its own, and on an error would leave there what did not fit. */
static enum codec_status hand_out_rest(struct inflater *inflater, struct codec_io *io)
{
    struct inflate_state *isal = &inflater->isal;
    const size_t left = (size_t)sub_floored((uint64_t)isal->tmp_out_valid, (uint64_t)isal->tmp_out_processed);
    const size_t len = min_size(left, io->out_len - io->given);

    memcpy(io->out + io->given, isal->tmp_out_buffer + isal->tmp_out_processed, len);
    isal->tmp_out_processed += (int32_t)len;
    io->given += len;
    io->why = inflater->damage;
    return len < left ? CODEC_MORE : CODEC_DAMAGED;
}

enum codec_status inflate_step(void *state, struct codec_io *io)
{
    /* ISA-L only reads its input, but does not declare it const. */
    const union {
        const uint8_t *given;
        uint8_t *wanted;
    } in = { .given = io->in };
    struct inflater *inflater = state;
    struct inflate_state *isal = &inflater->isal;

    if (inflater->header)
        return read_header(inflater, io);
    if (inflater->damage)
        return hand_out_rest(inflater, io);
    isal->next_in = in.wanted;
    isal->avail_in = (uint32_t)min_size(INT32_MAX, io->in_len);
    isal->next_out = io->out;
    isal->avail_out = (uint32_t)min_size(INT32_MAX, io->out_len);

    const int result = isal_inflate(isal);
    io->taken = (size_t)(isal->next_in - in.wanted);
    io->given = (size_t)(isal->next_out - io->out);
    if (result >= 0)
        return isal->block_state == ISAL_BLOCK_FINISH ? CODEC_END : CODEC_MORE;
    inflater->damage = explain(result);
    return hand_out_rest(inflater, io);
}

/* ISA-L's state holds no pointer that outlasts a step. */
void *inflate_copy(void *state)
{
    const struct inflater *inflater = state;
    struct inflater *copy = inflater->header ? NULL : malloc(sizeof *copy);

    if (copy)
        *copy = *inflater;
    return copy;
}

#endif
