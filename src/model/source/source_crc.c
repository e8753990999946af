#include "model/source/source_crc.h"

static bool add_to_crc(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    uint32_t *crc = context;

    (void)err;
    *crc = crc32_add(*crc, bytes, len);
    return true;
}

bool source_crc32(struct source *source, struct range range, struct job *job, uint32_t *crc, struct error *err)
{
    for (uint64_t at = range.start, end = range_end(range); at < end;) {
        const struct run run = source_resolve_zeros(source, at, end - at);

        if (run_is_zeros(&run)) {
            *crc = crc32_add_fill(*crc, run.fill, run.len);
            job->done += run.len;
        } else if (!source_copy_to(source, (struct range){ at, run.len }, job, add_to_crc, crc, err)) {
            return false;
        }
        at += run.len;
    }
    return true;
}
