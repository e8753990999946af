/* Decompressors: bytes in, bytes out. Each takes one stream; what follows that stream is the caller's concern. */
#ifndef DROIDISK_CODEC_CODEC_H
#define DROIDISK_CODEC_CODEC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"

enum codec_status {
    CODEC_MORE, /* wants more input, or more room */
    CODEC_END,
    CODEC_DAMAGED,
    CODEC_UNSUPPORTED,
};

struct codec_io {
    const uint8_t *in;
    size_t in_len; /* at least CODEC_LOOKAHEAD, unless the input ends sooner */
    uint8_t *out;
    size_t out_len;

    /* Set by a step. What it gave is good even if it then fails. */
    size_t taken, given;
    const char *why;     /* more about a failure, or NULL */
    bool lacks_checksum; /* set by the first step at the latest, and never cleared */
};

enum { CODEC_LOOKAHEAD = 32 };

struct codec {
    const char *name, *extension;
    const char *magic;
    size_t magic_len;
    bool allows_trailer;       /* its own tool passes over other bytes after the last stream */
    bool has_skippable_frames; /* between streams, as zstd and lz4 define them */
    /* NULL if memory runs out. */
    void *(*open)(void);
    /* A step that wants more, and neither takes nor gives, has met the end of a stream that is cut off. */
    enum codec_status (*step)(void *state, struct codec_io *io);
    /* Optional: a state that goes on from the same place. NULL if none can be made now. */
    void *(*copy)(void *state);
    void (*close)(void *state);
};

extern const struct codec gzip_codec, deflate_codec, xz_codec, lzma_codec, zstd_codec, lz4_codec, lz4_legacy_codec,
    bzip2_codec;

/* Words a step's failure; CODEC_MORE stands for a stream that is cut off. `why` may be NULL. Always false. */
bool codec_fail(const struct codec *codec, enum codec_status status, const char *why, struct error *err);

#endif
