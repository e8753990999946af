/* update.img: an RKAF archive, alone or behind an RKFW header and a loader. */
#include "base/units.h"
#include "codec/vendor_crc.h"
#include "formats/rockchip/internal.h"
#include "formats/stored/stored.h"

enum { RKFW_SIZE = 0x66, AT_LOADER = 0x19, AT_ARCHIVE = 0x21, AT_ARCHIVE_HIGH = 0x37, MD5_DIGITS = 32 };
enum { RKAF_SIZE = 0x8c, AT_LENGTH = 4, AT_MODEL = 8, AT_LENGTH_HIGH = 0x25, AT_MORE = 0x80, AT_COUNT = 0x88 };
enum { ITEM_SIZE = 112, NAME_SIZE = 32, AT_PATH = 0x20, PATH_SIZE = 60, AT_OFFSET_HIGH = 0x52, AT_SIZE_HIGH = 0x57 };
enum { AT_OFFSET = 0x60, AT_FIRST_SECTOR = 0x64, AT_SIZE = 0x6c, MORE_MARK = 0x6655, USUAL_ITEMS = 16 };
enum { BAD_MAGIC = STORED_PROBLEM_COUNT, BAD_CRC, BAD_PARAMETER_CRC, BAD_MD5 };

static const struct problem problems[] = {
    STORED_PROBLEMS("rockchip"),
    [BAD_MAGIC] = { "rockchip.magic", SEVERITY_ERROR, STORED_REFUSED, "repair writes the magic back." },
    [BAD_CRC] = { "rockchip.crc", SEVERITY_ERROR, STORED_REFUSED, STORED_DOWNLOAD },
    [BAD_PARAMETER_CRC] = { "rockchip.parameter_crc", SEVERITY_ERROR, "The loader does not accept the layout.",
                            STORED_DOWNLOAD },
    [BAD_MD5] = { "rockchip.md5", SEVERITY_ERROR, STORED_REFUSED, STORED_DOWNLOAD },
};

static const struct field rkfw_fields[] = {
    { "magic", 0, TEXT, MAGIC_SIZE, .help = "RKFW. Nothing in this header is aligned." },
    { "header_size", 4, LE16, .help = "The length of this header: 102." },
    { "version", 6, LE32, .unit = UNIT_HEX, .help = "The firmware's: major << 24, minor << 16, and the patch." },
    { "packer_version", 0x0a, LE32, .unit = UNIT_HEX, .help = "That of the tool that made the package." },
    { "year", 0x0e, LE16, .help = "When the package was made." },
    { "month", 0x10, U8, .help = "From 1." },
    { "day", 0x11, U8, .help = "Of the month." },
    { "hour", 0x12, U8, .help = "In the packer's local time." },
    { "minute", 0x13, U8, .help = "Of that hour." },
    { "second", 0x14, U8, .help = "Of that minute." },
    { "chip", 0x15, BYTES, 4, .help = "The chip's name backwards, as C033 for RK330C; a small number on old chips." },
    { "loader_offset", AT_LOADER, LE32, .unit = UNIT_HEX, .help = "Where the loader starts." },
    { "loader_size", AT_LOADER + 4, LE32, .unit = UNIT_BYTES, .help = "Its length." },
    { "archive_offset", AT_ARCHIVE, LE32, .unit = UNIT_HEX, .help = "Where the RKAF archive starts." },
    { "archive_size", AT_ARCHIVE + 4, LE32, .unit = UNIT_BYTES, .help = "Its length with its CRC; the low half." },
    { "flags", 0x29, BYTES, 14, .help = "The packer's options." },
    { "high_mark", AT_ARCHIVE_HIGH, TEXT, 2, .help = "HI if the next field counts." },
    { "archive_size_high", AT_ARCHIVE_HIGH + 2, LE32, .help = "The high half of the archive's length." },
    { "reserved", 0x3d, BYTES, 41, .help = "Zeros." },
};

static const struct field rkaf_fields[] = {
    { "magic", 0, TEXT, MAGIC_SIZE, .help = "RKAF." },
    { "length", AT_LENGTH, LE32, .unit = UNIT_BYTES,
      .help = "Of the archive, without the CRC behind it; the low half." },
    { "model", AT_MODEL, TEXT, 34,
      .help = "From the parameter. Over 4G, its last 5 bytes are H and the length's high half." },
    { "id", 0x2a, TEXT, 30, .help = "MACHINE_ID, from the parameter." },
    { "manufacturer", 0x48, TEXT, 56, .help = "From the parameter." },
    { "more_mark", AT_MORE, LE16, .unit = UNIT_HEX, .help = "0x6655 if the next field counts." },
    { "more_items", AT_MORE + 2, LE16, .help = "How many items follow the sixteenth." },
    { "version", 0x84, LE32, .unit = UNIT_HEX, .help = "The firmware's: major << 24, minor << 16, and the patch." },
    { "item_count", AT_COUNT, LE32, .help = "How many items follow; at most 16." },
};

