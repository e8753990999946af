/* BSDIFF40 and BSDF2. The output is streamed; only the old data is held in memory. */
#include <stdlib.h>

#include "base/job.h"
#include "base/limits.h"
#include "base/units.h"
#include "codec/patch.h"

enum { STEP = 65536, CONTROL_ENTRY_SIZE = 24 };

static const char *const stream_names[STREAM_COUNT] = { "control", "diff", "extra" };

struct patcher {
    const struct patch_request *request;
    struct decoder *streams[STREAM_COUNT];
    struct job job;
    int64_t old_position;
    uint8_t buffer[STEP];
};

static int64_t sign_magnitude(const uint8_t *bytes)
{
    const int64_t magnitude = (int64_t)(le64(bytes) & INT64_MAX);

    return bytes[7] & 0x80 ? -magnitude : magnitude;
}

bool bsdiff_has_magic(struct codec_input input, uint64_t offset)
{
    return codec_has_magic(input, offset, "BSDIFF40") || codec_has_magic(input, offset, "BSDF2");
}

bool bsdiff_read_header(struct codec_input input, struct range patch, struct bsdiff_header *header, struct error *err)
{
    uint8_t bytes[BSDIFF_HEADER_SIZE];

    if (patch.len < sizeof bytes)
        return error_set(err, "the patch has %s, too few for a bsdiff header", EXACT_TEXT(patch.len));
    if (!codec_read(input, patch.start, bytes, sizeof bytes, err))
        return false;

    const bool is_classic = memcmp(bytes, "BSDIFF40", 8) == 0;
    if (!is_classic && memcmp(bytes, "BSDF2", 5) != 0)
        return error_set(err, "the patch starts with neither BSDIFF40 nor BSDF2");

    const int64_t control = sign_magnitude(bytes + 8), diff = sign_magnitude(bytes + 16);
    const int64_t output = sign_magnitude(bytes + 24);
    const uint64_t body = patch.len - sizeof bytes;
    if (control < 0 || diff < 0 || output < 0)
        return error_set(err, "the patch's header has a negative size");
    if (!range_fits((uint64_t)control, (uint64_t)diff, body))
        return error_set(err, "the patch's control and diff streams (%" PRId64 " and %" PRId64 " bytes) pass its end",
                         control, diff);
    if ((uint64_t)output > LIMIT_PATCH_BUFFER)
        return error_set(err, "the patch's output of %s passes the limit of %s", SIZE_TEXT((uint64_t)output),
                         SIZE_TEXT(LIMIT_PATCH_BUFFER));

    const uint64_t sizes[] = { (uint64_t)control, (uint64_t)diff, body - (uint64_t)control - (uint64_t)diff };
    uint64_t at = patch.start + sizeof bytes;
    for (size_t i = 0; i < STREAM_COUNT; at += sizes[i++]) {
        const uint8_t packing = is_classic ? PACKING_BZIP2 : bytes[5 + i];

        if (packing != PACKING_BZIP2 && packing != PACKING_BROTLI)
            return error_set(err, "the patch's %s stream has packing %u, neither 1 (bzip2) nor 2 (brotli)",
                             stream_names[i], packing);
        header->packings[i] = packing;
        header->streams[i] = (struct range){ at, sizes[i] };
    }
    header->output_size = (uint64_t)output;
    return true;
}

static bool fill_buffer(struct patcher *patcher, enum bsdiff_stream stream, size_t len, struct error *err)
{
    size_t done = 0;

    if (!decoder_fill(patcher->streams[stream], patcher->buffer, len, &done, err))
        return error_wrap(err, "the patch's %s data", stream_names[stream]);
    return done == len || error_set(err, "the patch's %s data ends early", stream_names[stream]);
}

/* Outside the old data nothing is added. */
static void add_old_bytes(struct patcher *patcher, size_t len)
{
    const struct patch_request *request = patcher->request;
    const int64_t position = patcher->old_position;
    const size_t skipped = position < 0 ? min_size((uint64_t)-position, len) : 0;
    const size_t from = position < 0 ? 0 : min_size((uint64_t)position, request->old_size);
    const size_t count = min_size(len - skipped, request->old_size - from);
    uint8_t *restrict bytes = patcher->buffer + skipped;

    for (size_t i = 0; request->old && i < count; i++)
        bytes[i] = (uint8_t)(bytes[i] + request->old[from + i]);
    patcher->old_position += (int64_t)len;
}

static bool emit(struct patcher *patcher, enum bsdiff_stream stream, uint64_t len, struct error *err)
{
    for (uint64_t done = 0; done < len; done += STEP) {
        const size_t step = min_size(len - done, STEP);

        if (!fill_buffer(patcher, stream, step, err))
            return false;
        if (stream == STREAM_DIFF)
            add_old_bytes(patcher, step);
        if (!patcher->request->sink(patcher->request->context, patcher->buffer, step, err) ||
            !job_advance(&patcher->job, step, err))
            return false;
    }
    return true;
}

static bool follow_control(struct patcher *patcher, uint64_t size, struct error *err)
{
    const int64_t farthest = INT64_MAX / 4;

    for (uint64_t left = size, entries = 0; left; entries++) {
        if (!fill_buffer(patcher, STREAM_CONTROL, CONTROL_ENTRY_SIZE, err))
            return false;

        const int64_t diff = sign_magnitude(patcher->buffer), extra = sign_magnitude(patcher->buffer + 8);
        const int64_t seek = sign_magnitude(patcher->buffer + 16);
        if (diff < 0 || extra < 0 || !range_fits((uint64_t)diff, (uint64_t)extra, left))
            return error_set(err, "entry %" PRIu64 " of the patch's control data passes the end of the output",
                             entries);
        /* An entry may write nothing, but no patch needs more entries than it has bytes. */
        if (entries > size || llabs(seek) > farthest || llabs(patcher->old_position) > farthest)
            return error_set(err, "the patch's control data leads nowhere");
        if (!emit(patcher, STREAM_DIFF, (uint64_t)diff, err) || !emit(patcher, STREAM_EXTRA, (uint64_t)extra, err) ||
            !job_advance(&patcher->job, 0, err))
            return false;
        patcher->old_position += seek;
        left -= (uint64_t)(diff + extra);
    }
    return true;
}

bool bsdiff_apply(const struct patch_request *request, struct error *err)
{
    struct bsdiff_header header;

    if (!bsdiff_read_header(request->input, request->patch, &header, err))
        return false;

    struct patcher patcher = { .request = request };
    for (size_t i = 0; i < STREAM_COUNT; i++)
        patcher.streams[i] = single_stream_open(header.packings[i], request->input, header.streams[i], false);
    job_begin(&patcher.job, "Patching", header.output_size);

    bool ok = follow_control(&patcher, header.output_size, err);
    for (size_t i = 0; i < STREAM_COUNT; i++) {
        uint64_t unused = 0;

        /* bzip2 checks its CRC only after the last byte, and versions 1 and 2 of a list have no other check. */
        ok = ok && (!header.streams[i].len || decoder_drain(patcher.streams[i], MIB, &unused, err) ||
                    error_wrap(err, "the patch's %s data", stream_names[i]));
        patcher.streams[i]->close(patcher.streams[i]);
    }
    job_end(&patcher.job);
    return ok;
}
