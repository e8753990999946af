#include "formats/dtbo/dtbo.h"

#include <stdlib.h>
#define ZLIB_CONST
#include <zlib.h>

#include "base/limits.h"
#include "base/units.h"
#include "formats/devicetree/devicetree.h"
#include "model/check/contents.h"
#include "model/check/fix.h"
#include "model/tree/parts.h"

#define MAGIC "\xd7\xb7\xab\x1e"
/* Entries may share their bytes, so a small table could otherwise unpack to any size. */
#define MOST_UNPACKED (256 * MIB)

enum { MAGIC_SIZE = 4, HEADER_SIZE = 32, ENTRY_SIZE = 32, COMPRESSION_BITS = 15 };
enum { AT_TOTAL_SIZE = 4, AT_HEADER_SIZE = 8, AT_ENTRY_SIZE = 12, AT_COUNT = 16, AT_ENTRIES = 20, AT_VERSION = 28 };
enum { AT_SIZE = 0, AT_OFFSET = 4, AT_FLAGS = 16 };
enum compression { PLAIN, ZLIB, GZIP };
enum { BAD_MAGIC, BAD_TABLE, BAD_ENTRY, UNSUPPORTED, CUT_OFF };

static const struct problem problems[] = {
    [BAD_MAGIC] = { "dtbo.magic", SEVERITY_ERROR, "The bootloader finds no overlays, and usually stops.",
                    "repair writes the magic back." },
    [BAD_TABLE] = { "dtbo.table", SEVERITY_ERROR, "The bootloader cannot find its board's overlay.",
                    "Correct the field, or take the image from the firmware package." },
    [BAD_ENTRY] = { "dtbo.entry", SEVERITY_ERROR, "A board that needs this overlay does not boot.",
                    "Take the image from the firmware package." },
    [UNSUPPORTED] = { "dtbo.unsupported", SEVERITY_WARNING, "The overlay may be sound, but it cannot be read here.",
                      "Its stored bytes are under @dtbo/overlays." },
    [CUT_OFF] = { "dtbo.cut_off", SEVERITY_ERROR, "The last overlays are incomplete.", "Copy or dump it again." },
};

static const struct value_name compressions[] = { { PLAIN, "plain" }, { ZLIB, "zlib" }, { GZIP, "gzip" }, { 0 } };

static const struct field header_fields[] = {
    { "magic", 0, BE32, .unit = UNIT_MAGIC, .help = "0xd7b7ab1e. Every number in the table is big-endian." },
    { "total_size", AT_TOTAL_SIZE, BE32, .unit = UNIT_BYTES,
      .help = "The length of the header, entries and overlays." },
    { "header_size", AT_HEADER_SIZE, BE32, .unit = UNIT_BYTES, .help = "The length of this header: 32." },
    { "dt_entry_size", AT_ENTRY_SIZE, BE32, .unit = UNIT_BYTES, .help = "The length of one entry: 32." },
    { "dt_entry_count", AT_COUNT, BE32, .help = "How many entries there are." },
    { "dt_entries_offset", AT_ENTRIES, BE32, .unit = UNIT_BYTES, .help = "Where the entries start." },
    { "page_size", 24, BE32, .unit = UNIT_BYTES, .help = "The flash page size. Nothing is aligned to it." },
    { "version", AT_VERSION, BE32, .help = "0, or 1 if overlays may be compressed." },
};

static const struct field entry_fields[] = {
    { "dt_size", AT_SIZE, BE32, .unit = UNIT_BYTES, .help = "The stored length of the overlay." },
    { "dt_offset", AT_OFFSET, BE32, .unit = UNIT_BYTES, .help = "Where it starts. Entries may share one overlay." },
    { "id", 8, BE32, .unit = UNIT_HEX, .help = "The board that it is for, in the vendor's numbering; often 0." },
    { "rev", 12, BE32, .unit = UNIT_HEX, .help = "The board's revision." },
    { "flags", AT_FLAGS, BE32, .unit = UNIT_HEX,
      .help = "In version 1 the low 4 bits are the compression: 0 none, 1 zlib, 2 gzip. In version 0, the vendor's." },
    { "custom", 20, BYTES, 12, .help = "Three more words for the vendor's bootloader." },
};