static const struct field item_fields[] = {
    { "name", 0, TEXT, NAME_SIZE, .help = "A partition, or package-file, bootloader or parameter." },
    { "path", AT_PATH, TEXT, PATH_SIZE,
      .help = "The file that was packed; RESERVED and SELF are none. Over 4G, it ends with the high halves of the "
              "offset and the size, each behind an H." },
    { "partition_sectors", 0x5c, LE32, .unit = UNIT_SECTORS, .help = "The room on the disk; 0xffffffff is the rest." },
    { "offset", AT_OFFSET, LE32, .unit = UNIT_HEX, .help = "Where its bytes start, from the start of the RKAF." },
    { "first_sector", AT_FIRST_SECTOR, LE32, .unit = UNIT_HEX,
      .help = "Where it goes on the disk; 0xffffffff is nowhere." },
    { "room", 0x68, LE32, .help = "Its padded size, in units of 2048 bytes; some packers give bytes." },
    { "size", AT_SIZE, LE32, .unit = UNIT_BYTES, .help = "How many bytes are stored." },
};

static const struct field parm_fields[] = {
    { "magic", 0, TEXT, MAGIC_SIZE, .help = "PARM." },
    { "length", 4, LE32, .unit = UNIT_BYTES, .help = "Of the text that follows." },
};
static const struct field crc_fields[] = {
    { "crc", 0, LE32, .unit = UNIT_HEX, .help = "With the polynomial 0x04c10db7, top bit first, from 0." },
};
static const struct field md5_fields[] = {
    { "md5", 0, TEXT, MD5_DIGITS, .help = "Of everything before it, in hex digits." },
};

static const struct record rkfw_record =
    RECORD("RKFW header", RKFW_SIZE, rkfw_fields, "Says where the loader and the archive are.");
static const struct record rkaf_record =
    RECORD("RKAF header", RKAF_SIZE, rkaf_fields, "Names the product, and counts the items.");
static const struct record item_record =
    RECORD("RKAF item", ITEM_SIZE, item_fields, "Where one member is, and where it goes on the disk.");
static const struct record md5_record = RECORD("RKFW trailer", MD5_DIGITS, md5_fields, "Ends the package.");
const struct record parm_record =
    RECORD("PARM header", PARM_HEADER_SIZE, parm_fields, "Comes before a packed parameter.");
const struct record rockchip_crc_record =
    RECORD("Rockchip CRC", CRC_SIZE, crc_fields, "Follows the archive, or the parameter's text, and covers that.");

static const struct sum_kind crc_kind = { .rule = SUM_RULE("CRC-32", CRC_SIZE), .add = crc_rockchip_add };
static const struct sum_kind md5_kind = { .rule = SUM_RULE("MD5", MD5_DIGITS), .digest = "md5" };

struct update {
    struct range archive;   /* without its CRC */
    struct range parameter; /* the text, if it is packed */
    uint64_t md5_at;        /* 0 if there is none */
    bool is_wrapped, has_high_halves;
    string_list item_names;
};

static enum match probe_rkfw(const struct probe *probe)
{
    const size_t wrong = count_differences(probe->head, "RKFW", MAGIC_SIZE);

    if (!wrong)
        return MATCH_SURE;
    return wrong == 1 && le16(probe->head + MAGIC_SIZE) == RKFW_SIZE ? MATCH_DAMAGED : MATCH_NONE;
}

static enum match probe_rkaf(const struct probe *probe)
{
    const size_t wrong = count_differences(probe->head, "RKAF", MAGIC_SIZE);

    if (!wrong)
        return MATCH_SURE;
    return wrong == 1 && (uint64_t)le32(probe->head + AT_LENGTH) + CRC_SIZE == probe->source->size ? MATCH_DAMAGED
                                                                                                   : MATCH_NONE;
}

static uint64_t high_half(const uint8_t *mark)
{
    return *mark == 'H' ? (uint64_t)le32(mark + 1) << 32 : 0;
}

static struct range unpack_parameter(struct stored *stored, struct update *update, struct range packed)
{
    const struct range text = { packed.start + PARM_HEADER_SIZE,
                                source_le(stored->source, packed.start + MAGIC_SIZE, 4) };

    if (update->parameter.len || !source_has(stored->source, packed.start, PARM_MAGIC, MAGIC_SIZE) ||
        text.len + PARM_HEADER_SIZE + CRC_SIZE > packed.len)
        return packed;
    stored_add_sum(stored, (struct stored_sum){ .kind = &crc_kind,
                                                .problem = &problems[BAD_PARAMETER_CRC],
                                                .what = "the parameter's CRC",
                                                .path = "parameter_trailer/crc",
                                                .field = range_end(text),
                                                .covered = text });
    return update->parameter = text;
}

