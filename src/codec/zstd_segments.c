/* The frames of a zstd. Nothing states a frame's packed size, so the headers of its blocks are walked. */
#include <zstd.h>

#include "base/job.h"
#include "codec/range_decoder.h"
#include "codec/segments.h"

enum { MAGIC_SIZE = 4, LONGEST_HEADER = 18, BLOCK_HEADER_SIZE = 3, CHECKSUM_SIZE = 4, SKIPPABLE_HEADER_SIZE = 8 };
enum { DICTIONARY_BITS = 0x03, HAS_CHECKSUM = 0x04, IS_SINGLE_SEGMENT = 0x20 };

static struct decoder *open_frame(const struct segment_index *index, const struct segment *segment, struct error *err)
{
    return range_decoder_open(&zstd_codec, zstd_codec.open(), index->input, segment->stored, err);
}

/* Of a frame that names no dictionary. */
static uint32_t header_size(uint8_t descriptor)
{
    const uint32_t size_bits = descriptor >> 6, has_window = !(descriptor & IS_SINGLE_SEGMENT);

    return MAGIC_SIZE + 1 + has_window + (size_bits ? 1U << size_bits : !has_window);
}

/* Where the last block ends; 0 if that cannot be found. */
static uint64_t skip_blocks(struct codec_input input, uint64_t at)
{
    enum { REPEATED_BYTE = 1, RESERVED = 3 };
    uint8_t bytes[BLOCK_HEADER_SIZE];

    while (job_check(NULL) && codec_read(input, at, bytes, sizeof bytes, NULL)) {
        const uint64_t header = get_le(bytes, sizeof bytes), type = header >> 1 & 3;

        /* Zeros would pass for any number of empty blocks. */
        if (type == RESERVED || !header)
            break;
        at += sizeof bytes + (type == REPEATED_BYTE ? 1 : header >> 3);
        if (header & 1)
            return at;
    }
    return 0;
}

/* Returns where the frame ends; 0 if it is irregular. */
static uint64_t add_frame(struct arena *arena, struct segment_index *index, uint64_t start, const uint8_t *head,
                          size_t head_len)
{
    const uint64_t size = ZSTD_getFrameContentSize(head, head_len);
    const uint8_t descriptor = head[MAGIC_SIZE];

    if (le32(head) != ZSTD_MAGICNUMBER || size == ZSTD_CONTENTSIZE_ERROR || descriptor & DICTIONARY_BITS)
        return 0;

    const uint64_t blocks_end = skip_blocks(index->input, start + header_size(descriptor));
    const uint64_t end = blocks_end + (descriptor & HAS_CHECKSUM ? CHECKSUM_SIZE : 0);
    index->lacks_checksum |= !(descriptor & HAS_CHECKSUM);
    if (size == ZSTD_CONTENTSIZE_UNKNOWN)
        index->sizes = SIZES_UNKNOWN;
    return blocks_end && segments_add(arena, index, (struct range){ start, end - start },
                                      size == ZSTD_CONTENTSIZE_UNKNOWN ? 0 : size, 0)
               ? end
               : 0;
}

bool zstd_find_segments(struct arena *arena, struct segment_index *index)
{
    bool awaits_frame = false;
    uint64_t at = 0;

    index->codec = &zstd_codec;
    index->open = open_frame;
    while (at < index->input.size) {
        uint8_t head[LONGEST_HEADER];
        const size_t len = codec_read_some(index->input, at, head, sizeof head);
        const bool is_skippable = (le32(head) & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START;

        /* pzstd announces each frame in a skippable one of four bytes. */
        awaits_frame = is_skippable && le32(head + MAGIC_SIZE) == 4;
        at = is_skippable ? at + SKIPPABLE_HEADER_SIZE + le32(head + MAGIC_SIZE)
                          : add_frame(arena, index, at, head, len);
        if (!at || !job_check(NULL))
            return false;
    }
    return at == index->input.size && !awaits_frame;
}
