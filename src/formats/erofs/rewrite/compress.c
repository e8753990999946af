/* Compresses a new file into LZ4 pclusters of one block, which every kernel that reads the image can decode. */
#include <lz4.h>
#include <lz4hc.h>
#include <stdlib.h>

#include "base/workers.h"
#include "codec/block.h"
#include "formats/erofs/rewrite/draft.h"
#include "model/source/runlist.h"

/* A segment is compressed by itself, so that each core can take one. */
enum { SEGMENT_SIZE = 2 << 20, WINDOW_GROWTH = 8 };

struct segment {
    VEC(uint32_t) lens; /* of its extents; one that is no longer than a block is stored as it is */
    uint8_t *blocks;    /* of the others */
};

struct compression {
    struct job job;
    const struct erofs_volume *volume;
    struct source *contents;
    struct segment *segments;
};

struct compressor {
    const struct erofs_volume *volume;
    LZ4_streamHC_t state;
    uint8_t input[SEGMENT_SIZE], decoded[SEGMENT_SIZE];
};

/* Fills `block` from the start of `in`. Returns how many bytes it holds, or 0 if that would be no more than a block. */
static size_t fill_block(struct compressor *compressor, const uint8_t *in, size_t len, uint8_t *block)
{
    const size_t block_size = (size_t)compressor->volume->block_size;
    int taken = (int)min_size(len, 2 * block_size);
    int stored = LZ4_compress_destSize((const char *)in, (char *)block, &taken, (int)block_size);

    /* The thorough method searches all that it is given, so it gets no noise, and little more than it can use. */
    if (stored <= 0 || (size_t)taken <= block_size)
        return 0;
    for (size_t window = WINDOW_GROWTH * block_size;; window *= WINDOW_GROWTH) {
        taken = (int)min_size(len, window);
        stored = LZ4_compress_HC_destSize(&compressor->state, (const char *)in, (char *)block, &taken, (int)block_size,
                                          LZ4HC_CLEVEL_DEFAULT);
        if ((size_t)taken < window || window >= len)
            break;
    }
    if (stored <= 0 || (size_t)taken <= block_size ||
        !block_decode(BLOCK_LZ4, block, (size_t)stored, compressor->decoded, (size_t)taken, NULL) ||
        memcmp(compressor->decoded, in, (size_t)taken) != 0)
        return 0;

    const size_t padding = block_size - (size_t)stored;
    if (compressor->volume->incompat & EROFS_INCOMPAT_ZERO_PADDING) {
        memmove(block + padding, block, (size_t)stored);
        memset(block, 0, padding);
    } else {
        memset(block + stored, 0, padding);
    }
    return (size_t)taken;
}

static bool compress_segment(void *context, size_t index, struct error *err)
{
    struct compression *compression = context;
    struct segment *segment = &compression->segments[index];
    const uint64_t start = (uint64_t)index * SEGMENT_SIZE;
    const size_t len = min_size(compression->contents->size - start, SEGMENT_SIZE);
    const size_t block_size = (size_t)compression->volume->block_size;
    struct compressor *compressor = memory_resize(NULL, sizeof *compressor);
    const bool is_read = source_read(compression->contents, start, compressor->input, len, err);
    size_t used = 0;

    compressor->volume = compression->volume;
    segment->blocks = memory_resize(NULL, len + block_size);
    for (size_t done = 0; is_read && done < len;) {
        const size_t taken = fill_block(compressor, compressor->input + done, len - done, segment->blocks + used);
        const size_t extent_len = taken ? taken : min_size(len - done, block_size);

        VEC_PUSH(NULL, &segment->lens, (uint32_t)extent_len);
        used += taken ? block_size : 0;
        done += extent_len;
    }
    segment->blocks = memory_resize(segment->blocks, used + 1);
    free(compressor);
    return is_read && job_advance(&compression->job, len, err);
}

static void add_extents(struct erofs_draft *draft, struct draft_file *file, const struct segment *segment,
                        uint64_t start, struct runlist *data)
{
    const uint64_t block_size = draft->volume->block_size;
    uint64_t stored_len = 0, stored_at = 0;

    VEC_EACH (const uint32_t, len, &segment->lens)
        stored_len += *len > block_size ? block_size : 0;

    struct source *stored = source_borrow(draft->lasting, segment->blocks, (size_t)stored_len);
    VEC_EACH (const uint32_t, len, &segment->lens) {
        VEC_PUSH(draft->arena, &file->extents,
                 (struct draft_extent){ .start = start,
                                        .type = *len > block_size ? EROFS_HEAD1 : EROFS_PLAIN,
                                        .origin = BLOCK_NEW,
                                        .block = (uint32_t)(data->source.size / block_size),
                                        .block_count = 1 });
        if (*len > block_size) {
            runlist_add(data, run_data(stored, stored_at, block_size));
            stored_at += block_size;
        } else {
            runlist_add(data, run_data(file->contents, start, *len));
            runlist_add(data, run_zeros(block_size - *len));
        }
        start += *len;
    }
}

bool erofs_draft_compress(struct erofs_draft *draft, struct draft_file *file, struct error *err)
{
    const size_t count = (size_t)(round_up(file->contents->size, SEGMENT_SIZE) / SEGMENT_SIZE);
    struct compression compression = { .volume = draft->volume,
                                       .contents = file->contents,
                                       .segments = ARENA_ARRAY(draft->arena, struct segment, count) };
    struct runlist *data = runlist_new(draft->arena);

    job_begin(&compression.job, "Compressing", file->contents->size);

    const bool is_done = job_parallel(&compression.job, count, compress_segment, &compression, err);
    job_end(&compression.job);
    for (size_t i = 0; i < count; i++) {
        const struct segment *segment = &compression.segments[i];

        arena_defer(draft->lasting, free, segment->blocks);
        if (is_done)
            add_extents(draft, file, segment, (uint64_t)i * SEGMENT_SIZE, data);
        free(segment->lens.items);
    }
    file->data = &data->source;
    return is_done;
}
