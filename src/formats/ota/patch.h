/* bsdiff (bspatch.c) and imgdiff (imgpatch.c) patches, and their place in the tree (patch_tree.c). */
#ifndef DROIDISK_FORMATS_OTA_PATCH_H
#define DROIDISK_FORMATS_OTA_PATCH_H

#include "formats/ota/unpack.h"
#include "model/source/copy.h"
#include "model/tree/node.h"

enum { BSDIFF_HEADER_SIZE = 32, IMGDIFF_HEADER_SIZE = 12 };
enum bsdiff_stream { STREAM_CONTROL, STREAM_DIFF, STREAM_EXTRA, STREAM_COUNT };

struct bsdiff_header {
    enum packing packings[STREAM_COUNT];
    struct range streams[STREAM_COUNT]; /* in the source */
    uint64_t output_size;
};

enum chunk_type { CHUNK_NORMAL = 0, CHUNK_DEFLATE = 2, CHUNK_RAW = 3 };

struct imgdiff_chunk {
    enum chunk_type type;
    struct range record; /* in the source, with a raw chunk's bytes */
    struct range old;
    struct range patch; /* in the source: a bsdiff patch and whatever follows it, or a raw chunk's bytes */
    uint64_t old_expanded, new_expanded;
    int32_t level, method, window_bits, memory_level, strategy;
};

typedef VEC(struct imgdiff_chunk) imgdiff_chunks;

struct patch_request {
    struct source *source;
    struct range patch;
    const uint8_t *old; /* NULL for a dry run, which only proves that the patch unpacks: its output means nothing */
    size_t old_size;
    copy_sink *sink;
    void *context;
};

bool bsdiff_has_magic(struct source *source, uint64_t offset);
bool bsdiff_read_header(struct source *source, struct range patch, struct bsdiff_header *header, struct error *err);
bool bsdiff_apply(const struct patch_request *request, struct error *err);

bool imgdiff_has_magic(struct source *source, uint64_t offset);
/* On failure `chunks` holds those before the bad one. */
bool imgdiff_read_chunks(struct arena *arena, struct source *source, struct range patch, imgdiff_chunks *chunks,
                         struct error *err);
bool imgdiff_apply(const struct patch_request *request, struct error *err);

/* Of either kind, by its magic. */
bool patch_apply(const struct patch_request *request, struct error *err);
bool patch_unpacks(struct source *source, struct range patch, struct error *err);

extern const struct record *const patch_records[];
/* Adds the structures of the patch that the node spans. It serves as an `expand`. */
void patch_expand(struct node *node);
const char *patch_summary(struct arena *arena, struct source *source, struct range patch);

#endif
