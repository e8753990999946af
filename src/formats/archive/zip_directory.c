#include "formats/archive/zip_directory.h"

#include <stdlib.h>

#include "base/digest.h"
#include "base/job.h"
#include "base/limits.h"
#include "codec/range_decoder.h"
#include "model/source/source_input.h"

enum { CENTRAL_SIZE = 46, AT_CENTRAL_COMMON = 6, AT_COMMENT_LEN = 32, AT_HEADER_OFFSET = 42 };
enum { LOCAL_SIZE = 30, AT_LOCAL_COMMON = 4 };
/* In the fields that both headers have. */
enum {
    AT_FLAGS = 2,
    AT_METHOD = 4,
    AT_CRC = 10,
    AT_PACKED_SIZE = 14,
    AT_SIZE = 18,
    AT_NAME_LEN = 22,
    AT_EXTRA_LEN = 24
};
enum { IS_ENCRYPTED = 0x01, HAS_DESCRIPTOR = 0x08, METHOD_STORED = 0, METHOD_DEFLATED = 8, EXTRA_ZIP64 = 1 };

/* Each number that is all ones is in the zip64 field instead, in this order. */
static void widen(struct zip_entry *entry, const uint8_t *extra, size_t len)
{
    uint64_t *const numbers[] = { &entry->size, &entry->stored.len, &entry->header };
    size_t at = 0;

    while (at + 4 <= len && le16(extra + at) != EXTRA_ZIP64)
        at += 4 + (size_t)le16(extra + at + 2);
    at += 4;
    for (size_t i = 0; i < COUNT_OF(numbers) && at + 8 <= len; i++)
        if (*numbers[i] == UINT32_MAX) {
            *numbers[i] = le64(extra + at);
            at += 8;
        }
}

static void add_entry(zip_entry_list *entries, const uint8_t *record)
{
    const uint8_t *common = record + AT_CENTRAL_COMMON;
    const uint16_t method = le16(common + AT_METHOD);
    struct zip_entry entry = { .header = le32(record + AT_HEADER_OFFSET),
                               .stored = { 0, le32(common + AT_PACKED_SIZE) },
                               .size = le32(common + AT_SIZE),
                               .crc = le32(common + AT_CRC),
                               .is_deflated = method == METHOD_DEFLATED };

    widen(&entry, record + CENTRAL_SIZE + le16(common + AT_NAME_LEN), le16(common + AT_EXTRA_LEN));
    if (!(le16(common + AT_FLAGS) & IS_ENCRYPTED) && entry.size <= LIMIT_UNPACKED &&
        (entry.is_deflated || (method == METHOD_STORED && entry.size == entry.stored.len)))
        VEC_PUSH(NULL, entries, entry);
}

static int compare_places(const void *a, const void *b)
{
    return compare_u64(((const struct zip_entry *)a)->header, ((const struct zip_entry *)b)->header);
}

/* Returns how many bytes were whole records. */
static size_t add_entries(zip_entry_list *entries, const uint8_t *bytes, size_t len)
{
    size_t at = 0;

    while (len - at >= CENTRAL_SIZE && memcmp(bytes + at, "PK\1\2", 4) == 0) {
        const uint8_t *record = bytes + at, *common = record + AT_CENTRAL_COMMON;
        const size_t size = (size_t)CENTRAL_SIZE + le16(common + AT_NAME_LEN) + le16(common + AT_EXTRA_LEN) +
                            le16(record + AT_COMMENT_LEN);

        if (size > len - at)
            break;
        add_entry(entries, record);
        at += size;
    }
    return at;
}

zip_entry_list zip_directory_read(struct source *zip, const struct zip_end *end)
{
    /* More than the longest record. */
    enum { STEP = 256 * 1024 };
    zip_entry_list entries = { 0 };

    if (!end->is_found || end->is_displaced)
        return entries;

    uint8_t *bytes = memory_resize(NULL, STEP);
    for (uint64_t at = end->directory, used = 1; used && entries.count < LIMIT_MEMBERS && job_check(NULL); at += used)
        used =
            add_entries(&entries, bytes, source_read_some(zip, at, bytes, min_size(sub_floored(zip->size, at), STEP)));
    free(bytes);
    VEC_SORT(&entries, compare_places);
    return entries;
}

