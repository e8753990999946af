#include "formats/pac/pac.h"

#include "codec/vendor_crc.h"
#include "codec/xml.h"
#include "formats/stored/stored.h"

#define MAGIC "\xfa\xff\xfa\xff"
#define VERSION_START "B\0P\0_\0R\0"

enum {
    HEADER_SIZE = 0x84c,
    AT_SIZE_HIGH = 0x2c,
    AT_SIZE = 0x30,
    AT_PRODUCT = 0x34,
    AT_COUNT = 0x434,
    AT_TABLE = 0x438
};
enum { AT_MAGIC = 0x844, MAGIC_SIZE = 4, AT_HEADER_CRC = 0x848, AT_DATA_CRC = 0x84a, TEXT_SIZE = 512 };
enum { ENTRY_SIZE = 0xa14, AT_ID = 4, AT_FILE_NAME = 0x204, AT_LEN_HIGH = 0x5fc, AT_OFFSET_HIGH = 0x600 };
enum { AT_LEN = 0x604, AT_KIND = 0x608, AT_OFFSET = 0x610, KIND_FILE = 1, KIND_XML = 2 };
enum { BAD_HEADER_CRC = STORED_PROBLEM_COUNT, BAD_DATA_CRC, BAD_XML };

static const struct problem problems[] = {
    STORED_PROBLEMS("pac"),
    [BAD_HEADER_CRC] = { "pac.header_crc", SEVERITY_ERROR, STORED_REFUSED, STORED_DOWNLOAD },
    [BAD_DATA_CRC] = { "pac.data_crc", SEVERITY_ERROR, STORED_REFUSED, STORED_DOWNLOAD },
    [BAD_XML] = { "pac.xml", SEVERITY_WARNING, "The flashing tool may not know where the files go.",
                  "The members are listed by their file names." },
};

static const struct field header_fields[] = {
    { "version", 0, UTF16, 44, .help = "BP_R1.0.0, or BP_R2.0.1 for a package that may pass 4G." },
    { "size_high", AT_SIZE_HIGH, LE32, .help = "The high half of the package's length." },
    { "size", AT_SIZE, LE32, .unit = UNIT_BYTES, .high = "size_high", .joined = "total_size",
      .help = "The length of the whole package." },
    { "product", AT_PRODUCT, UTF16, TEXT_SIZE, .help = "The product, as the XML names it." },
    { "firmware", 0x234, UTF16, TEXT_SIZE, .help = "The firmware's version." },
    { "entry_count", AT_COUNT, LE32, .help = "How many entries there are." },
    { "entries_offset", AT_TABLE, LE32, .unit = UNIT_HEX, .help = "Where they start." },
    { "mode", 0x43c, LE32, .help = "A setting of the flashing tool." },
    { "flash_type", 0x440, LE32, .help = "The kind of storage." },
    { "nand_strategy", 0x444, LE32, .help = "How bad NAND blocks are handled." },
    { "backs_up_nv", 0x448, LE32, .help = "Whether the tool saves the calibration data first." },
    { "nand_page_type", 0x44c, LE32, .help = "Small or large NAND pages." },
    { "alias", 0x450, UTF16, 200, .help = "Another name of the product." },
    { "flags", 0x518, BYTES, 12, .help = "Three more settings of the tool." },
    { "reserved", 0x524, BYTES, 800, .help = "Zeros." },
    { "magic", AT_MAGIC, LE32, .unit = UNIT_MAGIC, .help = "0xfffafffa if the package has CRCs." },
    { "header_crc", AT_HEADER_CRC, LE16, .unit = UNIT_HEX, .help = "The CRC-16/ARC of the header before it." },
    { "data_crc", AT_DATA_CRC, LE16, .unit = UNIT_HEX, .help = "The CRC-16/ARC of everything behind the header." },
};

static const struct value_name kinds[] = {
    { 0, .name = "operation" },
    { KIND_FILE, .name = "file" },
    { KIND_XML, .name = "xml" },
    { 0x101, .name = "loader" },
    { 0 },
};

