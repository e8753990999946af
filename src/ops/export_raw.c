#include "ops/export_raw.h"

#include <errno.h>
#include <unistd.h>

#include "base/io.h"
#include "model/source/source_crc.h"
#include "ops/single_pass.h"

/* Takes what a single pass gives. */
struct receiver {
    const struct raw_export *request;
    int fd;
    uint64_t size, written; /* unused space at the end is not written yet */
    uint32_t crc;           /* of what went to a stream, which cannot be taken back */
    bool has_failed;        /* writing did, so there is no use in going on another way */
    struct job job;
    uint8_t *pattern; /* COPY_STEP bytes */
};

static bool fail_to_write(struct receiver *to, struct error *err)
{
    to->has_failed = true;
    return error_set(err, "cannot write %s: %s", to->request->out, strerror(errno));
}

static bool write_bytes(struct receiver *to, const uint8_t *bytes, size_t len, struct error *err)
{
    if (!(to->request->is_stream ? io_write(to->fd, bytes, len) : io_write_sparsely(to->fd, to->written, bytes, len)))
        return fail_to_write(to, err);
    if (to->request->is_stream)
        to->crc = crc32_add(to->crc, bytes, len);
    to->written += len;
    return job_advance(&to->job, len, err);
}

static bool write_pattern(struct receiver *to, struct run run, struct error *err)
{
    if (!to->request->is_stream && run_is_zeros(&run)) {
        to->written += run.len;
        return job_advance(&to->job, run.len, err);
    }
    run_paint(&run, to->pattern, min_size(run.len, COPY_STEP));
    for (uint64_t done = 0; done < run.len; done += COPY_STEP)
        if (!write_bytes(to, to->pattern, min_size(run.len - done, COPY_STEP), err))
            return false;
    return true;
}

/* Unused space waits for the next data: at the end of a piece, a joined piece may yet fill it. */
static bool receive(void *context, uint64_t offset, const struct run *run, const uint8_t *bytes, struct error *err)
{
    struct receiver *to = context;

    to->size = offset + run->len;
    if (run->kind == RUN_HOLE)
        return job_advance(&to->job, 0, err);
    return write_pattern(to, run_zeros(offset - to->written), err) &&
           (bytes ? write_bytes(to, bytes, (size_t)run->len, err) : write_pattern(to, *run, err));
}

static bool write_in_one_pass(struct export *export, struct single_pass *pass, struct receiver *to, struct error *err)
{
    const struct raw_export *request = to->request;
    struct outputs outputs = { .arena = export->arena, .document = request->document, .overwrite = export->overwrite };
    const struct output *file = request->is_stream ? NULL : outputs_create(&outputs, request->out, err);

    to->has_failed = !file && !request->is_stream;
    to->fd = file ? file->fd : request->fd;
    to->pattern = arena_alloc(export->arena, COPY_STEP);
    job_begin(&to->job, "Unpacking", 0);
    const bool ok = !to->has_failed && single_pass_visit(pass, receive, to, err) &&
                    write_pattern(to, run_zeros(to->size - to->written), err) &&
                    (!file || ftruncate(to->fd, (off_t)to->size) == 0 || fail_to_write(to, err));
    job_end(&to->job);
    if (request->is_stream)
        return ok;
    if (!outputs_finish(&outputs, ok, err)) {
        to->has_failed |= ok;
        return false;
    }
    VEC_PUSH(export->arena, &export->written, request->out);
    return true;
}

/* What is left of `source` after the part that a pass has sent. NULL if that part is not how `source` starts. */
static struct source *unsent_part(struct arena *arena, const struct receiver *to, struct source *source,
                                  struct error *err)
{
    struct job job;
    uint32_t crc = 0;

    if (!to->written)
        return source;
    job_begin(&job, "Comparing", to->written);
    const bool is_read = source_crc32(source, (struct range){ 0, to->written }, &job, &crc, err);
    job_end(&job);
    if (is_read && crc == to->crc)
        return source_slice(arena, source, to->written, source->size - to->written);
    if (is_read)
        error_record_with(err, REMEDY_TO_RAW, "a later piece changes bytes that are written already");
    return NULL;
}

static bool send_source(struct export *export, const struct raw_export *request, struct source *source,
                        struct error *err)
{
    const struct export_copy copy = export_begin_copy(export, export->arena, source);
    struct job job;

    source_set_streaming(source, true);
    job_begin(&job, "Copying", source->size);
    const bool copied = copy_to_stream(copy.source, request->fd, request->out, &job, err);
    job_end(&job);
    return export_end_copy(export, &copy, copied, err);
}

bool op_export_raw(struct export *export, const struct raw_export *request, struct error *err)
{
    /* Going on past damage takes the whole of the model. */
    struct single_pass *pass = export->force ? NULL : single_pass_plan(export->arena, request->whole);
    struct receiver to = { .request = request };

    if (pass && write_in_one_pass(export, pass, &to, err))
        return true;
    if (to.has_failed || !job_check(err))
        return false;

    struct source *source = request->choose_bytes(request->context, export, err);
    if (!source)
        return false;
    if (!request->is_stream)
        return op_convert(export, request->document, source, "raw", &(struct encode_options){ 0 }, request->out, err);
    source = unsent_part(export->arena, &to, source, err);
    return source && send_source(export, request, source, err);
}
