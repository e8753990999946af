#include "formats/ota/patch.h"

bool patch_apply(const struct patch_job *job, struct error *err)
{
    return imgdiff_has_magic(job->source, job->patch.start) ? imgdiff_apply(job, err) : bsdiff_apply(job, err);
}

static bool discard(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    (void)context, (void)bytes, (void)len, (void)err;
    return true;
}

bool patch_unpacks(struct source *source, struct range patch, struct error *err)
{
    return patch_apply(&(struct patch_job){ source, patch, .sink = discard }, err);
}
