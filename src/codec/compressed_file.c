#include "codec/compressed_file.h"

#include <stdlib.h>

#include "base/job.h"
#include "base/memory.h"
#include "base/text.h"
#include "codec/codec.h"

enum { INPUT_SIZE = 256 * 1024, SKIPPABLE_HEADER_SIZE = 8 };

static const struct codec *const codecs[] = { &xz_codec,  &gzip_codec,       &zstd_codec,
                                              &lz4_codec, &lz4_legacy_codec, &bzip2_codec };

struct file_decoder {
    struct decoder decoder;
    struct codec_input input;
    struct packing_report *report, own_report;
    const struct codec *codec;
    void *state; /* NULL between streams */
    bool has_ended;
    struct error failure; /* held back until the bytes before it are handed out */

    uint64_t position; /* of the next byte to decode */
    struct range held; /* what `buffer` has of the input */
    uint8_t *buffer;   /* INPUT_SIZE bytes; NULL until it is read, since a copy may be kept for long */

    uint64_t announced_end; /* pzstd puts each stream's size in a skippable frame before it */
    bool is_pzstd;
};

static bool is_skippable(uint32_t magic)
{
    return (magic & ~UINT32_C(0xf)) == 0x184d2a50;
}

static size_t count_wrong_bytes(const struct codec *codec, const uint8_t *bytes, size_t len)
{
    size_t wrong = 0;

    for (size_t i = 0; i < len && i < codec->magic_len; i++)
        wrong += bytes[i] != (uint8_t)codec->magic[i];
    return wrong;
}

/* With `name`, only among the codecs of that name. */
static const struct codec *codec_by_magic(const uint8_t *bytes, size_t len, const char *name)
{
    for (size_t i = 0; i < COUNT_OF(codecs); i++)
        if (len >= codecs[i]->magic_len && !count_wrong_bytes(codecs[i], bytes, len) &&
            (!name || text_equal(codecs[i]->name, name)))
            return codecs[i];
    return NULL;
}

/* Skippable frames with nothing known after them are taken for zstd, whose tools write most of them. */
static const struct codec *first_codec(struct codec_input input)
{
    enum { MOST_SKIPPED = 1024 };
    uint8_t head[SKIPPABLE_HEADER_SIZE];
    uint64_t at = 0;
    size_t len = codec_read_some(input, at, head, sizeof head);

    for (size_t i = 0; i < MOST_SKIPPED && len == sizeof head && is_skippable(le32(head)); i++) {
        at += sizeof head + le32(head + 4);
        len = codec_read_some(input, at, head, sizeof head);
    }
    const struct codec *codec = codec_by_magic(head, len, NULL);
    return at && !(codec && codec->has_skippable_frames) ? &zstd_codec : codec;
}

const char *codec_name(struct codec_input input)
{
    const struct codec *codec = first_codec(input);

    return codec ? codec->name : NULL;
}

const char *codec_name_despite_damage(struct codec_input input, const char *file_name)
{
    static const struct codec skippable = { .magic = "\x50\x2a\x4d\x18", .magic_len = 4 };
    uint8_t head[8];

    if (!file_name || codec_read_some(input, 0, head, sizeof head) < sizeof head)
        return NULL;
    for (size_t i = 0; i < COUNT_OF(codecs); i++)
        if (text_ends_with(file_name, codecs[i]->extension) &&
            (count_wrong_bytes(codecs[i], head, sizeof head) <= 1 ||
             (codecs[i]->has_skippable_frames && count_wrong_bytes(&skippable, head, sizeof head) <= 1)))
            return codecs[i]->name;
    return NULL;
}

static size_t held_ahead(const struct file_decoder *file)
{
    return (size_t)sub_floored(range_end(file->held), file->position);
}

static uint8_t *next_input(struct file_decoder *file)
{
    return file->buffer + (file->position - file->held.start);
}

