#include "codec/decoder.h"

#include "base/job.h"
#include "base/units.h"

bool decoder_fill(struct decoder *decoder, uint8_t *buffer, size_t len, size_t *done, struct error *err)
{
    for (size_t got = 1; *done < len && got; *done += got)
        if (!decoder->read(decoder, buffer + *done, len - *done, &got, err))
            return false;
    return true;
}

bool decoder_drain(struct decoder *decoder, uint64_t most, uint64_t *drained, struct error *err)
{
    uint8_t buffer[65536];
    struct job job;
    size_t got = 0;
    bool ok = true;

    *drained = 0;
    job_begin(&job, "Checking packed data", 0);
    while (ok && (ok = decoder->read(decoder, buffer, sizeof buffer, &got, err)) && got) {
        *drained += got;
        ok = job_advance(&job, got, err) &&
             (*drained <= most || error_set(err, "it unpacks to over %s more than expected", SIZE_TEXT(most)));
    }
    job_end(&job);
    return ok;
}