static const struct record header_record =
    RECORD("dtbo header", HEADER_SIZE, header_fields, "Says where the entries are.");
static const struct record entry_record =
    RECORD("dtbo entry", ENTRY_SIZE, entry_fields, "Which board an overlay is for, and where it is.");

struct entry {
    struct range stored;
    uint32_t compression;
    /* Set by load_entries. */
    struct source *overlay; /* missing bytes, if it is flawed */
    const char *flaw;
};

struct dtbo {
    uint8_t header[HEADER_SIZE];
    uint32_t total_size, entry_size, entries_at;
    VEC(struct entry) entries;
    const char *flaw, *flawed_field; /* of the table */
    bool is_loaded;
};

static bool has_usual_sizes(const uint8_t *header)
{
    return be32(header + AT_HEADER_SIZE) == HEADER_SIZE && be32(header + AT_ENTRY_SIZE) == ENTRY_SIZE &&
           be32(header + AT_ENTRIES) == HEADER_SIZE;
}

static enum match probe_dtbo(const struct probe *probe)
{
    const size_t wrong = count_differences(probe->head, MAGIC, MAGIC_SIZE);

    return !wrong ? MATCH_SURE : wrong == 1 && has_usual_sizes(probe->head) ? MATCH_DAMAGED : MATCH_NONE;
}

static void read_entries(struct layer *layer, struct dtbo *dtbo)
{
    const uint32_t count = be32(dtbo->header + AT_COUNT);
    uint64_t room = dtbo->total_size;
    uint8_t bytes[ENTRY_SIZE];

    for (uint64_t i = 0, at = dtbo->entries_at; i < count; i++, at += dtbo->entry_size) {
        if (i == LIMIT_PARTITIONS || !range_fits(at, ENTRY_SIZE, room)) {
            dtbo->flawed_field = "header/dt_entry_count";
            dtbo->flaw =
                arena_printf(layer->arena, "it claims %" PRIu32 " entries, and there is room for %" PRIu64, count, i);
            return;
        }
        if (!source_read(layer->source, at, bytes, sizeof bytes, NULL))
            return;

        const struct entry entry = {
            .stored = { be32(bytes + AT_OFFSET), be32(bytes + AT_SIZE) },
            .compression = be32(dtbo->header + AT_VERSION) ? be32(bytes + AT_FLAGS) & COMPRESSION_BITS : PLAIN,
        };
        VEC_PUSH(layer->arena, &dtbo->entries, entry);
        /* The entries end where the first overlay starts. */
        if (entry.stored.start >= at + ENTRY_SIZE &&
            (entry.compression || devicetree_size_at(layer->source, entry.stored.start)))
            room = min_u64(room, entry.stored.start);
    }
}

static void open_dtbo(struct layer *layer)
{
    struct dtbo *dtbo = layer->state = ARENA_NEW(layer->arena, struct dtbo);
    const bool has_header = source_read_some(layer->source, 0, dtbo->header, HEADER_SIZE) == HEADER_SIZE;

    dtbo->total_size = has_header ? be32(dtbo->header + AT_TOTAL_SIZE) : HEADER_SIZE;
    dtbo->entry_size = be32(dtbo->header + AT_ENTRY_SIZE);
    dtbo->entries_at = be32(dtbo->header + AT_ENTRIES);
    if (has_header && dtbo->entry_size < ENTRY_SIZE) {
        dtbo->flawed_field = "header/dt_entry_size";
        dtbo->flaw = arena_printf(layer->arena, "an entry needs %d bytes, not %" PRIu32, ENTRY_SIZE, dtbo->entry_size);
    } else if (has_header) {
        read_entries(layer, dtbo);
    }
    layer->summary = arena_printf(layer->arena, "version %" PRIu32 ", %zu overlay%s", be32(dtbo->header + AT_VERSION),
                                  dtbo->entries.count, text_plural(dtbo->entries.count));
}

