#include "formats/update_app/update_app.h"

#include "base/job.h"
#include "base/limits.h"
#include "base/units.h"
#include "codec/vendor_crc.h"
#include "formats/sparse/sparse.h"
#include "formats/stored/stored.h"
#include "model/tree/package.h"

#define MAGIC "\x55\xaa\x5a\xa5"
/* How far the next record is looked for behind a damaged one, in all. */
#define LONGEST_SEARCH (64 * MIB)

enum { LEAD_SIZE = 92, MAGIC_SIZE = 4, HEADER_SIZE = 98, ALIGNMENT = 4, CRC_SIZE = 2, NAME_SIZE = 32 };
enum { AT_HEADER_SIZE = 4, AT_DATA_SIZE = 0x18, AT_NAME = 0x3c, AT_HEADER_CRC = 0x5c, AT_BLOCK_SIZE = 0x5e };
enum { SMALLEST_BLOCK = 512, LIST_BLOCK = 32768 };
enum { BAD_HEADER_CRC = STORED_PROBLEM_COUNT, BAD_BLOCK_CRC, BAD_LIST };

static const struct problem problems[] = {
    STORED_PROBLEMS("update_app"),
    [BAD_HEADER_CRC] = { "update_app.header_crc", SEVERITY_WARNING, "The updater may refuse the record.",
                         STORED_DOWNLOAD },
    [BAD_BLOCK_CRC] = { "update_app.block_crc", SEVERITY_ERROR, "The updater stops at this record.", STORED_DOWNLOAD },
    [BAD_LIST] = { "update_app.crc_record", SEVERITY_WARNING, "The updater may refuse the package.", STORED_DOWNLOAD },
};

static const struct field header_fields[] = {
    { "magic", 0, LE32, .unit = UNIT_MAGIC, .help = "0xa55aaa55." },
    { "header_size", AT_HEADER_SIZE, LE32, .unit = UNIT_BYTES, .help = "98, and 2 for the CRC of each block." },
    { "unknown", 8, LE32, .help = "Usually 1." },
    { "hardware", 0x0c, BYTES, 8, .help = "The hardware that it is for." },
    { "sequence", 0x14, LE32, .unit = UNIT_HEX, .help = "A number for the kind of record." },
    { "data_size", AT_DATA_SIZE, LE32, .unit = UNIT_BYTES,
      .help = "How many bytes follow the CRCs. A larger image is several records, each a sparse piece." },
    { "date", 0x1c, TEXT, 16, .help = "When it was made." },
    { "time", 0x2c, TEXT, 16, .help = "The time of that day." },
    { "name", AT_NAME, TEXT, NAME_SIZE, .help = "The partition, in capitals." },
    { "header_crc", AT_HEADER_CRC, LE16, .unit = UNIT_HEX,
      .help = "The CRC-16/X-25 of these 98 bytes, with itself as zero." },
    { "block_size", AT_BLOCK_SIZE, LE32, .unit = UNIT_BYTES,
      .help = "How much data each CRC behind this header covers." },
};

static const struct record header_record =
    RECORD("UPDATE.APP record", HEADER_SIZE, header_fields, "Comes before a member's CRCs and its data.");

static const struct sum_kind crc_kind = {
    .rule = SUM_RULE("CRC-16", CRC_SIZE), .add = crc_x25_add, .first_value = 0xffff, .last_xor = 0xffff
};

struct app_record {
    const char *name, *path;
    uint64_t at;
    struct range data;
    uint32_t block_size; /* 0 if it has no usable CRCs */
};

struct app {
    VEC(struct app_record) records;
    bool is_signed;
};

static enum match probe_app(const struct probe *probe)
{
    const size_t wrong = count_differences(probe->head + LEAD_SIZE, MAGIC, MAGIC_SIZE);

    if (!wrong)
        return MATCH_SURE;
    return wrong == 1 && bytes_are_zero(probe->head, LEAD_SIZE) ? MATCH_DAMAGED : MATCH_NONE;
}

static bool is_signature(const char *name)
{
    return text_ends_with(name, "RSA");
}

static uint64_t crcs_size(uint64_t data_size, uint64_t block_size)
{
    return round_up(data_size, block_size) / block_size * CRC_SIZE;
}

/* Where the next magic is, or the end. */
static uint64_t search_magic(struct source *source, uint64_t from, uint64_t *budget)
{
    uint8_t bytes[16 * KIB];

    for (size_t len = 0;
         *budget && !job_is_cancelled() && (len = source_read_some(source, from, bytes, sizeof bytes)) >= MAGIC_SIZE;
         from += round_down(len, ALIGNMENT), *budget = sub_floored(*budget, len))
        for (size_t at = 0; at + MAGIC_SIZE <= len; at += ALIGNMENT)
            if (memcmp(bytes + at, MAGIC, MAGIC_SIZE) == 0)
                return from + at;
    return source->size;
}

