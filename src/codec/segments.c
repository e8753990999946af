#include "codec/segments.h"

#include <stdlib.h>

#include "base/job.h"
#include "base/limits.h"
#include "base/read_watch.h"

enum { MOST_SEGMENTS = 1 << 18 };

bool segments_add(struct arena *arena, struct segment_index *index, struct range stored, uint64_t len, uint32_t method)
{
    if (index->segments.count == MOST_SEGMENTS || !range_fits(index->size, len, LIMIT_UNPACKED) ||
        !range_fits(stored.start, stored.len, index->input.size))
        return false;
    VEC_PUSH(arena, &index->segments,
             (struct segment){ .covers = { index->size, len }, .stored = stored, .method = method });
    index->size += len;
    return job_check(NULL);
}

struct segment_index *segments_find(struct arena *arena, struct codec_input input)
{
    static bool (*const finders[])(struct arena *, struct segment_index *) = { xz_find_segments, lz4_find_segments,
                                                                               zstd_find_segments };
    const struct read_watch watch = read_watch_start();

    for (size_t i = 0; i < COUNT_OF(finders); i++) {
        struct segment_index index = { .input = input, .sizes = SIZES_KNOWN };

        if (finders[i](arena, &index) && index.segments.count && read_watch_check(watch, NULL))
            return arena_copy(arena, &index, sizeof index);
    }
    return NULL;
}

bool segments_measure(struct segment_index *index)
{
    uint64_t *lengths = memory_alloc(index->segments.count * sizeof *lengths), size = 0;
    struct decoder *decoder = segments_open_all(index, lengths, NULL);
    const bool ok = decoder && decoder_drain(decoder, LIMIT_UNPACKED, &size, NULL);

    if (decoder)
        decoder->close(decoder);
    for (size_t i = 0; ok && i < index->segments.count; i++)
        index->segments.items[i].covers =
            (struct range){ i ? range_end(index->segments.items[i - 1].covers) : 0, lengths[i] };
    if (ok) {
        index->size = size;
        index->sizes = SIZES_KNOWN;
        index->is_tested = true;
    }
    free(lengths);
    return ok;
}