/* `*budget` shrinks by the bytes that were read and made. */
static void inflate_entry(struct layer *layer, struct entry *entry, uint64_t *budget)
{
    enum { ZLIB_OR_GZIP = MAX_WBITS + 32 };
    struct arena scratch = { 0 };
    const uint8_t *stored = source_load(&scratch, layer->source, entry->stored.start, entry->stored.len);
    uint8_t *buffer = memory_resize(NULL, LIMIT_RECORD_SIZE);
    z_stream stream = { .next_in = stored,
                        .avail_in = stored ? (uInt)entry->stored.len : 0,
                        .next_out = buffer,
                        .avail_out = LIMIT_RECORD_SIZE };

    if (inflateInit2(&stream, ZLIB_OR_GZIP) == Z_OK && inflate(&stream, Z_FINISH) == Z_STREAM_END)
        entry->overlay = source_memory(layer->arena, buffer, stream.total_out);
    else
        entry->flaw = arena_printf(layer->arena, "its %s data %s%s", value_name_of(compressions, entry->compression),
                                   stream.msg         ? "is damaged: "
                                   : stream.avail_out ? "is cut off"
                                                      : "unpacks to more than a device tree can be",
                                   stream.msg ? stream.msg : "");
    *budget = sub_floored(*budget, stream.total_out + entry->stored.len);
    inflateEnd(&stream);
    free(buffer);
    arena_free(&scratch);
}

static void load_entries(struct layer *layer)
{
    struct dtbo *dtbo = layer->state;
    uint64_t budget = MOST_UNPACKED;

    for (size_t i = 0; i < dtbo->entries.count && !dtbo->is_loaded; i++) {
        struct entry *entry = &dtbo->entries.items[i];

        if (range_end(entry->stored) > dtbo->total_size)
            entry->flaw =
                arena_printf(layer->arena, "it claims %s at 0x%" PRIx64 ", and the table has %s in all",
                             EXACT_TEXT(entry->stored.len), entry->stored.start, EXACT_TEXT(dtbo->total_size));
        else if (entry->compression > GZIP)
            entry->flaw =
                arena_printf(layer->arena, "its compression, %" PRIu32 ", is not supported", entry->compression);
        else if (entry->compression == PLAIN)
            entry->overlay = source_slice(layer->arena, layer->source, entry->stored.start, entry->stored.len);
        else if (budget)
            inflate_entry(layer, entry, &budget);
        else
            entry->flaw = arena_printf(layer->arena, "the overlays before it unpack to the limit of %s",
                                       SIZE_TEXT(MOST_UNPACKED));
        if (entry->overlay && entry->compression != PLAIN)
            entry->overlay->read_only = "this overlay is compressed, and cannot be edited";
        if (!entry->overlay)
            entry->overlay = source_of_run(layer->arena, run_missing(entry->flaw, max_u64(entry->stored.len, 1)));
    }
    dtbo->is_loaded = true;
}

static void list_dtbo(struct layer *layer, struct node *parent)
{
    const struct dtbo *dtbo = layer->state;

    load_entries(layer);
    for (size_t i = 0; i < dtbo->entries.count; i++)
        part_add_plain(layer, parent, node_number(parent, i), dtbo->entries.items[i].overlay,
                       "An overlay: what one board changes in the device tree of its chip.");
    if (dtbo->flaw)
        parent->failure = dtbo->flaw;
}