static void add_record(struct stored *stored, struct app *app, uint64_t at, const uint8_t *header)
{
    const uint32_t header_size = le32(header + AT_HEADER_SIZE), block_size = le32(header + AT_BLOCK_SIZE);
    struct app_record record = { .name = arena_substring(stored->arena, header + AT_NAME, NAME_SIZE),
                                 .path = arena_printf(stored->arena, "records/%zu", app->records.count),
                                 .at = at,
                                 .data = { at + header_size, le32(header + AT_DATA_SIZE) } };

    if (block_size >= SMALLEST_BLOCK && header_size == HEADER_SIZE + crcs_size(record.data.len, block_size))
        record.block_size = block_size;
    else if (header_size != HEADER_SIZE)
        flaw_list_add(&stored->flaws, &problems[STORED_BAD_MEMBER], record.path,
                      "%s has %" PRIu32 " bytes of CRCs, which do not fit %s in blocks of %" PRIu32,
                      text_safe(stored->arena, record.name), header_size - HEADER_SIZE, EXACT_TEXT(record.data.len),
                      block_size);
    app->is_signed |= is_signature(record.name);
    stored->size = range_end(record.data);
    VEC_PUSH(stored->arena, &app->records, record);
}

static void read_records(struct stored *stored, struct app *app)
{
    struct source *source = stored->source;
    uint64_t budget = LONGEST_SEARCH;
    uint8_t header[HEADER_SIZE];

    for (uint64_t at = LEAD_SIZE; at < source->size;) {
        const size_t len = source_read_some(source, at, header, sizeof header);
        const size_t wrong = count_differences(header, MAGIC, min_size(len, MAGIC_SIZE));

        if (len < HEADER_SIZE && !wrong) {
            stored->size = at + HEADER_SIZE;
            return;
        }
        if (app->records.count == LIMIT_PARTITIONS || stored->flaws.list.count == LIMIT_PARTITIONS) {
            flaw_list_add(&stored->flaws, &problems[STORED_BAD_TABLE], "records",
                          "it has more than the limit of %u records", LIMIT_PARTITIONS);
            return;
        }
        if (wrong || le32(header + AT_HEADER_SIZE) < HEADER_SIZE) {
            const uint64_t next = search_magic(source, at + ALIGNMENT, &budget);

            /* Zeros behind the last record are padding. */
            if (next < source->size || !bytes_are_zero(header, len))
                flaw_list_add(&stored->flaws, &problems[STORED_BAD_TABLE], "records",
                              "no sound record starts at 0x%" PRIx64 ", so %s are skipped", at, EXACT_TEXT(next - at));
            at = next;
            continue;
        }
        add_record(stored, app, at, header);
        at = round_up(stored->size, ALIGNMENT);
    }
}

static bool is_partition(const char *name)
{
    static const char *const others[] = { "CRC", "CURVER", "VERLIST", "PACKAGE_TYPE", "BASE_VER", "BASE_VERLIST" };

    for (size_t i = 0; i < COUNT_OF(others); i++)
        if (text_equal(name, others[i]))
            return false;
    return !is_signature(name);
}

static bool holds_sparse(const struct stored *stored, const struct app_record *record)
{
    return sparse_has_magic(source_slice(stored->arena, stored->source, record->data.start, record->data.len));
}

static void add_members(struct stored *stored, const struct app *app)
{
    struct dict sparse_members = { .arena = stored->arena };

    VEC_EACH (const struct app_record, record, &app->records) {
        void **first = holds_sparse(stored, record) ? dict_slot(&sparse_members, record->name) : NULL;

        if (first && *first) {
            VEC_PUSH(stored->arena, &stored->members.items[*(const size_t *)*first].ranges, record->data);
            continue;
        }
        if (first)
            *first = arena_copy(stored->arena, &stored->members.count, sizeof(size_t));

        struct stored_member *member = stored_add_member(stored, record->name, record->path, record->data);
        member->is_partition = is_partition(record->name);
        if (member->is_partition) {
            member->alias = record->name;
            member->name = text_in_lower_case(stored->arena, record->name);
        }
    }
}

static bool is_in_list(const struct app_record *record)
{
    return !is_signature(record->name) && !text_equal(record->name, "CRC");
}

