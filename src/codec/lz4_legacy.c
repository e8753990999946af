/* lz4's legacy format, as kernels and ramdisks use it: blocks, each after its size, with no checksum and no end mark.
 */
#include <lz4.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "codec/codec.h"

enum { WORD = 4, BLOCK_SIZE = 8 << 20, MOST_PACKED = LZ4_COMPRESSBOUND(BLOCK_SIZE) };

struct legacy_stream {
    bool is_past_magic;
    uint64_t total;              /* unpacked so far */
    size_t packed_len, gathered; /* of the block that is coming in */
    size_t block_len, handed;    /* of the block that is going out */
    char packed[MOST_PACKED], block[BLOCK_SIZE];
};

static void *open_legacy(void)
{
    return calloc(1, sizeof(struct legacy_stream));
}

/* Only the last block is short. After a full one, what is no block size has to be the end, padding or a new stream. */
static enum codec_status start_block(struct legacy_stream *stream, struct codec_io *io)
{
    if (io->in_len < WORD)
        return io->in_len && stream->total % BLOCK_SIZE == 0 ? CODEC_MORE : CODEC_END;

    const uint32_t word = le32(io->in);
    /* A kernel's build appends the unpacked size. */
    if (stream->total && word == (uint32_t)stream->total && (io->in_len == WORD || word > MOST_PACKED)) {
        io->taken = WORD;
        return CODEC_END;
    }
    if (word && word <= MOST_PACKED) {
        stream->packed_len = word;
        stream->gathered = 0;
        io->taken = WORD;
        return CODEC_MORE;
    }
    const bool is_magic = (word >> 16 & 0xfffe) == 0x184c;
    return stream->total % BLOCK_SIZE || is_magic || bytes_are_zero(io->in, min_size(io->in_len, CODEC_LOOKAHEAD))
               ? CODEC_END
               : CODEC_DAMAGED;
}

static enum codec_status fill_block(struct legacy_stream *stream, struct codec_io *io)
{
    io->taken = min_size(io->in_len, stream->packed_len - stream->gathered);
    memcpy(stream->packed + stream->gathered, io->in, io->taken);
    stream->gathered += io->taken;
    if (stream->gathered < stream->packed_len)
        return CODEC_MORE;

    const int len = LZ4_decompress_safe(stream->packed, stream->block, (int)stream->packed_len, BLOCK_SIZE);
    if (len < 0)
        return CODEC_DAMAGED;
    stream->block_len = (size_t)len;
    stream->total += stream->block_len;
    stream->packed_len = stream->handed = 0;
    return CODEC_MORE;
}

static enum codec_status step_legacy(void *state, struct codec_io *io)
{
    struct legacy_stream *stream = state;

    io->lacks_checksum = true;
    if (!stream->is_past_magic) {
        stream->is_past_magic = true;
        io->taken = min_size(io->in_len, WORD);
        return CODEC_MORE;
    }
    if (stream->handed == stream->block_len)
        return stream->packed_len ? fill_block(stream, io) : start_block(stream, io);
    io->given = min_size(io->out_len, stream->block_len - stream->handed);
    memcpy(io->out, stream->block + stream->handed, io->given);
    stream->handed += io->given;
    return CODEC_MORE;
}

const struct codec lz4_legacy_codec = {
    .name = "lz4",
    .extension = ".lz4",
    .magic = "\x02\x21\x4c\x18",
    .magic_len = 4,
    .allows_trailer = true,
    .has_skippable_frames = true,
    .open = open_legacy,
    .step = step_legacy,
    .close = free,
};
