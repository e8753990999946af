/* The blocks of an xz, from the index at the end of each of its streams. */
#include <lzma.h>
#include <stdlib.h>

#include "codec/range_decoder.h"
#include "codec/segments.h"

#if LZMA_VERSION < 50040002
/* Before 5.4, liblzma cannot read the index of a file. Every xz is then read as one in a single block is. */
bool xz_find_segments(struct arena *arena, struct segment_index *index)
{
    (void)arena, (void)index;
    return false;
}
#else
/* The stream comes first, since xz_codec takes this for one. Its decoder refers to the block until it ends. */
struct block_state {
    lzma_stream stream;
    lzma_block block;
};

static struct decoder *open_block(const struct segment_index *index, const struct segment *segment, struct error *err)
{
    uint8_t header[LZMA_BLOCK_HEADER_SIZE_MAX];
    lzma_filter filters[LZMA_FILTERS_MAX + 1];

    if (!codec_read(index->input, segment->stored.start, header, min_size(segment->stored.len, sizeof header), err))
        return NULL;

    struct block_state *state = memory_alloc(sizeof *state);
    lzma_block *block = &state->block;
    const uint32_t header_size = lzma_block_header_size_decode((uint32_t)header[0]);
    *block = (lzma_block){ .header_size = header_size, .check = (lzma_check)segment->method, .filters = filters };

    lzma_ret result =
        header_size <= segment->stored.len ? lzma_block_header_decode(block, NULL, header) : LZMA_DATA_ERROR;
    if (result == LZMA_OK) {
        const bool agrees =
            (block->uncompressed_size == LZMA_VLI_UNKNOWN || block->uncompressed_size == segment->covers.len) &&
            lzma_block_compressed_size(block, segment->stored.len) == LZMA_OK;

        block->uncompressed_size = segment->covers.len;
        result = agrees ? lzma_block_decoder(&state->stream, block) : LZMA_DATA_ERROR;
        lzma_filters_free(filters, NULL);
    }
    block->filters = NULL;
    if (result == LZMA_OK)
        return range_decoder_open(
            &xz_codec, state, index->input,
            (struct range){ segment->stored.start + header_size, round_up(segment->stored.len, 4) - header_size }, err);
    xz_codec.close(state);
    codec_fail(&xz_codec, result == LZMA_OPTIONS_ERROR || result == LZMA_MEM_ERROR ? CODEC_UNSUPPORTED : CODEC_DAMAGED,
               NULL, err);
    return NULL;
}

static lzma_index *read_index(struct codec_input input)
{
    enum { MOST_MEMORY = 16 << 20 };
    uint8_t buffer[8192];
    lzma_stream stream = LZMA_STREAM_INIT;
    lzma_index *found = NULL;
    lzma_ret result = lzma_file_info_decoder(&stream, &found, MOST_MEMORY, input.size);

    for (uint64_t at = 0; result == LZMA_OK;) {
        const size_t len = min_size(sub_floored(input.size, at), sizeof buffer);

        if (!len || !codec_read(input, at, buffer, len, NULL))
            break;
        stream.next_in = buffer;
        stream.avail_in = len;
        result = lzma_code(&stream, LZMA_RUN);
        at = result == LZMA_SEEK_NEEDED ? stream.seek_pos : at + len - stream.avail_in;
        result = result == LZMA_SEEK_NEEDED ? LZMA_OK : result;
    }
    lzma_end(&stream);
    return result == LZMA_STREAM_END ? found : NULL;
}

bool xz_find_segments(struct arena *arena, struct segment_index *index)
{
    lzma_index *found = codec_has_magic(index->input, 0, xz_codec.magic) ? read_index(index->input) : NULL;
    lzma_index_iter at;
    bool ok = true;

    if (!found)
        return false;
    index->codec = &xz_codec;
    index->open = open_block;
    for (lzma_index_iter_init(&at, found); ok && !lzma_index_iter_next(&at, LZMA_INDEX_ITER_BLOCK);) {
        const lzma_check check = at.stream.flags->check;

        index->lacks_checksum |= check == LZMA_CHECK_NONE || !lzma_check_is_supported(check);
        ok = segments_add(arena, index, (struct range){ at.block.compressed_file_offset, at.block.unpadded_size },
                          at.block.uncompressed_size, (uint32_t)check);
    }
    lzma_index_end(found, NULL);
    return ok;
}
#endif
