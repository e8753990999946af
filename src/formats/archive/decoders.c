/* Decoders for compressed files. */
#include <errno.h>
#include <stdlib.h>
#include <zlib.h>

#include "base/text.h"
#include "formats/archive/reader.h"
#include "formats/archive/stream.h"

static const struct codec {
    const char *name, *magic;
    size_t magic_len;
} codecs[] = {
    { "xz",
      "\xfd"
      "7zXZ",
      6 },
    { "gzip", "\x1f\x8b\x08", 3 },
    { "zstd", "\x28\xb5\x2f\xfd", 4 },
    { "lz4", "\x04\x22\x4d\x18", 4 },
    { "lz4", "\x02\x21\x4c\x18", 4 },
    { "bzip2", "BZh", 3 },
};

struct filter_decoder {
    struct decoder decoder;
    struct archive_reader *reader;
    bool is_empty;
};

/* zlib itself, because libarchive does not verify a gzip file's CRC. */
struct gzip_decoder {
    struct decoder decoder;
    struct source *source;
    uint64_t position;
    z_stream stream;
    bool ended;
    uint8_t input[65536];
};

const char *codec_name(struct source *source)
{
    for (size_t i = 0; i < COUNT_OF(codecs); i++)
        if (source_has(source, 0, codecs[i].magic, codecs[i].magic_len))
            return codecs[i].name;
    return NULL;
}

/* libarchive has no code for a stream that is cut off, only each library's own words. */
static bool explain_failure(const struct archive_reader *reader, struct error *err)
{
    const char *codec = codec_name(reader->source), *words = archive_error_string(reader->archive);

    if (*reader->failure.text || archive_errno(reader->archive) == ENOMEM)
        return reader_fail(reader, err);
    if (!codec)
        return error_set(err, "it does not start like compressed data");
    return error_set(err, "the %s data is %s", codec,
                     !words                                                           ? "damaged or cut off"
                     : strcasestr(words, "truncated") || strstr(words, "No progress") ? "cut off"
                                                                                      : "damaged");
}

static bool read_filtered(struct decoder *decoder, uint8_t *buffer, size_t capacity, size_t *got, struct error *err)
{
    struct filter_decoder *filter = (struct filter_decoder *)decoder;

    *got = 0;
    return filter->is_empty || reader_read(filter->reader, buffer, capacity, got, NULL) ||
           explain_failure(filter->reader, err);
}

static void close_filtered(struct decoder *decoder)
{
    reader_close(((struct filter_decoder *)decoder)->reader);
    free(decoder);
}

static void enable_filters(struct archive *archive)
{
    archive_read_support_filter_xz(archive);
    archive_read_support_filter_zstd(archive);
    archive_read_support_filter_lz4(archive);
    archive_read_support_filter_bzip2(archive);
    archive_read_support_format_raw(archive);
    archive_read_support_format_empty(archive);
}

static struct decoder *open_filtered(struct source *source, struct error *err)
{
    struct archive_reader *reader = reader_open(source, enable_filters);
    struct archive_entry *entry = NULL;
    const int result = reader_next_header(reader, &entry);

    if ((result != ARCHIVE_OK && result != ARCHIVE_EOF) || archive_filter_count(reader->archive) < 2) {
        explain_failure(reader, err);
        reader_close(reader);
        return NULL;
    }
    struct filter_decoder *filter = memory_alloc(sizeof *filter);
    *filter = (struct filter_decoder){ { read_filtered, close_filtered }, reader, result == ARCHIVE_EOF };
    return &filter->decoder;
}

static bool refill(struct gzip_decoder *gzip, struct error *err)
{
    const size_t len = min_size(sub_floored(gzip->source->size, gzip->position), sizeof gzip->input);

    if (!len)
        return error_set(err, "the gzip data is cut off");
    gzip->stream.next_in = gzip->input;
    gzip->stream.avail_in = (uInt)len;
    gzip->position += len;
    return source_read(gzip->source, gzip->position - len, gzip->input, len, err);
}

static bool read_gzip(struct decoder *decoder, uint8_t *buffer, size_t capacity, size_t *got, struct error *err)
{
    struct gzip_decoder *gzip = (struct gzip_decoder *)decoder;
    z_stream *stream = &gzip->stream;

    stream->next_out = buffer;
    stream->avail_out = (uInt)capacity;
    for (*got = 0; !*got && !gzip->ended; *got = capacity - stream->avail_out) {
        const int result = inflate(stream, Z_NO_FLUSH);

        if (result == Z_STREAM_END) {
            /* Several gzip members may follow one another. */
            gzip->ended = !source_has(gzip->source, gzip->position - stream->avail_in, "\x1f\x8b", 2);
            inflateReset(stream);
        } else if (result == Z_BUF_ERROR) {
            if (!refill(gzip, err))
                return false;
        } else if (result != Z_OK) {
            return error_set(err, "the gzip data is damaged: %s", stream->msg ? stream->msg : "it cannot be decoded");
        }
    }
    return true;
}

static void close_gzip(struct decoder *decoder)
{
    inflateEnd(&((struct gzip_decoder *)decoder)->stream);
    free(decoder);
}

struct decoder *decoder_for_compressed(void *source, struct error *err)
{
    if (!text_equal(codec_name(source), "gzip"))
        return open_filtered(source, err);

    struct gzip_decoder *gzip = memory_alloc(sizeof *gzip);
    gzip->decoder = (struct decoder){ read_gzip, close_gzip };
    gzip->source = source;
    if (inflateInit2(&gzip->stream, MAX_WBITS + 16) == Z_OK)
        return &gzip->decoder;
    free(gzip);
    error_record(err, "zlib cannot start");
    return NULL;
}