static void read_item(struct stored *stored, struct update *update, const uint8_t *item)
{
    struct arena *arena = stored->arena;
    const char *name = arena_substring(arena, item, NAME_SIZE);
    const char *path =
        arena_substring(arena, item + AT_PATH, update->has_high_halves ? AT_OFFSET_HIGH - AT_PATH : PATH_SIZE);
    const char *entry = arena_printf(arena, "items/%zu", update->item_names.count);
    /* The packer leaves garbage behind a text's end, which may look like a mark. */
    struct range range = { add_capped(update->archive.start,
                                      le32(item + AT_OFFSET) |
                                          (update->has_high_halves ? high_half(item + AT_OFFSET_HIGH) : 0)),
                           le32(item + AT_SIZE) | (update->has_high_halves ? high_half(item + AT_SIZE_HIGH) : 0) };

    VEC_PUSH(arena, &update->item_names, name);
    if (text_equal(path, "RESERVED") || text_equal(path, "SELF"))
        return;
    if (text_equal(name, "parameter"))
        range = unpack_parameter(stored, update, range);

    struct stored_member *member = stored_add_member(stored, name, entry, range);
    member->is_partition = !text_equal(name, "parameter") && le32(item + AT_FIRST_SECTOR) != UINT32_MAX;
    member->alias = *file_base_name(path) && !text_equal(file_base_name(path), name) ? file_base_name(path) : NULL;
}

static void read_archive(struct stored *stored, struct update *update)
{
    const uint64_t start = update->archive.start;
    uint8_t header[RKAF_SIZE], item[ITEM_SIZE];

    stored->size = start + RKAF_SIZE;
    if (!source_read(stored->source, start, header, sizeof header, NULL))
        return;
    if (count_differences(header, "RKAF", MAGIC_SIZE) > 1 && update->is_wrapped) {
        flaw_list_add(&stored->flaws, &problems[STORED_BAD_TABLE], "rkfw/archive_offset",
                      "no RKAF archive starts at 0x%" PRIx64, start);
        return;
    }
    stored_expect_magic(stored, &problems[BAD_MAGIC], "header/magic",
                        (struct signature){ (uint32_t)start, MAGIC_SIZE, "RKAF" });

    /* A long model name may have an H there, and then letters for a high half. */
    const uint64_t high = high_half(header + AT_LENGTH_HIGH);
    update->has_high_halves = high && high < 256 * 4 * GIB && memchr(header + AT_MODEL, 0, AT_LENGTH_HIGH - AT_MODEL);
    update->archive.len = max_u64(le32(header + AT_LENGTH) | (update->has_high_halves ? high : 0), RKAF_SIZE);
    stored->size = range_end(update->archive);
    stored->title = arena_substring(stored->arena, header + AT_MODEL, record_field(&rkaf_record, "model")->size);
    stored->title += strspn(stored->title, " ");

    const bool has_more = le16(header + AT_MORE) == MORE_MARK && le32(header + AT_COUNT) == USUAL_ITEMS;
    const uint64_t claimed = (uint64_t)le32(header + AT_COUNT) + (has_more ? le16(header + AT_MORE + 2) : 0);
    const size_t count = stored_count_entries(stored, claimed, start + RKAF_SIZE, ITEM_SIZE, "header/item_count");
    for (uint64_t i = 0;
         i < count && source_read(stored->source, start + RKAF_SIZE + i * ITEM_SIZE, item, ITEM_SIZE, NULL); i++)
        read_item(stored, update, item);
    stored->size += CRC_SIZE;
    stored_add_sum(stored, (struct stored_sum){ .kind = &crc_kind,
                                                .problem = &problems[BAD_CRC],
                                                .what = "the archive's CRC",
                                                .path = "trailer/crc",
                                                .field = range_end(update->archive),
                                                .covered = update->archive });
}

static void read_rkaf(struct stored *stored)
{
    read_archive(stored, stored->state = ARENA_NEW(stored->arena, struct update));
}