static void describe_dtbo(struct node *node)
{
    const struct dtbo *dtbo = node->layer->state;

    node_add_record(node, "header", &header_record, 0);

    struct node *entries =
        node_add_span(node, "entries", dtbo->entries_at, (uint64_t)dtbo->entries.count * dtbo->entry_size,
                      "One entry for each overlay.");
    struct node *overlays = node_add_group(node, "overlays", "The overlays as they are stored.");
    entries->summary = overlays->summary = node_number(node, dtbo->entries.count);
    for (size_t i = 0; i < dtbo->entries.count; i++) {
        const struct entry *entry = &dtbo->entries.items[i];
        const char *name = node_number(node, i), *form = value_name_of(compressions, entry->compression);

        node_add_record(entries, name, &entry_record, entries->offset + i * dtbo->entry_size)->link =
            (struct link){ .source = node->source, .offset = entry->stored.start };
        node_add_span(overlays, name, entry->stored.start, entry->stored.len, "One overlay, as it is stored.")
            ->summary =
            arena_printf(node->arena, "%s, %s", SIZE_TEXT(entry->stored.len), form ? form : "unknown compression");
    }
}

static void check_dtbo(struct check *check)
{
    const struct dtbo *dtbo = check->layer->state;

    if (count_differences(dtbo->header, MAGIC, MAGIC_SIZE))
        check_report(check, &problems[BAD_MAGIC], "header/magic", "the magic is 0x%08" PRIx32 ", not 0xd7b7ab1e",
                     be32(dtbo->header));
    if (dtbo->flaw)
        check_report(check, &problems[BAD_TABLE], dtbo->flawed_field, "%s", dtbo->flaw);
    check_file_length(check, &problems[CUT_OFF], "header", dtbo->total_size);
    load_entries(check->layer);
    for (size_t i = 0; i < dtbo->entries.count; i++) {
        const struct entry *entry = &dtbo->entries.items[i];
        const char *path = check_path(check, "entries/%zu", i);
        struct range missing;
        const char *why = NULL;

        if (entry->flaw)
            check_report(check, &problems[entry->compression > GZIP ? UNSUPPORTED : BAD_ENTRY], path, "overlay %zu: %s",
                         i, entry->flaw);
        else if (!devicetree_size_at(entry->overlay, 0) &&
                 !source_find_missing(entry->overlay, (struct range){ 0, entry->overlay->size }, &missing, &why))
            check_report(check, &problems[BAD_ENTRY], path,
                         "overlay %zu does not start with the header of a device tree", i);
    }
}

static void propose_dtbo(struct fixes *fixes, const struct finding *finding)
{
    if (finding->problem == &problems[BAD_MAGIC] && has_usual_sizes(((const struct dtbo *)fixes->layer->state)->header))
        fix_write(fixes_add(fixes, EVIDENCE_DERIVED, "write the magic back"), fixes->layer->source, 0, MAGIC,
                  MAGIC_SIZE);
}

static uint64_t dtbo_size(const struct layer *layer)
{
    return ((const struct dtbo *)layer->state)->total_size;
}

static bool is_dtbo_at(struct source *source, uint64_t offset)
{
    uint8_t header[HEADER_SIZE];

    source_read_some(source, offset, header, sizeof header);
    return has_usual_sizes(header) && be32(header + AT_COUNT) &&
           be32(header + AT_COUNT) < be32(header + AT_TOTAL_SIZE) / ENTRY_SIZE;
}

static const struct record *const records[] = { &header_record, &entry_record, NULL };
static const struct signature signatures[] = { { .len = MAGIC_SIZE, .bytes = MAGIC }, { 0 } };

const struct format dtbo_format = {
    .name = "dtbo",
    .title = "table of device tree overlays",
    .help = "One overlay for each board that the firmware runs on. The bootloader picks its own, and lays it over the "
            "chip's device tree before it starts the kernel.",
    .role = ROLE_CONTENT,
    .records = records,
    .open = open_dtbo,
    .describe = describe_dtbo,
    .detection.probe = probe_dtbo,
    .detection.signatures = signatures,
    .detection.is_instance_at = is_dtbo_at,
    .contents.list = list_dtbo,
    .contents.has_parts = true,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_dtbo,
    .checking.propose = propose_dtbo,
    .evidence.list_space = contents_list_packed,
    .space.content_size = dtbo_size,
};