static const struct field entry_fields[] = {
    { "entry_size", 0, LE32, .help = "The length of this entry: 2580." },
    { "id", AT_ID, UTF16, TEXT_SIZE, .help = "Its name in the XML, which says the partition." },
    { "file_name", AT_FILE_NAME, UTF16, TEXT_SIZE, .help = "The file that was packed." },
    { "unused", 0x404, BYTES, 504, .help = "Zeros." },
    { "size_high", AT_LEN_HIGH, LE32, .help = "The high half of the size." },
    { "offset_high", AT_OFFSET_HIGH, LE32, .help = "The high half of the offset." },
    { "size", AT_LEN, LE32, .unit = UNIT_BYTES, .high = "size_high", .joined = "whole_size",
      .help = "How many bytes are stored; 0 for an operation, such as erasing." },
    { "kind", AT_KIND, LE32, .names = kinds, .help = "What the entry is." },
    { "is_checked", 0x60c, LE32, .help = "Whether the tool flashes it unless told otherwise." },
    { "offset", AT_OFFSET, LE32, .unit = UNIT_HEX, .high = "offset_high", .joined = "whole_offset",
      .help = "Where its bytes start in the package." },
    { "is_optional", 0x614, LE32, .help = "Whether it may be left out." },
    { "address_count", 0x618, LE32, .help = "How many of the addresses count." },
    { "addresses", 0x61c, BYTES, 20, .help = "Five addresses, such as where a loader runs." },
    { "reserved", 0x630, BYTES, 996, .help = "Zeros." },
};

static const struct record header_record =
    RECORD("pac header", HEADER_SIZE, header_fields, "Names the product, and says where the entries are.");
static const struct record entry_record =
    RECORD("pac entry", ENTRY_SIZE, entry_fields, "One step of flashing, and its file.");

static const struct sum_kind crc_kind = { .rule = SUM_RULE("CRC-16", 2), .add = crc_arc_add };

struct entry {
    const char *id, *file_name;
    uint32_t kind;
    struct range data;
};

struct pac {
    uint64_t entries_at;
    VEC(struct entry) entries;
    struct dict partitions; /* by the entry's id */
};

static enum match probe_pac(const struct probe *probe)
{
    const bool has_version = memcmp(probe->head, VERSION_START, sizeof VERSION_START - 1) == 0;
    const bool has_magic = memcmp(probe->head + AT_MAGIC, MAGIC, MAGIC_SIZE) == 0;

    return has_version + has_magic + (le32(probe->head + AT_TABLE) == HEADER_SIZE) >= 2 ? MATCH_SURE : MATCH_NONE;
}

static const char *text_at(struct arena *arena, const uint8_t *bytes)
{
    struct text text = { .arena = arena };

    text_add_utf16(&text, bytes, TEXT_SIZE / 2, false);
    return text_string(&text);
}

static void read_entries(struct stored *stored, struct pac *pac, uint32_t claimed)
{
    const size_t count = stored_count_entries(stored, claimed, pac->entries_at, ENTRY_SIZE, "header/entry_count");
    uint8_t bytes[ENTRY_SIZE];

    for (uint64_t i = 0;
         i < count && source_read(stored->source, pac->entries_at + i * ENTRY_SIZE, bytes, ENTRY_SIZE, NULL); i++)
        VEC_PUSH(stored->arena, &pac->entries,
                 (struct entry){ .id = text_at(stored->arena, bytes + AT_ID),
                                 .file_name = text_at(stored->arena, bytes + AT_FILE_NAME),
                                 .kind = le32(bytes + AT_KIND),
                                 .data = { (uint64_t)le32(bytes + AT_OFFSET_HIGH) << 32 | le32(bytes + AT_OFFSET),
                                           (uint64_t)le32(bytes + AT_LEN_HIGH) << 32 | le32(bytes + AT_LEN) } });
}

/* Each File has an ID, and a Block whose id is the partition. */
static void read_partition_names(struct stored *stored, struct pac *pac, size_t index)
{
    const struct range data = pac->entries.items[index].data;
    const uint8_t *bytes = source_load(stored->arena, stored->source, data.start, data.len);
    const struct xml_element *id = NULL, *block = NULL;
    xml_element_list elements = { 0 };
    struct error err;

    if (bytes && !xml_read(stored->arena, text_decode(stored->arena, bytes, (size_t)data.len), &elements, &err)) {
        flaw_list_add(&stored->flaws, &problems[BAD_XML], arena_printf(stored->arena, "entries/%zu", index), "%s",
                      err.text);
        return;
    }
    VEC_EACH (struct xml_element *const, element, &elements) {
        if (!xml_is_named((*element)->parent, "File"))
            continue;
        id = xml_is_named(*element, "ID") ? *element : id;
        block = xml_is_named(*element, "Block") && xml_attribute(*element, "id") ? *element : block;
        if (id && block && id->parent == block->parent && !*dict_slot(&pac->partitions, id->content.text))
            *dict_slot(&pac->partitions, id->content.text) = arena_string(stored->arena, xml_attribute(block, "id"));
    }
}

