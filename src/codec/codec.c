#include "codec/codec.h"

bool codec_fail(const struct codec *codec, enum codec_status status, const char *why, struct error *err)
{
    const char *state = status == CODEC_MORE ? "cut off" : status == CODEC_UNSUPPORTED ? "not supported" : "damaged";

    return error_set(err, "the %s data is %s%s%s", codec->name, state, why ? ": " : "", why ? why : "");
}
