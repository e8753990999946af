/*
 * Compressed files made of segments that each decode alone: the blocks of an xz, the independent blocks of an lz4, the
 * frames of a zstd. Only a file that is regular from its first byte to its last gets an index. Any other is left to
 * codec/compressed_file.h, which tells what is wrong with it.
 */
#ifndef DROIDISK_CODEC_SEGMENTS_H
#define DROIDISK_CODEC_SEGMENTS_H

#include "base/memory.h"
#include "codec/codec.h"
#include "codec/decoder.h"

struct segment {
    struct range covers; /* its unpacked bytes */
    struct range stored;
    uint32_t method; /* the codec's own note */
};

enum segment_sizes {
    SIZES_UNKNOWN, /* `covers` and `size` mean nothing until the file is measured */
    SIZES_ASSUMED, /* lz4 does not state them, but its tool fills every block except the last */
    SIZES_KNOWN,
};

struct segment_index {
    const struct codec *codec;
    struct codec_input input;
    VEC(struct segment) segments;
    enum segment_sizes sizes;
    uint64_t size;
    bool is_tested; /* all of it has been decoded, and is sound */
    bool lacks_checksum;
    bool has_whole_checksum; /* lz4's, over all unpacked bytes. Any other is tested by a segment's own decoder. */
    uint32_t whole_checksum;
    struct decoder *(*open)(const struct segment_index *index, const struct segment *segment, struct error *err);
};

/* NULL if there is none. It reads only headers, and for lz4 a few blocks. */
struct segment_index *segments_find(struct arena *arena, struct codec_input input);

/*
 * The whole file in order, with its segments decoded ahead on every core. It tests every checksum. NULL if no thread
 * can be had. If `lengths` is given, each segment's real length is noted there as it is handed out.
 */
struct decoder *segments_open_all(const struct segment_index *index, uint64_t *lengths, struct error *err);
/* Decodes and tests it all, and so makes its sizes known. False if anything is wrong, or it is cancelled. */
bool segments_measure(struct segment_index *index);

/* For segments.c. Each fills in the index, or returns false. */
bool xz_find_segments(struct arena *arena, struct segment_index *index);
bool lz4_find_segments(struct arena *arena, struct segment_index *index);
bool zstd_find_segments(struct arena *arena, struct segment_index *index);
/* Places the segment after the last. False beyond the limits on their number and size, and on a cancel. */
bool segments_add(struct arena *arena, struct segment_index *index, struct range stored, uint64_t len, uint32_t method);

#endif
