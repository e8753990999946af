/* One lz4 frame whose blocks are independent, as Samsung's are. Small blocks are grouped into segments. */
#include <lz4.h>
#include <lz4frame.h>
#include <stdlib.h>

#include "codec/lz4_checksum.h"
#include "codec/segments.h"

enum { WORD = 4, SMALLEST_SEGMENT = 1 << 20 };
/* A segment's `method` is its block size, and this. */
enum { HAS_BLOCK_CHECKSUMS = 1 };
#define IS_STORED (UINT32_C(1) << 31)

struct block_decoder {
    struct decoder decoder;
    struct codec_input input;
    uint64_t at, end;
    size_t block_size, checksum_size;
    uint8_t *packed;
    uint8_t *block; /* only for a reader with less room than a block */
    size_t block_len, handed;
};

static bool has_checksum(const uint8_t *bytes, size_t len, uint32_t stored)
{
    struct lz4_checksum *checksum = lz4_checksum_open();

    lz4_checksum_add(checksum, bytes, len);

    const bool matches = lz4_checksum_matches(checksum, stored);
    lz4_checksum_close(checksum);
    return matches;
}

/* `out` has room for a whole block. */
static bool decode_block(struct block_decoder *self, uint8_t *out, size_t *len, struct error *err)
{
    uint8_t word[WORD];

    if (!codec_read(self->input, self->at, word, WORD, err))
        return false;

    const bool is_stored = le32(word) & IS_STORED;
    const size_t packed_len = le32(word) & ~IS_STORED;
    if (packed_len > self->block_size)
        return codec_fail(&lz4_codec, CODEC_DAMAGED, NULL, err);
    if (!is_stored && !self->packed)
        self->packed = memory_resize(NULL, self->block_size);

    uint8_t *packed = is_stored ? out : self->packed;
    if (!codec_read(self->input, self->at + WORD, packed, packed_len, err) ||
        !codec_read(self->input, self->at + WORD + packed_len, word, self->checksum_size, err))
        return false;
    if (self->checksum_size && !has_checksum(packed, packed_len, le32(word)))
        return codec_fail(&lz4_codec, CODEC_DAMAGED, "its checksum fails", err);

    const int given =
        is_stored ? (int)packed_len
                  : LZ4_decompress_safe((const char *)packed, (char *)out, (int)packed_len, (int)self->block_size);
    if (given < 0)
        return codec_fail(&lz4_codec, CODEC_DAMAGED, NULL, err);
    self->at += WORD + packed_len + self->checksum_size;
    *len = (size_t)given;
    return true;
}

static bool read_blocks(struct decoder *decoder, uint8_t *buffer, size_t capacity, size_t *got, struct error *err)
{
    struct block_decoder *self = (struct block_decoder *)decoder;

    *got = 0;
    while (!*got && self->handed == self->block_len && self->at < self->end) {
        const bool has_room = capacity >= self->block_size;

        if (!has_room && !self->block)
            self->block = memory_resize(NULL, self->block_size);
        self->handed = self->block_len = 0;
        if (!(has_room ? decode_block(self, buffer, got, err) : decode_block(self, self->block, &self->block_len, err)))
            return false;
    }
    if (self->handed < self->block_len) {
        *got = min_size(self->block_len - self->handed, capacity);
        memcpy(buffer, self->block + self->handed, *got);
        self->handed += *got;
    }
    return true;
}

static void close_blocks(struct decoder *decoder)
{
    struct block_decoder *self = (struct block_decoder *)decoder;

    free(self->packed);
    free(self->block);
    free(self);
}

static struct decoder *open_blocks(const struct segment_index *index, const struct segment *segment, struct error *err)
{
    struct block_decoder *self = memory_alloc(sizeof *self);

    (void)err;
    *self = (struct block_decoder){ .decoder = { .read = read_blocks, .close = close_blocks },
                                    .input = index->input,
                                    .at = segment->stored.start,
                                    .end = range_end(segment->stored),
                                    .block_size = segment->method & ~(uint32_t)HAS_BLOCK_CHECKSUMS,
                                    .checksum_size = segment->method & HAS_BLOCK_CHECKSUMS ? WORD : 0 };
    return &self->decoder;
}

