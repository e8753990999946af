#include "formats/archive/reader.h"

#include <locale.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/text.h"

static la_ssize_t read_block(struct archive *archive, void *context, const void **block)
{
    struct archive_reader *reader = context;
    const size_t wanted = min_size(sub_floored(reader->source->size, reader->position), sizeof reader->buffer);
    const size_t got = source_read_some(reader->source, reader->position, reader->buffer, wanted);

    (void)archive;
    if (wanted && !got && !source_read(reader->source, reader->position, reader->buffer, 1, &reader->failure))
        return -1;
    reader->position += got;
    *block = reader->buffer;
    return (la_ssize_t)got;
}

static la_int64_t seek_to(struct archive *archive, void *context, la_int64_t offset, int whence)
{
    struct archive_reader *reader = context;
    const uint64_t base = whence == SEEK_SET ? 0 : whence == SEEK_CUR ? reader->position : reader->source->size;
    const uint64_t target = base + (uint64_t)offset;

    (void)archive;
    if (target > INT64_MAX)
        return ARCHIVE_FATAL;
    reader->position = target;
    return (la_int64_t)target;
}

static la_int64_t skip_ahead(struct archive *archive, void *context, la_int64_t request)
{
    struct archive_reader *reader = context;
    const uint64_t step = min_u64((uint64_t)request, sub_floored(reader->source->size, reader->position));

    (void)archive;
    reader->position += step;
    return (la_int64_t)step;
}

bool reader_fail(const struct archive_reader *reader, struct error *err)
{
    const char *why = *reader->failure.text ? reader->failure.text : archive_error_string(reader->archive);

    if (!why)
        return error_set(err, "the data is damaged or cut off");
    /* libarchive passes on only zlib's number, in which -5 means that the input ran out. */
    if (text_starts_with(why, "ZIP decompression failed"))
        return error_set(err, "the packed data is %s", strstr(why, "(-5)") ? "cut off" : "damaged");
    /* Some of libarchive's messages end in a newline. */
    return error_set(err, "%.*s", (int)strcspn(why, "\n"), why);
}

struct archive_reader *reader_open(struct source *source, void (*enable)(struct archive *))
{
    struct archive_reader *reader = memory_alloc(sizeof *reader);

    reader->archive = archive_read_new();
    reader->source = source;
    enable(reader->archive);
    archive_read_set_seek_callback(reader->archive, seek_to);
    reader->is_open = archive_read_open2(reader->archive, reader, NULL, read_block, skip_ahead, NULL) == ARCHIVE_OK;
    return reader;
}

static locale_t utf8;

static void load_utf8(void)
{
    utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0);
}

/* libarchive converts names to the locale's character set, and drops those it cannot. */
int reader_next_header(struct archive_reader *reader, struct archive_entry **entry)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    if (!reader->is_open)
        return ARCHIVE_FATAL;
    reader->block_len = 0;
    reader->has_failed = false;
    pthread_once(&once, load_utf8);

    const locale_t before = uselocale(utf8);
    const int result = archive_read_next_header(reader->archive, entry);
    uselocale(before);
    return result == ARCHIVE_WARN ? ARCHIVE_OK : result;
}

/* archive_read_data would drop the last block of a member whose CRC fails, and a forced export needs it. */
static bool read_zip_blocks(struct archive_reader *reader, uint8_t *buffer, size_t capacity, size_t *got,
                            struct error *err)
{
    for (int result = ARCHIVE_OK; !reader->block_len && !reader->has_failed && result == ARCHIVE_OK;) {
        const void *block = NULL;
        la_int64_t offset = 0;

        result = archive_read_data_block(reader->archive, &block, &reader->block_len, &offset);
        reader->block = block;
        reader->block_len = block ? reader->block_len : 0;
        reader->has_failed = result != ARCHIVE_OK && result != ARCHIVE_EOF;
    }
    *got = min_size(reader->block_len, capacity);
    if (!*got)
        return !reader->has_failed || reader_fail(reader, err);
    memcpy(buffer, reader->block, *got);
    reader->block += *got;
    reader->block_len -= *got;
    return true;
}

bool reader_is_in_zip(const struct archive_reader *reader)
{
    return (archive_format(reader->archive) & ARCHIVE_FORMAT_BASE_MASK) == ARCHIVE_FORMAT_ZIP;
}

bool reader_read(struct archive_reader *reader, uint8_t *buffer, size_t capacity, size_t *got, struct error *err)
{
    if (reader_is_in_zip(reader))
        return read_zip_blocks(reader, buffer, capacity, got, err);

    const la_ssize_t result = archive_read_data(reader->archive, buffer, capacity);

    *got = result > 0 ? (size_t)result : 0;
    return result >= 0 || reader_fail(reader, err);
}

void reader_close(struct archive_reader *reader)
{
    if (reader)
        archive_read_free(reader->archive);
    free(reader);
}
