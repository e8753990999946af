#include "ops/single_pass.h"

#include <stdlib.h>

#include "base/limits.h"
#include "base/workers.h"
#include "codec/compressed_file.h"
#include "codec/segments.h"
#include "formats/compressed/compressed.h"
#include "formats/sparse/sparse.h"
#include "model/check/verify.h"
#include "model/source/source_input.h"
#include "model/tree/detect.h"

enum payload { PAYLOAD_OTHER, PAYLOAD_PLAIN, PAYLOAD_SPARSE };

struct single_pass {
    const struct document *document;
    struct source *packed;
    struct packing_report report;
    enum payload payload;
    bool has_known_contents;
};

static struct source *compressed_bytes(struct node *node)
{
    struct image *image = node ? node->image : NULL;
    struct verification known_damage = { .effort = VERIFY_NOTHING };

    if (!image || !image->file_name || image->unwrapped || document_options(image->document)->as_format ||
        (node->parent && !node_verify(node->parent, &known_damage, NULL)))
        return NULL;

    struct source *stored = image_stored(image, NULL);
    if (!stored)
        return NULL;

    const struct probe probe = { .source = stored, .file_name = image->file_name, .folder = image->folder };
    const struct detection detection =
        detection_start(document_tree_arena(image->document), document_registry(image->document), probe);
    return detection_find(&detection, ROLE_WRAPPER, MATCH_SURE) == &compressed_format ? stored : NULL;
}

/* The first bytes are opened as a document of their own, which shows the wrappers that the whole would have. */
static enum payload payload_of(struct single_pass *pass)
{
    enum { HEAD_SIZE = 512 * 1024 };
    struct arena arena = { 0 };
    uint8_t *bytes = arena_alloc(&arena, HEAD_SIZE);
    struct decoder *decoder = compressed_file_open(source_input(pass->packed), &pass->report, NULL);
    enum payload payload = PAYLOAD_OTHER;
    size_t len = 0;

    if (decoder && decoder_fill(decoder, bytes, HEAD_SIZE, &len, NULL) && len) {
        struct document *head =
            document_open_source(document_registry(pass->document), compressed_inner_name(&arena, pass->packed),
                                 source_borrow(&arena, bytes, len));
        struct image *image = document_root(head)->image;

        image_source(image, NULL);
        if (!image->layers.count)
            payload = PAYLOAD_PLAIN;
        else if (image->layers.count == 1 && sparse_is_single(image->layers.items[0]))
            payload = PAYLOAD_SPARSE;
        pass->has_known_contents = payload == PAYLOAD_SPARSE && image_main_layer(image);
        document_close(head);
    }
    if (decoder)
        decoder->close(decoder);
    arena_free(&arena);
    return payload;
}

/* A stream with no checksum needs that of whatever holds it. A trailer needs a warning, which a pass cannot give. */
static bool is_proven(const struct single_pass *pass)
{
    struct verification verification = verification_for(pass->document, NULL, false, NULL);

    return !pass->report.trailer && (!pass->report.lacks_checksum || source_verify(pass->packed, &verification, NULL));
}

struct single_pass *single_pass_plan(struct arena *arena, struct node *node)
{
    struct single_pass pass = { .packed = compressed_bytes(node) };

    if (!pass.packed)
        return NULL;
    pass.document = node->image->document;
    pass.payload = payload_of(&pass);
    return pass.payload != PAYLOAD_OTHER && is_proven(&pass) ? arena_copy(arena, &pass, sizeof pass) : NULL;
}

static bool visit_plain(struct decoder *decoder, copy_visitor *visitor, void *context, struct error *err)
{
    uint8_t *buffer = memory_resize(NULL, COPY_STEP);
    bool ok = true;

    for (uint64_t offset = 0, len = COPY_STEP; ok && len; offset += len) {
        const uint8_t *bytes = NULL;
        size_t got = 0;

        ok = offset <= LIMIT_UNPACKED && decoder_next(decoder, buffer, COPY_STEP, &bytes, &got, err);
        len = got;

        const struct run run = run_data(NULL, 0, len);
        ok = ok && visitor(context, offset, &run, bytes, err);
    }
    free(buffer);
    return ok;
}

/* Finding the segments of a file that lies in another stream would take a pass over that. */
static struct decoder *open_fastest(struct arena *arena, struct single_pass *pass, struct error *err)
{
    const struct run start = source_resolve(pass->packed, 0, 1);
    const bool is_in_stream = start.kind == RUN_DATA && (start.from->ops->stream || start.from->ops->chunk_end);
    const struct segment_index *index =
        workers_count() > 1 && !is_in_stream ? segments_find(arena, source_input(pass->packed)) : NULL;

    if (!index || index->segments.count < 2)
        return compressed_file_open(source_input(pass->packed), &pass->report, err);
    pass->report.lacks_checksum = index->lacks_checksum;
    return segments_open_all(index, NULL, err);
}

bool single_pass_visit(struct single_pass *pass, copy_visitor *visitor, void *context, struct error *err)
{
    struct arena arena = { 0 };
    struct decoder *decoder = open_fastest(&arena, pass, err);
    const bool ok = decoder && (pass->payload == PAYLOAD_SPARSE
                                    ? sparse_expand(decoder, pass->has_known_contents, visitor, context, err)
                                    : visit_plain(decoder, visitor, context, err));

    if (decoder)
        decoder->close(decoder);
    arena_free(&arena);
    return ok && is_proven(pass);
}
