/* IMGDIFF2: bsdiff in chunks, of which some are inflated first and deflated again afterwards. */
#define ZLIB_CONST
#include <stdlib.h>
#include <zlib.h>

#include "base/job.h"
#include "base/limits.h"
#include "base/units.h"
#include "codec/patch.h"

enum { RAW_RECORD_SIZE = 8, NORMAL_RECORD_SIZE = 28, DEFLATE_RECORD_SIZE = 64 };
/* No deflate stream expands by more. */
enum { MOST_EXPANSION = 1032 };

bool imgdiff_has_magic(struct codec_input input, uint64_t offset)
{
    return codec_has_magic(input, offset, "IMGDIFF2");
}

static bool read_chunk(struct codec_input input, struct range patch, uint64_t at, struct imgdiff_chunk *chunk,
                       struct error *err)
{
    uint8_t bytes[DEFLATE_RECORD_SIZE] = { 0 };
    const uint64_t left = range_end(patch) - at;

    if (!codec_read(input, at, bytes, min_size(left, sizeof bytes), err))
        return false;

    const uint32_t type = le32(bytes);
    const uint64_t size = type == IMGDIFF_RAW       ? RAW_RECORD_SIZE + (uint64_t)le32(bytes + 4)
                          : type == IMGDIFF_DEFLATE ? DEFLATE_RECORD_SIZE
                                                    : NORMAL_RECORD_SIZE;
    if (type != IMGDIFF_NORMAL && type != IMGDIFF_DEFLATE && type != IMGDIFF_RAW)
        return error_set(err, "its type is %" PRIu32 ", not 0 (normal), 2 (deflate) or 3 (raw)", type);
    if (size > left)
        return error_set(err, "it passes the end of the patch");
    *chunk = (struct imgdiff_chunk){ .type = type,
                                     .record = { at, size },
                                     .patch = { at + RAW_RECORD_SIZE, size - RAW_RECORD_SIZE } };
    if (type == IMGDIFF_RAW)
        return true;

    const uint64_t offset = le64(bytes + 20);
    if (offset >= patch.len)
        return error_set(err, "its bsdiff patch starts at %" PRIu64 ", past the end", offset);
    chunk->old = (struct range){ le64(bytes + 4), le64(bytes + 12) };
    chunk->patch = (struct range){ patch.start + offset, patch.len - offset };
    if (type == IMGDIFF_NORMAL)
        return true;

    int32_t *const settings[] = { &chunk->level, &chunk->method, &chunk->window_bits, &chunk->memory_level,
                                  &chunk->strategy };
    chunk->old_expanded = le64(bytes + 28);
    chunk->new_expanded = le64(bytes + 36);
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        *settings[i] = (int32_t)le32(bytes + 44 + 4 * i);
    return true;
}

bool imgdiff_read_chunks(struct arena *arena, struct codec_input input, struct range patch, imgdiff_chunks *chunks,
                         struct error *err)
{
    uint8_t header[IMGDIFF_HEADER_SIZE];

    *chunks = (imgdiff_chunks){ 0 };
    if (patch.len < IMGDIFF_HEADER_SIZE || !imgdiff_has_magic(input, patch.start))
        return error_set(err, "the patch does not start with an IMGDIFF2 header");
    if (!codec_read(input, patch.start, header, sizeof header, err))
        return false;

    const uint64_t count = le32(header + 8);
    if (count > LIMIT_MEMBERS)
        return error_set(err, "the patch claims %" PRIu64 " chunks, and the limit is %u", count, LIMIT_MEMBERS);
    for (uint64_t i = 0, at = patch.start + IMGDIFF_HEADER_SIZE; i < count; i++) {
        struct imgdiff_chunk chunk;

        if (!read_chunk(input, patch, at, &chunk, err))
            return error_wrap(err, "chunk %" PRIu64 " of the patch", i);
        VEC_PUSH(arena, chunks, chunk);
        at = range_end(chunk.record);
    }
    return true;
}

struct deflater {
    z_stream stream;
    const struct patch_request *request;
};

static bool run_deflate(struct deflater *deflater, int flush, struct error *err)
{
    uint8_t packed[32768];
    z_stream *stream = &deflater->stream;

    do {
        stream->next_out = packed;
        stream->avail_out = sizeof packed;
        if (deflate(stream, flush) == Z_STREAM_ERROR)
            return error_set(err, "zlib cannot deflate it");
        if (!deflater->request->sink(deflater->request->context, packed, sizeof packed - stream->avail_out, err))
            return false;
    } while (stream->avail_out == 0);
    return true;
}

static bool deflate_bytes(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    struct deflater *deflater = context;

    deflater->stream.next_in = bytes;
    deflater->stream.avail_in = (uInt)len;
    return run_deflate(deflater, Z_NO_FLUSH, err);
}

