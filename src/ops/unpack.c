#include "ops/unpack.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/limits.h"
#include "codec/compressed_file.h"
#include "formats/compressed/compressed.h"
#include "formats/sparse/sparse.h"
#include "model/source/source_input.h"
#include "model/tree/detect.h"

enum payload { PAYLOAD_OTHER, PAYLOAD_PLAIN, PAYLOAD_SPARSE };

struct pass {
    const struct document *document;
    struct source *packed;
    struct packing_report report;
    enum payload payload;
    struct unpacking *to;
    bool has_known_contents, seeks, write_failed;
    uint64_t size; /* what was unpacked; zeros at its end are not written yet */
    struct job job;
    uint8_t *painted;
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

    const struct probe probe = { stored, .file_name = image->file_name, .folder = image->folder };
    const struct detection detection =
        detection_start(document_tree_arena(image->document), document_registry(image->document), probe);
    return detection_find(&detection, ROLE_WRAPPER, MATCH_SURE) == &compressed_format ? stored : NULL;
}

/* The first bytes are opened as a document of their own, which shows the wrappers that the whole would have. */
static enum payload payload_of(struct pass *pass)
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

static bool put(struct pass *pass, const uint8_t *bytes, size_t len, struct error *err)
{
    struct unpacking *to = pass->to;

    pass->write_failed =
        !(pass->seeks ? io_write_sparsely(to->fd, to->written, bytes, len) : io_write(to->fd, bytes, len));
    if (pass->write_failed)
        return error_set(err, "cannot write %s: %s", to->name, strerror(errno));
    if (!pass->seeks)
        to->crc = crc32_add(to->crc, bytes, len);
    to->written += len;
    return job_advance(&pass->job, len, err);
}

static bool put_pattern(struct pass *pass, struct run run, struct error *err)
{
    if (pass->seeks && run_is_zeros(&run)) {
        pass->to->written += run.len;
        return job_advance(&pass->job, run.len, err);
    }
    run_paint(&run, pass->painted, min_size(run.len, COPY_STEP));
    for (uint64_t done = 0; done < run.len; done += COPY_STEP)
        if (!put(pass, pass->painted, min_size(run.len - done, COPY_STEP), err))
            return false;
    return true;
}

/* Unused space waits for the next data: at the end of a piece, a joined piece may yet fill it. */
static bool put_run(void *context, uint64_t offset, const struct run *run, const uint8_t *bytes, struct error *err)
{
    struct pass *pass = context;

    pass->size = offset + run->len;
    if (run->kind == RUN_HOLE)
        return job_advance(&pass->job, 0, err);
    return put_pattern(pass, run_zeros(offset - pass->to->written), err) &&
           (bytes ? put(pass, bytes, (size_t)run->len, err) : put_pattern(pass, *run, err));
}

static bool put_plain(struct pass *pass, struct decoder *decoder, struct error *err)
{
    for (size_t got = COPY_STEP; got == COPY_STEP; pass->size += got) {
        got = 0;
        if (pass->size > LIMIT_UNPACKED || !decoder_fill(decoder, pass->painted, COPY_STEP, &got, err) ||
            !put(pass, pass->painted, got, err))
            return false;
    }
    return true;
}

/* A stream with no checksum needs that of whatever holds it. A trailer needs a warning, which the usual export gives.
 */
static bool is_proven(const struct pass *pass)
{
    struct verification verification = verification_for(pass->document, NULL, false, NULL);

    return !pass->report.trailer && (!pass->report.lacks_checksum || source_verify(pass->packed, &verification, NULL));
}

static enum unpack_result run_pass(struct pass *pass, struct error *err)
{
    struct decoder *decoder = compressed_file_open(source_input(pass->packed), &pass->report, err);

    if (!decoder)
        return UNPACK_DECLINED;
    pass->painted = memory_resize(NULL, COPY_STEP);
    job_begin(&pass->job, "Unpacking", 0);
    const bool ok =
        (pass->payload == PAYLOAD_SPARSE ? sparse_expand(decoder, pass->has_known_contents, put_run, pass, err)
                                         : put_plain(pass, decoder, err)) &&
        put_pattern(pass, run_zeros(pass->size - pass->to->written), err) && is_proven(pass);
    job_end(&pass->job);
    decoder->close(decoder);
    free(pass->painted);
    return ok ? UNPACK_DONE : pass->write_failed || job_is_cancelled() ? UNPACK_FAILED : UNPACK_DECLINED;
}

static bool prepare(struct pass *pass, struct node *node)
{
    pass->packed = compressed_bytes(node);
    if (!pass->packed)
        return false;
    pass->document = node->image->document;
    pass->payload = payload_of(pass);
    return pass->payload != PAYLOAD_OTHER && is_proven(pass);
}

enum unpack_result unpack_to_stream(struct node *node, struct unpacking *to, struct error *err)
{
    struct pass pass = { .to = to };

    return prepare(&pass, node) ? run_pass(&pass, err) : UNPACK_DECLINED;
}

enum unpack_result unpack_to_file(struct export *export, struct node *node, const char *out, struct error *err)
{
    struct unpacking to = { .name = out };
    struct pass pass = { .to = &to, .seeks = true };

    if (!prepare(&pass, node))
        return UNPACK_DECLINED;

    struct outputs outputs = { export->arena, node->image->document, .overwrite = export->overwrite };
    const struct output *output = outputs_create(&outputs, out, err);
    to.fd = output ? output->fd : -1;
    const enum unpack_result result = output ? run_pass(&pass, err) : UNPACK_FAILED;
    const bool complete = result == UNPACK_DONE && (ftruncate(to.fd, (off_t)pass.size) == 0 ||
                                                    error_set(err, "cannot write %s: %s", out, strerror(errno)));
    if (!outputs_finish(&outputs, complete, err))
        return result == UNPACK_DECLINED ? UNPACK_DECLINED : UNPACK_FAILED;
    VEC_PUSH(export->arena, &export->written, out);
    return UNPACK_DONE;
}

static bool add_to_crc(void *crc, const uint8_t *bytes, size_t len, struct error *err)
{
    (void)err;
    *(uint32_t *)crc = crc32_add(*(uint32_t *)crc, bytes, len);
    return true;
}

struct source *unpack_remainder(struct arena *arena, const struct unpacking *to, struct source *source,
                                struct error *err)
{
    struct job job;
    uint32_t crc = 0;

    if (!to->written)
        return source;
    job_begin(&job, "Comparing", to->written);
    const bool read = source_copy_to(source, (struct range){ 0, to->written }, &job, add_to_crc, &crc, err);
    job_end(&job);
    if (read && crc == to->crc)
        return source_slice(arena, source, to->written, source->size - to->written);
    if (read)
        error_record_with(err, REMEDY_TO_RAW, "a later piece changes bytes that are written already");
    return NULL;
}