/* Bytes that cannot be read fail only once they are needed, so that all before them is decoded. */
static bool hold_input(struct file_decoder *file, size_t wanted, struct error *err)
{
    const size_t len = min_size(sub_floored(file->input.size, file->position), INPUT_SIZE);

    if (file->position <= range_end(file->held) && held_ahead(file) >= min_size(wanted, len))
        return true;
    file->held = (struct range){ file->position, codec_read_some(file->input, file->position, file->buffer, len) };
    if (file->held.len >= min_size(CODEC_LOOKAHEAD, len))
        return true;
    file->held.len = min_size(CODEC_LOOKAHEAD, len);
    return codec_read(file->input, file->position, file->buffer, (size_t)file->held.len, err);
}

static bool fail_as_cut_off(const struct file_decoder *file, struct error *err)
{
    return codec_fail(file->codec, CODEC_MORE, NULL, err);
}

/* Whether the bytes would decode to a stream's end, or a long way, if only they started with the codec's magic. */
static bool decodes_with_magic(const struct codec *codec, const uint8_t *bytes, size_t len)
{
    uint8_t *in = memory_alloc(len + codec->magic_len), *out = memory_resize(NULL, INPUT_SIZE);
    void *state = codec->open();
    enum codec_status status = state ? CODEC_MORE : CODEC_DAMAGED;
    size_t taken = 0, given = 0;

    memcpy(in, bytes, len);
    memcpy(in, codec->magic, codec->magic_len);
    for (bool moves = true; status == CODEC_MORE && moves && given < INPUT_SIZE;) {
        struct codec_io io = { .in = in + taken, .in_len = len - taken, .out = out, .out_len = INPUT_SIZE };

        status = codec->step(state, &io);
        moves = io.taken || io.given;
        taken += io.taken;
        given += io.given;
    }
    if (state)
        codec->close(state);
    free(in);
    free(out);
    return status == CODEC_END ? given > 0 : status == CODEC_MORE && (given >= INPUT_SIZE || taken == INPUT_SIZE);
}

static bool looks_like_a_stream(struct file_decoder *file)
{
    const size_t len = held_ahead(file);

    for (size_t i = 0; i < COUNT_OF(codecs); i++) {
        const struct codec *codec = codecs[i];

        if (text_equal(codec->name, file->codec->name) &&
            (2 * count_wrong_bytes(codec, next_input(file), len) <= min_size(len, codec->magic_len) ||
             decodes_with_magic(codec, next_input(file), len)))
            return true;
    }
    return false;
}

static bool skip_zeros(struct file_decoder *file, struct error *err)
{
    do {
        if (!job_check(err) || !hold_input(file, CODEC_LOOKAHEAD, err))
            return false;
        while (held_ahead(file) && !*next_input(file))
            file->position++;
    } while (!held_ahead(file) && file->position < file->input.size);
    return hold_input(file, CODEC_LOOKAHEAD, err);
}

/* What follows a stream and starts no other: padding, a trailer such as a signature, or a stream that is damaged. */
static bool judge_remainder(struct file_decoder *file, struct error *err)
{
    const uint64_t start = file->position;

    if (!hold_input(file, INPUT_SIZE, err))
        return false;

    const bool is_stream = !bytes_are_zero(next_input(file), held_ahead(file)) && looks_like_a_stream(file);
    if (!is_stream && !skip_zeros(file, err))
        return false;

    const bool stream_follows = codec_by_magic(next_input(file), held_ahead(file), file->codec->name);
    if (stream_follows && file->codec == &xz_codec && (file->position - start) % 4 == 0)
        return true;
    file->has_ended = true;
    if (!is_stream && file->position == file->input.size)
        return true;
    if (is_stream || stream_follows || !file->codec->allows_trailer)
        return error_set(err, "the %s data is damaged or cut off at 0x%" PRIx64 ", where a further stream should start",
                         file->codec->name, start);
    file->report->trailer = file->input.size - start;
    return true;
}

