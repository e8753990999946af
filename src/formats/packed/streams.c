/* Streams in a row, as the kernel reads a ramdisk: each may have another codec, and zeros may lie between them. */
#include <stdlib.h>

#include "base/job.h"
#include "base/units.h"
#include "formats/cpio/cpio.h"
#include "formats/devicetree/devicetree.h"
#include "formats/packed/internal.h"
#include "model/source/search.h"
#include "model/source/stream.h"

enum { INPUT_SIZE = 128 * 1024, SHORTEST_STREAM = 8 };

static const struct codec lzop_codec = { .name = "lzop", .magic = "\x89LZO", .magic_len = 4 };
const struct codec *const packed_codecs[] = { &gzip_codec,  &lz4_legacy_codec, &xz_codec,   &zstd_codec, &lz4_codec,
                                              &bzip2_codec, &lzma_codec,       &lzop_codec, NULL };

struct row {
    struct arena *arena;
    struct source *source;
    uint64_t start;
    size_t most;
    struct unpacking result;
};

struct row_decoder {
    struct decoder decoder;
    struct row *row;
    struct packed_stream *stream; /* NULL between streams */
    void *state;
    uint64_t position, limit; /* in the source; no input of this stream lies past the limit */
    uint64_t given;
    bool has_ended;
    struct error failure; /* held back until the bytes before it are handed out */
    struct range held;    /* what `input` has of the source */
    uint8_t input[INPUT_SIZE];
};

/* A magic of three bytes with one wrong is no evidence, unless the next byte is as usual too. */
static bool has_near_magic(const struct codec *codec, const uint8_t *head)
{
    return count_differences(head, codec->magic, codec->magic_len) <= 1 &&
           (codec->magic_len >= WORD || (codec == &gzip_codec && (head[3] == 0 || head[3] == 8)));
}

static const struct codec *codec_at(struct source *source, uint64_t offset, size_t wrong_bytes)
{
    uint8_t head[SHORTEST_STREAM];

    if (source_read_some(source, offset, head, sizeof head) < sizeof head)
        return NULL;
    for (const struct codec *const *codec = packed_codecs; *codec; codec++)
        if (!count_differences(head, (*codec)->magic, (*codec)->magic_len) ||
            (wrong_bytes && has_near_magic(*codec, head)))
            return *codec;
    /* A skippable frame. */
    return le32(head) >> 4 == 0x184d2a5 ? &zstd_codec : NULL;
}

bool packed_starts_at(struct source *source, uint64_t offset, size_t wrong_bytes)
{
    return codec_at(source, offset, wrong_bytes);
}

const struct codec *packed_codec_at(struct source *source, uint64_t offset)
{
    return codec_at(source, offset, 0);
}

bool packed_starts_with_archive(struct source *source, uint64_t offset)
{
    enum { LZ4_HEAD_SIZE = 64, USUAL_HEAD_SIZE = 4096, LARGEST_BZIP2_BLOCK = 1 << 20 };
    const struct codec *codec = codec_at(source, offset, 0);
    const bool is_lz4 = codec == &lz4_codec || codec == &lz4_legacy_codec;
    uint8_t magic[CPIO_MAGIC_SIZE - 1];
    size_t given = 0;

    if (!codec || !codec->open)
        return false;

    /* zstd and bzip2 give nothing before the end of a block. Nor does lz4, but its first bytes are literals. */
    const size_t wanted = is_lz4                  ? LZ4_HEAD_SIZE
                          : codec == &bzip2_codec ? LARGEST_BZIP2_BLOCK
                          : codec == &zstd_codec  ? INPUT_SIZE + USUAL_HEAD_SIZE
                                                  : USUAL_HEAD_SIZE;
    uint8_t *head = memory_alloc(wanted);
    const size_t len = source_read_some(source, offset, head, min_size(source->size - offset, wanted));
    const bool has_literals = is_lz4 && (memmem(head, len, CPIO_MAGIC "1", CPIO_MAGIC_SIZE) ||
                                         memmem(head, len, CPIO_MAGIC "2", CPIO_MAGIC_SIZE));
    void *state = is_lz4 ? NULL : codec->open();

    for (size_t taken = 0; state && given < sizeof magic;) {
        struct codec_io io = {
            .in = head + taken, .in_len = len - taken, .out = magic + given, .out_len = sizeof magic - given
        };
        const enum codec_status status = codec->step(state, &io);

        taken += io.taken;
        given += io.given;
        if (status != CODEC_MORE || (!io.taken && !io.given))
            break;
    }
    if (state)
        codec->close(state);
    free(head);
    return has_literals || (given == sizeof magic && memcmp(magic, CPIO_MAGIC, sizeof magic) == 0);
}

