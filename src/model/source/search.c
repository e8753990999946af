#include "model/source/search.h"

#include "base/job.h"

enum { WINDOW = 32768 };

uint64_t source_skip_zeros(struct source *source, uint64_t from)
{
    uint8_t window[WINDOW];

    /* Most padding is short, so the steps start small. */
    for (size_t step = 64; from < source->size && !job_is_cancelled(); step = min_size(4 * step, WINDOW)) {
        const struct run run = source_resolve_zeros(source, from, source->size - from);

        if (run_is_zeros(&run)) {
            from += run.len;
            continue;
        }

        const size_t len = source_read_some(source, from, window, min_size(source->size - from, step));
        size_t zeros = bytes_are_zero(window, len) ? len : 0;
        while (zeros < len && !window[zeros])
            zeros++;
        from += zeros;
        if (zeros < len || !len)
            break;
    }
    return from;
}

uint64_t source_search(struct source *source, uint64_t from, const char *mark, mark_test *test)
{
    const size_t mark_len = strlen(mark);
    uint8_t window[WINDOW];

    while ((from = source_skip_zeros(source, from)) < source->size && !job_is_cancelled()) {
        const size_t len = source_read_some(source, from, window, min_size(source->size - from, WINDOW));

        for (const uint8_t *hit = window; (hit = memmem(hit, len - (size_t)(hit - window), mark, mark_len)); hit++)
            if (!test || test(source, from + (size_t)(hit - window)))
                return from + (size_t)(hit - window);
        if (len < WINDOW)
            break;
        from += len - (mark_len - 1);
    }
    return NOT_FOUND;
}