/* With a descriptor after the data, or with zip64, the local header need not have the number. */
static bool agrees(const uint8_t *common, size_t field, uint64_t value)
{
    const uint32_t local = le32(common + field);

    return local == value || (field != AT_CRC && local == UINT32_MAX) ||
           (!local && le16(common + AT_FLAGS) & HAS_DESCRIPTOR);
}

bool zip_directory_find(struct source *zip, const zip_entry_list *entries, uint64_t offset, struct zip_entry *found)
{
    uint8_t header[LOCAL_SIZE];
    const uint8_t *common = header + AT_LOCAL_COMMON;

    if (!entries->count)
        return false;
    FIND_LAST(index, entries->count, entries->items[index].header < offset);

    struct zip_entry entry = entries->items[index];
    entry.stored.start = offset;
    if (!source_read(zip, entry.header, header, sizeof header, NULL) || memcmp(header, "PK\3\4", 4) != 0 ||
        entry.header + LOCAL_SIZE + le16(common + AT_NAME_LEN) + le16(common + AT_EXTRA_LEN) != offset ||
        le16(common + AT_METHOD) != (entry.is_deflated ? METHOD_DEFLATED : METHOD_STORED) ||
        !agrees(common, AT_CRC, entry.crc) || !agrees(common, AT_SIZE, entry.size) ||
        !agrees(common, AT_PACKED_SIZE, entry.stored.len) || !range_fits(offset, entry.stored.len, zip->size))
        return false;
    *found = entry;
    return true;
}

bool zip_entry_check_crc(const struct zip_entry *entry, uint32_t crc, struct error *err)
{
    return crc == entry->crc ||
           error_set(err, "bad CRC: the zip states 0x%08" PRIx32 ", but the bytes give 0x%08" PRIx32, entry->crc, crc);
}

struct entry_decoder {
    struct decoder decoder;
    struct decoder *inflater;
    const struct zip_entry *entry;
    uint32_t crc;
};

static struct decoder *wrap(struct decoder *inflater, const struct zip_entry *entry, uint32_t crc);

static bool read_entry(struct decoder *decoder, uint8_t *buffer, size_t capacity, size_t *got, struct error *err)
{
    struct entry_decoder *self = (struct entry_decoder *)decoder;

    if (!self->inflater->read(self->inflater, buffer, capacity, got, err))
        return false;
    self->crc = crc32_add(self->crc, buffer, *got);
    return *got || zip_entry_check_crc(self->entry, self->crc, err);
}

static struct decoder *copy_entry(struct decoder *decoder)
{
    const struct entry_decoder *self = (const struct entry_decoder *)decoder;

    return wrap(self->inflater->copy(self->inflater), self->entry, self->crc);
}

static void close_entry(struct decoder *decoder)
{
    struct entry_decoder *self = (struct entry_decoder *)decoder;

    self->inflater->close(self->inflater);
    free(self);
}

static struct decoder *wrap(struct decoder *inflater, const struct zip_entry *entry, uint32_t crc)
{
    if (!inflater)
        return NULL;

    struct entry_decoder *self = memory_alloc(sizeof *self);
    *self = (struct entry_decoder){ .decoder = { .read = read_entry, .copy = copy_entry, .close = close_entry },
                                    .inflater = inflater,
                                    .entry = entry,
                                    .crc = crc };
    return &self->decoder;
}

struct decoder *zip_entry_open(struct source *zip, const struct zip_entry *entry, struct error *err)
{
    return wrap(range_decoder_open(&deflate_codec, deflate_codec.open(), source_input(zip), entry->stored, err), entry,
                0);
}
