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

bool decoder_next(struct decoder *decoder, uint8_t *buffer, size_t capacity, const uint8_t **bytes, size_t *got,
                  struct error *err)
{
    *bytes = buffer;
    *got = 0;
    return decoder->lend ? decoder->lend(decoder, capacity, bytes, got, err)
                         : decoder_fill(decoder, buffer, capacity, got, err);
}

bool decoder_read_exactly(struct decoder *decoder, struct range wanted, uint64_t size, uint8_t *buffer, size_t *done,
                          struct error *err)
{
    size_t surplus = 0;
    uint8_t spare = 0;

    *done = 0;
    if (!decoder_fill(decoder, buffer, (size_t)wanted.len, done, err))
        return false;
    if (*done < wanted.len)
        return error_set(err, "it ends after %s, and %s are needed", EXACT_TEXT(wanted.start + *done),
                         EXACT_TEXT(size));
    return range_end(wanted) < size ||
           (decoder_fill(decoder, &spare, 1, &surplus, err) &&
            (!surplus || error_set(err, "it goes on past its declared size of %s", EXACT_TEXT(size))));
}

bool decoder_drain(struct decoder *decoder, uint64_t most, uint64_t *drained, struct error *err)
{
    uint8_t buffer[65536];
    const uint8_t *bytes = NULL;
    struct job job;
    size_t got = 1;
    bool ok = true;

    *drained = 0;
    job_begin(&job, "Checking packed data", 0);
    while (ok && got) {
        ok = decoder_next(decoder, buffer, sizeof buffer, &bytes, &got, err);
        *drained += got;
        ok = ok && job_advance(&job, got, err) &&
             (*drained <= most || error_set(err, "it unpacks to over %s more than expected", SIZE_TEXT(most)));
    }
    job_end(&job);
    return ok;
}