static bool skip_frame(struct file_decoder *file, struct error *err)
{
    const uint8_t *header = next_input(file);
    const uint64_t left = file->input.size - file->position;

    if (held_ahead(file) < SKIPPABLE_HEADER_SIZE || le32(header + 4) > left - SKIPPABLE_HEADER_SIZE)
        return fail_as_cut_off(file, err);

    const bool may_announce = le32(header + 4) == 4;
    /* At the very start, no stream has shown yet whether this is pzstd's. */
    const bool needs_stream = !file->position || (may_announce && file->is_pzstd);
    file->position += SKIPPABLE_HEADER_SIZE + (uint64_t)le32(header + 4);
    file->announced_end = may_announce ? file->position + le32(header + SKIPPABLE_HEADER_SIZE) : 0;
    return (!needs_stream || file->position < file->input.size || fail_as_cut_off(file, err)) && job_check(err);
}

/* Between streams: starts the next, passes over what is no data, or ends. */
static bool find_stream(struct file_decoder *file, struct error *err)
{
    const size_t len = held_ahead(file);
    const struct codec *codec = codec_by_magic(next_input(file), len, file->codec->name);

    file->has_ended = !len;
    if (file->has_ended)
        return true;
    if (file->codec->has_skippable_frames && len >= 4 && is_skippable(le32(next_input(file))))
        return skip_frame(file, err);
    if (!codec)
        return judge_remainder(file, err);
    file->codec = codec;
    file->state = codec->open();
    return file->state || error_set(err, "there is not enough memory to unpack %s data", codec->name);
}

static void close_stream(struct file_decoder *file)
{
    if (file->state)
        file->codec->close(file->state);
    file->state = NULL;
}

static bool decode_some(struct file_decoder *file, struct codec_io *io, struct error *err)
{
    io->in = next_input(file);
    io->in_len = held_ahead(file);

    const enum codec_status status = file->codec->step(file->state, io);
    file->position += io->taken;
    file->report->lacks_checksum |= io->lacks_checksum;
    file->report->is_unsupported = status == CODEC_UNSUPPORTED;
    if (status == CODEC_MORE)
        return io->taken || io->given || fail_as_cut_off(file, err);
    if (status != CODEC_END)
        return codec_fail(file->codec, status, io->why, err);
    file->is_pzstd = file->position == file->announced_end;
    close_stream(file);
    return true;
}

static bool read_file(struct decoder *decoder, uint8_t *buffer, size_t capacity, size_t *got, struct error *err)
{
    struct file_decoder *file = (struct file_decoder *)decoder;
    struct error *failure = &file->failure;

    if (!file->buffer)
        file->buffer = memory_resize(NULL, INPUT_SIZE);
    for (*got = 0; !*got && !file->has_ended && !*failure->text;) {
        struct codec_io io = { .out_len = capacity };

        io.out = buffer;
        if (hold_input(file, CODEC_LOOKAHEAD, failure))
            file->state ? decode_some(file, &io, failure) : find_stream(file, failure);
        *got = io.given;
    }
    return *got || !*failure->text || error_set(err, "%s", failure->text);
}

/* The copy reports to nobody. */
static struct decoder *copy_file(struct decoder *decoder)
{
    const struct file_decoder *file = (const struct file_decoder *)decoder;
    void *state = file->state && !*file->failure.text ? file->codec->copy(file->state) : NULL;

    if (*file->failure.text || (file->state && !state))
        return NULL;

    struct file_decoder *copy = memory_alloc(sizeof *copy);
    *copy = *file;
    copy->report = &copy->own_report;
    copy->state = state;
    copy->held = (struct range){ file->position, 0 };
    copy->buffer = NULL;
    return &copy->decoder;
}

static void close_file(struct decoder *decoder)
{
    close_stream((struct file_decoder *)decoder);
    free(((struct file_decoder *)decoder)->buffer);
    free(decoder);
}

struct decoder *compressed_file_open(struct codec_input input, struct packing_report *report, struct error *err)
{
    const struct codec *codec = first_codec(input);

    if (!codec) {
        error_record(err, "it does not start like compressed data");
        return NULL;
    }
    struct file_decoder *file = memory_alloc(sizeof *file);
    file->decoder = (struct decoder){ .read = read_file, .copy = codec->copy ? copy_file : NULL, .close = close_file };
    file->input = input;
    file->report = report ? report : &file->own_report;
    file->codec = codec;
    return &file->decoder;
}