/* lz4's legacy form has no end mark, and what follows it can look like the length of one more block. */
static uint64_t legacy_limit(struct source *source, uint64_t start)
{
    for (uint64_t at = start + WORD, len; (len = source_le(source, at, WORD)) != 0; at += WORD + len) {
        const bool fits = range_fits(at + WORD, len, source->size);

        if (codec_at(source, at, 0) == &lz4_legacy_codec || (!fits && codec_at(source, at, 0)))
            return at;
        /* The unpacked size, and then padding or a device tree. No block starts with a zero. */
        if (at > start + WORD && (devicetree_size_at(source, at + WORD) || source_has(source, at + WORD, "\0\0\0", 3)))
            return at;
    }
    return source->size;
}

static bool start_stream(struct row_decoder *decoder, struct error *err)
{
    struct row *row = decoder->row;
    const uint64_t at = source_skip_zeros(row->source, decoder->position);
    const struct codec *codec = codec_at(row->source, at, 0);
    const uint64_t archives_end = codec ? at : cpio_skip_archives(row->source, at);
    uint8_t byte = 0;

    decoder->has_ended = row->result.streams.count == row->most || at >= row->source->size;
    if (decoder->has_ended)
        return true;
    if (!source_read(row->source, at, &byte, 1, err))
        return false;
    if (!codec && archives_end == at && !cpio_starts_at(row->source, at)) {
        decoder->has_ended = true;
        codec = codec_at(row->source, at, 1);
        return !codec || error_set(err, "the magic of the %s stream at 0x%" PRIx64 " is damaged", codec->name, at);
    }
    row->result.is_unsupported = codec && !codec->open;
    if (row->result.is_unsupported)
        return error_set(err, "%s data is not supported", codec->name);
    VEC_PUSH(row->arena, &row->result.streams,
             (struct packed_stream){ .codec = codec, .stored.start = at, .unpacked.start = decoder->given });
    decoder->stream = &row->result.streams.items[row->result.streams.count - 1];
    decoder->position = at;
    decoder->held = (struct range){ .start = at };
    decoder->limit = codec == &lz4_legacy_codec ? legacy_limit(row->source, at)
                     : archives_end > at        ? archives_end
                                                : row->source->size;
    decoder->state = codec ? codec->open() : NULL;
    return !codec || decoder->state || error_set(err, "there is not enough memory to unpack %s data", codec->name);
}

static void close_stream(struct row_decoder *decoder)
{
    if (decoder->state)
        decoder->stream->codec->close(decoder->state);
    decoder->state = NULL;
    decoder->stream = NULL;
}

static enum codec_status copy_step(struct codec_io *io)
{
    io->taken = io->given = min_size(io->in_len, io->out_len);
    memcpy(io->out, io->in, io->given);
    io->lacks_checksum = true;
    return io->in_len ? CODEC_MORE : CODEC_END;
}

