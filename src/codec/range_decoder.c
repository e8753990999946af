#include "codec/range_decoder.h"

#include <stdlib.h>

#include "base/memory.h"

enum { INPUT_STEP = 128 * 1024 };

struct range_decoder {
    struct decoder decoder;
    const struct codec *codec;
    void *state;
    struct codec_input input;
    struct range unread;
    enum codec_status status; /* a failure is held back until the bytes before it are handed out */
    const char *why;
    uint8_t *buffer; /* NULL until it is read: a copy may be kept for long */
    size_t taken, held;
};

/* Bytes that cannot be read fail only once they are needed, so that all before them is decoded. */
static bool refill(struct range_decoder *self, struct error *err)
{
    const size_t len = min_size(self->unread.len, INPUT_STEP);

    if (!self->buffer)
        self->buffer = memory_resize(NULL, len + 1);
    self->taken = 0;
    self->held = len ? codec_read_some(self->input, self->unread.start, self->buffer, len) : 0;
    if (len && !self->held) {
        if (!codec_read(self->input, self->unread.start, self->buffer, 1, err))
            return false;
        self->held = 1;
    }
    self->unread = (struct range){ self->unread.start + self->held, self->unread.len - self->held };
    return true;
}

static bool read_range(struct decoder *decoder, uint8_t *buffer, size_t capacity, size_t *got, struct error *err)
{
    struct range_decoder *self = (struct range_decoder *)decoder;

    *got = 0;
    if (!self->buffer && !refill(self, err))
        return false;
    while (!*got && self->status == CODEC_MORE) {
        struct codec_io io = { .in = self->buffer + self->taken, .in_len = self->held - self->taken };

        io.out = buffer;
        io.out_len = capacity;
        self->status = self->codec->step(self->state, &io);
        self->why = io.why;
        self->taken += io.taken;
        *got = io.given;
        if (self->status != CODEC_MORE || io.taken || io.given)
            continue;
        if (io.in_len || !self->unread.len)
            return codec_fail(self->codec, CODEC_MORE, NULL, err);
        if (!refill(self, err))
            return false;
    }
    return *got || self->status == CODEC_END || codec_fail(self->codec, self->status, self->why, err);
}

static struct decoder *copy_range(struct decoder *decoder)
{
    const struct range_decoder *self = (const struct range_decoder *)decoder;
    const size_t left = self->held - self->taken;

    if (self->status != CODEC_MORE)
        return NULL;
    return range_decoder_open(self->codec, self->codec->copy(self->state), self->input,
                              (struct range){ self->unread.start - left, self->unread.len + left }, NULL);
}

static void close_range(struct decoder *decoder)
{
    struct range_decoder *self = (struct range_decoder *)decoder;

    self->codec->close(self->state);
    free(self->buffer);
    free(self);
}

struct decoder *range_decoder_open(const struct codec *codec, void *state, struct codec_input input, struct range range,
                                   struct error *err)
{
    if (!state) {
        error_record(err, "there is not enough memory to unpack %s data", codec->name);
        return NULL;
    }
    struct range_decoder *self = memory_alloc(sizeof *self);
    *self = (struct range_decoder){
        .decoder = { .read = read_range, .copy = codec->copy ? copy_range : NULL, .close = close_range },
        .codec = codec,
        .state = state,
        .input = input,
        .unread = range,
        .status = CODEC_MORE,
    };
    return &self->decoder;
}