/* Returns the header's size; 0 unless it is sound, and that of a frame with independent blocks. */
static size_t read_header(struct codec_input input, LZ4F_frameInfo_t *frame)
{
    uint8_t head[LZ4F_HEADER_SIZE_MAX];
    size_t len = codec_read_some(input, 0, head, sizeof head);
    LZ4F_dctx *context = NULL;

    if (memcmp(head, lz4_codec.magic, lz4_codec.magic_len) != 0 ||
        LZ4F_isError(LZ4F_createDecompressionContext(&context, LZ4F_VERSION)))
        return 0;

    const bool is_sound = !LZ4F_isError(LZ4F_getFrameInfo(context, frame, head, &len));
    LZ4F_freeDecompressionContext(context);
    return is_sound && frame->blockMode == LZ4F_blockIndependent && !frame->dictID ? len : 0;
}

/* Adds the blocks from `at` on, as if all were full. Returns where the end mark ends; 0 if there is none. */
static uint64_t add_blocks(struct arena *arena, struct segment_index *index, uint64_t at, uint32_t method)
{
    const uint32_t block_size = method & ~(uint32_t)HAS_BLOCK_CHECKSUMS;
    uint8_t word[WORD];

    for (uint64_t start = at, len = 0; codec_read(index->input, at, word, WORD, NULL);) {
        const uint32_t packed_len = le32(word) & ~IS_STORED;

        if (len && (len >= SMALLEST_SEGMENT || !le32(word))) {
            if (!segments_add(arena, index, (struct range){ start, at - start }, len, method))
                break;
            start = at;
            len = 0;
        }
        if (!le32(word))
            return at + WORD;
        if (packed_len > block_size)
            break;
        at += WORD + packed_len + (method & HAS_BLOCK_CHECKSUMS ? WORD : 0);
        len += block_size;
    }
    return 0;
}

/* 0 if it does not decode. */
static uint64_t measure(const struct segment_index *index, size_t number)
{
    struct decoder *decoder = open_blocks(index, &index->segments.items[number], NULL);
    uint64_t len = 0;
    const bool ok = decoder_drain(decoder, UINT64_MAX, &len, NULL);

    decoder->close(decoder);
    return ok ? len : 0;
}

/*
 * No block is longer than the block size. So if the stated size is what full blocks and the last one add up to, all are
 * full. Without a stated size, samples have to be full, and the sum a number of sectors, as that of a dump is.
 */
static enum segment_sizes judge_sizes(struct segment_index *index, uint64_t stated)
{
    struct segment *segments = index->segments.items;
    const size_t last = index->segments.count - 1;

    segments[last].covers.len = measure(index, last);
    index->size = range_end(segments[last].covers);
    if (stated || !segments[last].covers.len)
        return stated == index->size && segments[last].covers.len ? SIZES_KNOWN : SIZES_UNKNOWN;
    return last && index->size % SECTOR == 0 && measure(index, 0) == segments[0].covers.len &&
                   measure(index, last - 1) == segments[last - 1].covers.len
               ? SIZES_ASSUMED
               : SIZES_UNKNOWN;
}

bool lz4_find_segments(struct arena *arena, struct segment_index *index)
{
    LZ4F_frameInfo_t frame;
    const size_t header_size = read_header(index->input, &frame);
    uint8_t word[WORD] = { 0 };

    if (!header_size)
        return false;

    const uint32_t block_size = UINT32_C(1) << (8 + 2 * (uint32_t)frame.blockSizeID);
    const uint64_t end =
        add_blocks(arena, index, header_size, block_size | (frame.blockChecksumFlag ? HAS_BLOCK_CHECKSUMS : 0));
    const size_t checksum_size = frame.contentChecksumFlag ? WORD : 0;
    if (!end || end + checksum_size != index->input.size || !index->segments.count ||
        !codec_read(index->input, end, word, checksum_size, NULL))
        return false;
    index->codec = &lz4_codec;
    index->open = open_blocks;
    index->has_whole_checksum = frame.contentChecksumFlag;
    index->whole_checksum = le32(word);
    index->lacks_checksum = !frame.contentChecksumFlag && !frame.blockChecksumFlag;
    index->sizes = judge_sizes(index, frame.contentSize);
    /* Reading from the start tells whether a stated size that does not add up is wrong. */
    return !frame.contentSize || index->sizes == SIZES_KNOWN;
}