/* Packers on Windows may store a whole path. */
static const char *without_folders(const char *name)
{
    return file_base_name(strrchr(name, '\\') ? strrchr(name, '\\') + 1 : name);
}

static void add_member(struct stored *stored, struct pac *pac, size_t index)
{
    const struct entry *entry = &pac->entries.items[index];
    const char *partition = *dict_slot(&pac->partitions, entry->id);
    const char *file_name = *without_folders(entry->file_name) ? without_folders(entry->file_name) : entry->id;
    const bool is_partition = partition && *partition;
    struct stored_member *member = stored_add_member(stored, is_partition ? partition : file_name,
                                                     arena_printf(stored->arena, "entries/%zu", index), entry->data);

    member->is_partition = is_partition;
    member->alias = is_partition ? file_name : NULL;
}

static void read_pac(struct stored *stored)
{
    struct pac *pac = stored->state = ARENA_NEW(stored->arena, struct pac);
    uint8_t header[HEADER_SIZE];

    stored->size = HEADER_SIZE;
    pac->partitions.arena = stored->arena;
    if (!source_read(stored->source, 0, header, sizeof header, NULL))
        return;
    stored->size = max_u64((uint64_t)le32(header + AT_SIZE_HIGH) << 32 | le32(header + AT_SIZE), HEADER_SIZE);
    stored->title = text_at(stored->arena, header + AT_PRODUCT);
    pac->entries_at = le32(header + AT_TABLE);
    read_entries(stored, pac, le32(header + AT_COUNT));
    for (size_t i = 0; i < pac->entries.count; i++)
        if (pac->entries.items[i].kind == KIND_XML && pac->entries.items[i].data.len) {
            read_partition_names(stored, pac, i);
            break;
        }
    for (size_t i = 0; i < pac->entries.count; i++)
        if (pac->entries.items[i].data.len)
            add_member(stored, pac, i);
    /* Old packers write neither the magic nor the CRCs. A magic with one wrong byte fails the header's CRC. */
    if (count_differences(header + AT_MAGIC, MAGIC, MAGIC_SIZE) > 1)
        return;
    stored_add_sum(stored, (struct stored_sum){ .kind = &crc_kind,
                                                .problem = &problems[BAD_HEADER_CRC],
                                                .what = "the header's CRC",
                                                .path = "header/header_crc",
                                                .field = AT_HEADER_CRC,
                                                .covered = { 0, AT_HEADER_CRC } });
    stored_add_sum(stored, (struct stored_sum){ .kind = &crc_kind,
                                                .problem = &problems[BAD_DATA_CRC],
                                                .what = "the package's CRC",
                                                .path = "header/data_crc",
                                                .field = AT_DATA_CRC,
                                                .covered = { HEADER_SIZE, stored->size - HEADER_SIZE } });
}

static void open_pac(struct layer *layer)
{
    static const struct stored_vendor vendor = { .read = read_pac };

    stored_open(layer, &vendor);
}

static void describe_pac(struct node *node)
{
    const struct pac *pac = ((const struct stored *)node->layer->state)->state;
    struct node *header = node_add_record(node, "header", &header_record, 0);
    struct node *entries = node_add_span(node, "entries", pac->entries_at, (uint64_t)pac->entries.count * ENTRY_SIZE,
                                         "The steps of flashing, in their order.");

    stored_show_sum(header, "header_crc");
    stored_show_sum(header, "data_crc");
    entries->summary = node_number(node, pac->entries.count);
    for (size_t i = 0; i < pac->entries.count; i++) {
        const struct entry *entry = &pac->entries.items[i];
        struct node *row =
            node_add_record(entries, node_number(node, i), &entry_record, pac->entries_at + i * ENTRY_SIZE);

        row->alias = *entry->id ? entry->id : NULL;
        row->summary = entry->file_name;
        if (entry->data.len)
            row->link = (struct link){ .source = node->source, .offset = entry->data.start };
    }
    stored_describe_members(node);
}

static const struct record *const records[] = { &header_record, &entry_record, NULL };

const struct format pac_format = {
    .name = "pac",
    .title = "Unisoc pac",
    .help = "What Unisoc's (Spreadtrum's) download tools flash: two loaders, the partitions' images, and an XML that "
            "says which goes where. One CRC covers the header, and one all the rest.",
    .records = records,
    .open = open_pac,
    .describe = describe_pac,
    .detection.magic_words = "Unisoc pac",
    .detection.usual_name = "*.pac",
    .detection.probe = probe_pac,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .editing.guard = stored_guard,
    STORED_HOOKS,
};
