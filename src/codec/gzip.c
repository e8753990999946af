#include "codec/inflate.h"

static void *open_gzip(void)
{
    return inflate_open(true);
}

const struct codec gzip_codec = {
    .name = "gzip",
    .extension = ".gz",
    .magic = "\x1f\x8b\x08",
    .magic_len = 3,
    .allows_trailer = true,
    .open = open_gzip,
    .step = inflate_step,
    .copy = inflate_copy,
    .close = inflate_close,
};

static void *open_deflate(void)
{
    return inflate_open(false);
}

/* Bare, as a zip holds it. It has no magic, so nothing looks for it. */
const struct codec deflate_codec = {
    .name = "deflate",
    .open = open_deflate,
    .step = inflate_step,
    .copy = inflate_copy,
    .close = inflate_close,
};
