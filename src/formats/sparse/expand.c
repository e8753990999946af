/* Expanding a sparse file that can be read only once, front to back. */
#include <stdlib.h>

#include "base/limits.h"
#include "formats/sparse/internal.h"

struct expansion {
    struct decoder *decoder;
    copy_visitor *visitor;
    void *context;
    uint8_t *buffer; /* COPY_STEP bytes, which is more than any header */
    struct sparse_header header;
    uint64_t offset, size;
    uint64_t stored, data_end; /* bytes read so far; where the last RAW or FILL ended */
    bool has_inner_hole;
};

static bool take(struct expansion *job, size_t len, struct error *err)
{
    size_t got = 0;

    job->stored += len;
    return decoder_fill(job->decoder, job->buffer, len, &got, err) && got == len;
}

static bool emit(struct expansion *job, struct run run, struct error *err)
{
    job->offset += run.len;
    return job->visitor(job->context, job->offset - run.len, &run, run.kind == RUN_DATA ? job->buffer : NULL, err);
}

static bool expand_chunk(struct expansion *job, struct error *err)
{
    if (!take(job, job->header.chunk_header_size, err))
        return false;

    const uint16_t type = le16(job->buffer);
    const uint32_t blocks = le32(job->buffer + AT_CHUNK_SZ);
    const uint64_t end = job->offset + (uint64_t)blocks * job->header.block_size;
    struct run run = { type == CHUNK_FILL ? RUN_FILL : RUN_HOLE, .len = end - job->offset };
    if (type < CHUNK_RAW || type > CHUNK_DONT_CARE || end > job->size ||
        le32(job->buffer + AT_TOTAL_SZ) !=
            job->header.chunk_header_size + chunk_payload_size(&job->header, type, blocks))
        return false;
    if (type != CHUNK_DONT_CARE) {
        job->has_inner_hole |= job->data_end != job->offset;
        job->data_end = end;
    }
    if (type == CHUNK_FILL) {
        if (!take(job, sizeof run.fill, err))
            return false;
        memcpy(run.fill, job->buffer, sizeof run.fill);
    }
    if (type != CHUNK_RAW)
        return emit(job, run, err);
    while (job->offset < end) {
        const size_t step = min_size(end - job->offset, COPY_STEP);

        if (!take(job, step, err) || !emit(job, run_data(NULL, 0, step), err))
            return false;
    }
    return true;
}

/* The compression's own check comes after the last byte, so a trailer has to be read too. */
static bool ends_after_trailer(const struct expansion *job, struct error *err)
{
    size_t got = 0;

    memset(job->buffer, 0, START_SIZE);
    return decoder_fill(job->decoder, job->buffer, COPY_STEP, &got, err) && got < COPY_STEP &&
           !sparse_piece_follows(job->buffer);
}

/*
 * Only the contents tell a first piece from an image whose end is unused, and reading those takes a second pass. A
 * large file is spared it if no splitter would have stopped there: they fill seven eighths of a limit, or all of it.
 */
static bool may_be_first_piece(const struct expansion *job)
{
    const uint64_t power_of_two = UINT64_C(2) << (63 - __builtin_clzll(job->stored));

    return job->data_end < job->size &&
           (job->stored <= 128 * MIB || !job->has_inner_hole || job->stored >= power_of_two - power_of_two / 8 ||
            sparse_piece_looks_full(job->stored, 0, job->header.block_size, true));
}

bool sparse_expand(struct decoder *decoder, bool has_known_contents, copy_visitor *visitor, void *context,
                   struct error *err)
{
    struct expansion job = { decoder, visitor, context, .buffer = memory_alloc(COPY_STEP) };
    bool ok = take(&job, FILE_HEADER_SIZE, err);

    job.header = sparse_header_decode(job.buffer);
    job.size = (uint64_t)job.header.total_blocks * job.header.block_size;
    ok = ok && job.header.magic == SPARSE_MAGIC && job.header.major == 1 && sparse_header_is_usable(&job.header) &&
         job.size <= LIMIT_IMAGE_SIZE && !le32(job.buffer + AT_IMAGE_CHECKSUM) &&
         take(&job, job.header.file_header_size - (size_t)FILE_HEADER_SIZE, err);
    for (uint32_t i = 0; ok && i < job.header.total_chunks; i++)
        ok = i < LIMIT_CHUNKS && expand_chunk(&job, err);
    ok = ok && job.offset == job.size && !(has_known_contents && may_be_first_piece(&job)) &&
         ends_after_trailer(&job, err);
    free(job.buffer);
    return ok;
}