static void read_rkfw(struct stored *stored)
{
    struct update *update = stored->state = ARENA_NEW(stored->arena, struct update);
    uint8_t header[RKFW_SIZE];

    update->is_wrapped = true;
    stored->size = RKFW_SIZE;
    if (!source_read(stored->source, 0, header, sizeof header, NULL))
        return;
    stored_expect_magic(stored, &problems[BAD_MAGIC], "rkfw/magic", (struct signature){ 0, MAGIC_SIZE, "RKFW" });
    update->archive.start = le32(header + AT_ARCHIVE);
    read_archive(stored, update);

    const uint64_t high = memcmp(header + AT_ARCHIVE_HIGH, "HI", 2) == 0 ? le32(header + AT_ARCHIVE_HIGH + 2) : 0;
    update->md5_at = max_u64(add_capped(update->archive.start, high << 32 | le32(header + AT_ARCHIVE + 4)), RKFW_SIZE);
    stored->size = max_u64(stored->size, add_capped(update->md5_at, MD5_DIGITS));
    stored->data_start = RKFW_SIZE;
    stored_add_member(stored, "loader.bin", "rkfw",
                      (struct range){ le32(header + AT_LOADER), le32(header + AT_LOADER + 4) });
    stored_add_sum(stored, (struct stored_sum){ .kind = &md5_kind,
                                                .problem = &problems[BAD_MD5],
                                                .what = "the package's MD5",
                                                .path = "rkfw_trailer/md5",
                                                .field = update->md5_at,
                                                .covered = { 0, update->md5_at } });
}

static void open_rkfw(struct layer *layer)
{
    static const struct stored_vendor vendor = { .read = read_rkfw };

    stored_open(layer, &vendor);
}

static void open_rkaf(struct layer *layer)
{
    static const struct stored_vendor vendor = { .read = read_rkaf };

    stored_open(layer, &vendor);
}

static void describe_update(struct node *node)
{
    const struct stored *stored = node->layer->state;
    const struct update *update = stored->state;
    const uint64_t first_item = update->archive.start + RKAF_SIZE;

    if (update->is_wrapped)
        node_add_record(node, "rkfw", &rkfw_record, 0);
    node_add_record(node, "header", &rkaf_record, update->archive.start);

    struct node *items = node_add_span(node, "items", first_item, (uint64_t)update->item_names.count * ITEM_SIZE,
                                       "One item for each line of package-file.");
    items->summary = node_number(node, update->item_names.count);
    for (size_t i = 0; i < update->item_names.count; i++)
        node_add_record(items, node_number(node, i), &item_record, first_item + i * ITEM_SIZE)->alias =
            update->item_names.items[i];
    if (update->parameter.len) {
        node_add_record(node, "parameter_header", &parm_record, update->parameter.start - PARM_HEADER_SIZE);
        stored_show_sum(node_add_record(node, "parameter_trailer", &rockchip_crc_record, range_end(update->parameter)),
                        "crc");
    }
    stored_describe_members(node);
    if (update->archive.len)
        stored_show_sum(node_add_record(node, "trailer", &rockchip_crc_record, range_end(update->archive)), "crc");
    if (update->md5_at)
        stored_show_sum(node_add_record(node, "rkfw_trailer", &md5_record, update->md5_at), "md5");
    if (update->md5_at && node->source->size > stored->size)
        node_add_span(node, "signature", stored->size, node->source->size - stored->size,
                      "What a signed package has behind its MD5. It cannot be made again.");
}

static bool guard_rkfw(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                       struct error *err)
{
    enum { SMALLEST_SIGNATURE = 128 };

    if (sub_floored(source->size, stored_size(layer)) >= SMALLEST_SIGNATURE)
        edit_warn(edit, "the package is signed, and its signature cannot follow");
    return stored_guard(layer, edit, source, range, err);
}

static const struct record *const rkfw_records[] = { &rkfw_record, &md5_record, NULL };
static const struct record *const rkaf_records[] = { &rkaf_record, &item_record, &parm_record, &rockchip_crc_record,
                                                     NULL };

const struct format rkfw_format = {
    .name = "rkfw",
    .title = "Rockchip update.img",
    .help = "What Rockchip's tools flash: a loader, an RKAF archive with the partitions' images and the parameter that "
            "lays them out, and an MD5 of it all.",
    .records = rkfw_records,
    .open = open_rkfw,
    .describe = describe_update,
    .detection.magic_words = "Rockchip RKFW",
    .detection.usual_name = "*.img",
    .detection.probe = probe_rkfw,
    .checking.problem_count = COUNT_OF(problems),
    .editing.guard = guard_rkfw,
    .checking.problems = problems,
    STORED_HOOKS,
};

/* Its findings are listed with the other form. */
const struct format rkaf_format = {
    .name = "rkaf",
    .title = "Rockchip RKAF archive",
    .help =
        "The inner part of Rockchip's update.img: the partitions' images and the parameter that lays them out, with "
        "one CRC behind them.",
    .records = rkaf_records,
    .open = open_rkaf,
    .describe = describe_update,
    .detection.magic_words = "Rockchip RKAF",
    .detection.usual_name = "*.img",
    .detection.probe = probe_rkaf,
    .editing.guard = stored_guard,
    .checking.problems = problems,
    STORED_HOOKS,
};
