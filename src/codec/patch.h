/* bsdiff (bspatch.c) and imgdiff (imgpatch.c) patches. Any number of threads may apply patches at once. */
#ifndef DROIDISK_CODEC_PATCH_H
#define DROIDISK_CODEC_PATCH_H

#include "base/memory.h"
#include "codec/single_stream.h"

enum { BSDIFF_HEADER_SIZE = 32, IMGDIFF_HEADER_SIZE = 12 };
enum bsdiff_stream { STREAM_CONTROL, STREAM_DIFF, STREAM_EXTRA, STREAM_COUNT };

struct bsdiff_header {
    enum packing packings[STREAM_COUNT];
    struct range streams[STREAM_COUNT]; /* in the input */
    uint64_t output_size;
};

enum imgdiff_type { IMGDIFF_NORMAL = 0, IMGDIFF_DEFLATE = 2, IMGDIFF_RAW = 3 };

struct imgdiff_chunk {
    enum imgdiff_type type;
    struct range record; /* in the input, with a raw chunk's bytes */
    struct range old;
    struct range patch; /* in the input: a bsdiff patch and whatever follows it, or a raw chunk's bytes */
    uint64_t old_expanded, new_expanded;
    int32_t level, method, window_bits, memory_level, strategy;
};

typedef VEC(struct imgdiff_chunk) imgdiff_chunks;

struct patch_request {
    struct codec_input input;
    struct range patch; /* in the input */
    const uint8_t *old; /* NULL for a dry run, which only proves that the patch unpacks: its output means nothing */
    size_t old_size;
    codec_sink *sink;
    void *context;
};

bool bsdiff_has_magic(struct codec_input input, uint64_t offset);
bool bsdiff_read_header(struct codec_input input, struct range patch, struct bsdiff_header *header, struct error *err);
bool bsdiff_apply(const struct patch_request *request, struct error *err);

bool imgdiff_has_magic(struct codec_input input, uint64_t offset);
/* On failure `chunks` holds those before the bad one. */
bool imgdiff_read_chunks(struct arena *arena, struct codec_input input, struct range patch, imgdiff_chunks *chunks,
                         struct error *err);
bool imgdiff_apply(const struct patch_request *request, struct error *err);

/* Of either kind, by its magic. */
bool patch_apply(const struct patch_request *request, struct error *err);
bool patch_unpacks(struct codec_input input, struct range patch, struct error *err);

#endif