/* The record CRC has a CRC for each 32K of every other record. One of another length is laid out in an unknown way. */
static void add_list_sums(struct stored *stored, const struct app *app)
{
    const struct app_record *list = NULL;
    uint64_t size = 0;

    VEC_EACH (const struct app_record, record, &app->records) {
        list = text_equal(record->name, "CRC") ? record : list;
        size += is_in_list(record) ? crcs_size(record->data.len, LIST_BLOCK) : 0;
    }
    if (!list || list->data.len != size)
        return;

    uint64_t field = list->data.start;
    VEC_EACH (const struct app_record, record, &app->records) {
        if (!is_in_list(record))
            continue;
        stored_add_sum(stored,
                       (struct stored_sum){ .kind = &crc_kind,
                                            .problem = &problems[BAD_LIST],
                                            .what = arena_printf(stored->arena, "the CRC record's values for %s",
                                                                 text_safe(stored->arena, record->name)),
                                            .path = list->path,
                                            .field = field,
                                            .covered = record->data,
                                            .block_size = LIST_BLOCK });
        field += crcs_size(record->data.len, LIST_BLOCK);
    }
}

static void add_record_sums(struct stored *stored, const struct app_record *record)
{
    struct arena *arena = stored->arena;
    const char *name = text_safe(arena, record->name);

    if (record->block_size)
        stored_add_sum(stored, (struct stored_sum){ .kind = &crc_kind,
                                                    .problem = &problems[BAD_BLOCK_CRC],
                                                    .what = arena_printf(arena, "the CRCs of %s", name),
                                                    .path = arena_printf(arena, "%s/block_crcs", record->path),
                                                    .field = record->at + HEADER_SIZE,
                                                    .covered = record->data,
                                                    .block_size = record->block_size });
    stored_add_sum(stored, (struct stored_sum){ .kind = &crc_kind,
                                                .problem = &problems[BAD_HEADER_CRC],
                                                .what = arena_printf(arena, "the CRC of the header of %s", name),
                                                .path = arena_printf(arena, "%s/header_crc", record->path),
                                                .field = record->at + AT_HEADER_CRC,
                                                .covered = { record->at, HEADER_SIZE } });
}

static void read_app(struct stored *stored)
{
    struct app *app = stored->state = ARENA_NEW(stored->arena, struct app);

    stored->size = LEAD_SIZE;
    read_records(stored, app);
    add_members(stored, app);
    add_list_sums(stored, app);
    VEC_EACH (const struct app_record, record, &app->records)
        add_record_sums(stored, record);
}

static void open_app(struct layer *layer)
{
    static const struct stored_vendor vendor = { .read = read_app };

    stored_open(layer, &vendor);
}

static void expand_record(struct node *row)
{
    if (row->size > HEADER_SIZE)
        node_add_span(row, "block_crcs", row->offset + HEADER_SIZE, row->size - HEADER_SIZE,
                      "A CRC-16/X-25 for each block of the data. The last block is not padded.");
    stored_show_sum(row, "header_crc");
}

static void describe_app(struct node *node)
{
    const struct app *app = ((const struct stored *)node->layer->state)->state;

    node_add_span(node, "lead", 0, LEAD_SIZE, "Zeros before the first record.");

    struct node *rows =
        node_add_group(node, "records", "There is no table: each record is found by skipping the one before.");
    rows->summary = node_number(node, app->records.count);
    VEC_EACH (const struct app_record, record, &app->records) {
        struct node *row = node_add_record(rows, node_number(node, rows->children.count), &header_record, record->at);

        row->size = record->data.start - record->at;
        row->alias = record->name;
        row->expand = expand_record;
        row->link = (struct link){ .source = node->source, .offset = record->data.start };
    }
    stored_describe_members(node);
}

static bool guard_app(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                      struct error *err)
{
    if (((const struct app *)((const struct stored *)layer->state)->state)->is_signed)
        edit_warn(edit, "the package is signed, and its signature cannot follow");
    return stored_guard(layer, edit, source, range, err);
}

static const struct record *const records[] = { &header_record, NULL };

const struct format update_app_format = {
    .name = "update_app",
    .title = "Huawei UPDATE.APP",
    .help =
        "What Huawei's and Honor's updater flashes: records, one after another, each with a partition's image and a "
        "CRC for every block of it.",
    .records = records,
    .open = open_app,
    .describe = describe_app,
    .detection.magic_words = "Huawei UPDATE.APP",
    .detection.usual_name = "*.app",
    .detection.probe = probe_app,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .editing.guard = guard_app,
    STORED_HOOKS,
};