static bool fail_as_cut_off(struct row_decoder *decoder, struct error *err)
{
    const uint64_t end = range_end(decoder->held);
    uint8_t byte = 0;

    if (end == decoder->limit || source_read(decoder->row->source, end, &byte, 1, err))
        return error_set(err, "the %s data is cut off", decoder->stream->codec->name);
    /* The image is cut off, which casts no doubt on what came before. */
    decoder->row->result.proven = decoder->given;
    return false;
}

static bool decode_some(struct row_decoder *decoder, struct codec_io *io, struct error *err)
{
    struct unpacking *result = &decoder->row->result;
    struct packed_stream *stream = decoder->stream;
    const struct codec *codec = stream->codec;
    const size_t wanted = min_size(decoder->limit - decoder->position, INPUT_SIZE);

    if (range_end(decoder->held) - decoder->position < min_size(wanted, CODEC_LOOKAHEAD))
        decoder->held = (struct range){ decoder->position, source_read_some(decoder->row->source, decoder->position,
                                                                            decoder->input, wanted) };
    io->in = decoder->input + (decoder->position - decoder->held.start);
    io->in_len = (size_t)(range_end(decoder->held) - decoder->position);

    const enum codec_status status = codec ? codec->step(decoder->state, io) : copy_step(io);
    result->end = decoder->position += io->taken;
    decoder->given += io->given;
    stream->stored.len += io->taken;
    stream->unpacked.len += io->given;
    if (status == CODEC_END || !codec || codec == &lz4_legacy_codec)
        result->proven = decoder->given;
    result->is_unsupported = status == CODEC_UNSUPPORTED || decoder->given > MOST_UNPACKED;
    if (decoder->given > MOST_UNPACKED)
        return error_set(err, "it unpacks to more than the limit of %s", SIZE_TEXT(MOST_UNPACKED));
    if (status == CODEC_END)
        close_stream(decoder);
    if (status == CODEC_END || !codec)
        return true;
    if (status == CODEC_MORE)
        return io->taken || io->given || fail_as_cut_off(decoder, err);
    return error_set(err, "the %s data is %s%s%s", codec->name, result->is_unsupported ? "not supported" : "damaged",
                     io->why ? ": " : "", io->why ? io->why : "");
}

static bool read_row(struct decoder *base, uint8_t *buffer, size_t capacity, size_t *got, struct error *err)
{
    struct row_decoder *decoder = (struct row_decoder *)base;
    struct error *failure = &decoder->failure;

    for (*got = 0; !*got && !decoder->has_ended && !*failure->text && job_check(failure);) {
        struct codec_io io = { .out_len = capacity };

        io.out = buffer;
        decoder->stream ? decode_some(decoder, &io, failure) : start_stream(decoder, failure);
        *got = io.given;
    }
    if (*got || !*failure->text)
        return true;
    decoder->row->result.failure = arena_string(decoder->row->arena, failure->text);
    return error_set(err, "%s", failure->text);
}

static void close_row(struct decoder *decoder)
{
    close_stream((struct row_decoder *)decoder);
    free(decoder);
}

static struct decoder *open_row(void *context, struct error *err)
{
    struct row *row = context;
    struct row_decoder *decoder = memory_alloc(sizeof *decoder);

    (void)err;
    row->result = (struct unpacking){ .end = row->start };
    decoder->decoder = (struct decoder){ .read = read_row, .close = close_row };
    decoder->row = row;
    decoder->position = row->start;
    return &decoder->decoder;
}

struct unpacking packed_unpack(struct arena *arena, struct source *source, uint64_t offset, size_t most)
{
    struct row row = { .arena = arena, .source = source, .start = offset, .most = most };
    const char *damage = NULL;
    struct error err;
    struct source *bytes =
        stream_whole(arena, open_row, &row, source->name ? source->name : "the stream", &damage, &err);

    row.result.bytes = bytes;
    if (!bytes && !row.result.failure) {
        row.result.failure = arena_string(arena, err.text);
        row.result.is_unsupported = true;
    }
    return row.result;
}