/* `expanded` has one spare byte, which shows a stream that is longer than it should be. */
static bool inflate_old(const struct patch_request *slice, uint8_t *expanded, uint64_t size, struct error *err)
{
    z_stream stream = { .next_in = slice->old, .avail_in = (uInt)slice->old_size, .avail_out = (uInt)size + 1 };

    stream.next_out = expanded;
    const bool ok = inflateInit2(&stream, -MAX_WBITS) == Z_OK && inflate(&stream, Z_FINISH) == Z_STREAM_END &&
                    stream.total_out == size;
    inflateEnd(&stream);
    return ok || error_set(err, "the old data does not inflate to %s; it may not be what the patch was made from",
                           EXACT_TEXT(size));
}

static bool patch_and_deflate(const struct patch_request *slice, const struct imgdiff_chunk *chunk,
                              const uint8_t *expanded, struct error *err)
{
    struct deflater deflater = { .request = slice };
    const struct patch_request request = {
        .input = slice->input,
        .patch = chunk->patch,
        .old = expanded,
        .old_size = (size_t)chunk->old_expanded,
        .sink = deflate_bytes,
        .context = &deflater,
    };

    if (deflateInit2(&deflater.stream, chunk->level, chunk->method, chunk->window_bits, chunk->memory_level,
                     chunk->strategy) != Z_OK)
        return error_set(err, "zlib does not accept its deflate settings");

    const bool ok = bsdiff_apply(&request, err) && run_deflate(&deflater, Z_FINISH, err);
    deflateEnd(&deflater.stream);
    return ok;
}

static bool apply_deflate_chunk(const struct patch_request *slice, const struct imgdiff_chunk *chunk, struct error *err)
{
    struct bsdiff_header header;

    if (!bsdiff_read_header(slice->input, chunk->patch, &header, err))
        return false;
    if (header.output_size != chunk->new_expanded)
        return error_set(err, "it announces %s, but its patch gives %s", EXACT_TEXT(chunk->new_expanded),
                         EXACT_TEXT(header.output_size));
    if (chunk->old_expanded > min_u64(LIMIT_PATCH_BUFFER, mul_capped(chunk->old.len, MOST_EXPANSION)))
        return error_set(err, "its old data cannot inflate to %s", EXACT_TEXT(chunk->old_expanded));
    if (!slice->old)
        return bsdiff_apply(slice, err);

    uint8_t *expanded = memory_resize(NULL, (size_t)chunk->old_expanded + 1);
    const bool ok =
        inflate_old(slice, expanded, chunk->old_expanded, err) && patch_and_deflate(slice, chunk, expanded, err);
    free(expanded);
    return ok;
}

static bool copy_raw_chunk(const struct patch_request *request, struct range bytes, struct job *job, struct error *err)
{
    uint8_t buffer[32768];

    for (uint64_t done = 0; done < bytes.len; done += sizeof buffer) {
        const size_t step = min_size(bytes.len - done, sizeof buffer);

        if (!codec_read(request->input, bytes.start + done, buffer, step, err) ||
            !request->sink(request->context, buffer, step, err) || !job_advance(job, step, err))
            return false;
    }
    return true;
}

static bool apply_chunk(const struct patch_request *request, const struct imgdiff_chunk *chunk, struct job *job,
                        struct error *err)
{
    struct patch_request slice = *request;

    if (chunk->type == IMGDIFF_RAW)
        return copy_raw_chunk(request, chunk->patch, job, err);
    if (request->old && !range_fits(chunk->old.start, chunk->old.len, request->old_size))
        return error_set(err, "it reads past the end of the old data, which has %s", EXACT_TEXT(request->old_size));
    slice.patch = chunk->patch;
    slice.old = request->old ? request->old + chunk->old.start : NULL;
    slice.old_size = request->old ? (size_t)chunk->old.len : 0;
    return chunk->type == IMGDIFF_NORMAL ? bsdiff_apply(&slice, err) : apply_deflate_chunk(&slice, chunk, err);
}

bool imgdiff_apply(const struct patch_request *request, struct error *err)
{
    struct arena arena = { 0 };
    struct job job;
    imgdiff_chunks chunks;
    bool ok = imgdiff_read_chunks(&arena, request->input, request->patch, &chunks, err);

    job_begin(&job, "Patching", 0);
    for (size_t i = 0; ok && i < chunks.count; i++)
        ok = (apply_chunk(request, &chunks.items[i], &job, err) || error_wrap(err, "chunk %zu", i)) &&
             job_advance(&job, 0, err);
    job_end(&job);
    arena_free(&arena);
    return ok;
}
