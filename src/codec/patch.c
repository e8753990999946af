#include "codec/patch.h"

bool patch_apply(const struct patch_request *request, struct error *err)
{
    return imgdiff_has_magic(request->input, request->patch.start) ? imgdiff_apply(request, err)
                                                                   : bsdiff_apply(request, err);
}

static bool discard(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    (void)context, (void)bytes, (void)len, (void)err;
    return true;
}

bool patch_unpacks(struct codec_input input, struct range patch, struct error *err)
{
    return patch_apply(&(struct patch_request){ .input = input, .patch = patch, .sink = discard }, err);
}
