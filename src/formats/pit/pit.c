#include "formats/pit/pit.h"

#include "base/limits.h"
#include "base/units.h"
#include "formats/placed/placed.h"

#define MAGIC "\x76\x98\x34\x12"

enum { MAGIC_SIZE = 4, HEADER_SIZE = 28, AT_COUNT = 4, AT_PROJECT = 16, ENTRY_SIZE = 132, NAME_SIZE = 32 };
enum {
    AT_DEVICE = 4,
    AT_ID = 8,
    AT_FIRST_BLOCK = 0x14,
    AT_BLOCKS = 0x18,
    AT_LUN = 0x1c,
    AT_NAME = 0x24,
    AT_FILE = 0x44
};
enum { DEVICE_EMMC = 2, DEVICE_UFS = 8, UFS_BLOCK = 4096, FIRST_TABLE_ID = 70, FIRST_BOOT_ID = 80, BOOT_IDS = 10 };

static const struct problem problems[] = { PLACED_LAYOUT_PROBLEMS("pit") };

static const struct field header_fields[] = {
    { "magic", 0, LE32, .unit = UNIT_MAGIC, .help = "0x12349876." },
    { "entry_count", AT_COUNT, LE32, .help = "How many entries follow." },
    { "kind", 8, TEXT, 8, .help = "COM_TAR2, or zeros in old tables." },
    { "project", AT_PROJECT, TEXT, 8, .help = "The chip or the project." },
    { "unknown", 24, LE32, .help = "0 on eMMC." },
};

static const struct value_name processors[] = { { 0, .name = "application" }, { 1, .name = "modem" }, { 0 } };
static const struct value_name devices[] = { { DEVICE_EMMC, .name = "eMMC" }, { DEVICE_UFS, .name = "UFS" }, { 0 } };

static const struct field entry_fields[] = {
    { "processor", 0, LE32, .names = processors, .help = "Whose partition it is." },
    { "device", AT_DEVICE, LE32, .names = devices,
      .help = "The kind of storage. Blocks have 512 bytes, and 4096 on UFS." },
    { "id", AT_ID, LE32,
      .help = "The number by which Odin names it. From 70, the tables themselves; from 80, the boot area." },
    { "attributes", 0x0c, LE32, .unit = UNIT_HEX, .help = "Sources disagree on these bits." },
    { "update_attributes", 0x10, LE32, .unit = UNIT_HEX, .help = "How an update treats it." },
    { "first_block", AT_FIRST_BLOCK, LE32, .help = "Where it starts. In very old tables, the size of a block." },
    { "block_count", AT_BLOCKS, LE32, .help = "Its length; 0 is the rest of the disk." },
    { "file_offset", AT_LUN, LE32, .help = "Unused on eMMC. On UFS, the LUN." },
    { "file_size", 0x20, LE32, .help = "Unused." },
    { "name", AT_NAME, TEXT, NAME_SIZE, .help = "The partition." },
    { "file_name", AT_FILE, TEXT, NAME_SIZE,
      .help = "The tar's member that fills it, without .lz4; - or empty for none." },
    { "fota_name", 0x64, TEXT, NAME_SIZE, .help = "Its name in an update; remained for the one that takes the rest." },
};

static const struct record header_record = RECORD("PIT header", HEADER_SIZE, header_fields, "Counts the entries.");
static const struct record entry_record =
    RECORD("PIT entry", ENTRY_SIZE, entry_fields, "Where one partition lies, and which file fills it.");

static enum match probe_pit(const struct probe *probe)
{
    return memcmp(probe->head, MAGIC, MAGIC_SIZE) == 0 ? MATCH_SURE : MATCH_NONE;
}

static const char *device_of(struct arena *arena, const uint8_t *entry)
{
    if (le32(entry + AT_DEVICE) == DEVICE_UFS)
        return arena_printf(arena, "LUN %" PRIu32, le32(entry + AT_LUN));
    if (le32(entry))
        return "modem";
    return le32(entry + AT_ID) >= FIRST_BOOT_ID && le32(entry + AT_ID) < FIRST_BOOT_ID + BOOT_IDS ? "boot area"
                                                                                                  : "disk";
}

static bool is_table_name(const char *name)
{
    return text_starts_with(name, "PGPT") || text_starts_with(name, "SGPT") || text_equal(name, "GPT") ||
           text_equal(name, "PIT") || text_equal(name, "MD5");
}

static void read_entry(struct placed *placed, struct placed_table *table, const uint8_t *entry)
{
    struct arena *arena = placed->arena;
    const char *path = arena_printf(arena, "entries/%zu", table->partitions.count);
    const char *file = arena_substring(arena, entry + AT_FILE, NAME_SIZE);
    const uint64_t block = le32(entry + AT_DEVICE) == DEVICE_UFS ? UFS_BLOCK : SECTOR;
    struct placed_partition *partition = placed_add_partition(
        placed, table, arena_substring(arena, entry + AT_NAME, NAME_SIZE), device_of(arena, entry), path);

    partition->place = (struct range){ le32(entry + AT_FIRST_BLOCK) * block, le32(entry + AT_BLOCKS) * block };
    partition->attributes = arena_printf(arena, "id %" PRIu32, le32(entry + AT_ID));
    partition->is_optional = true;
    partition->may_overlap = le32(entry + AT_ID) >= FIRST_TABLE_ID;
    if (*file && !text_equal(file, "-") && !is_table_name(partition->name))
        placed_add_file(placed, partition, (struct placed_file){ .name = file, .entry = path });
}

static void open_pit(struct layer *layer)
{
    struct placed *placed = placed_open(layer);
    struct placed_table *table = placed_add_table(placed, layer->format->title);
    uint8_t header[HEADER_SIZE], entry[ENTRY_SIZE];
    const bool has_header = source_read_some(layer->source, 0, header, sizeof header) == sizeof header;
    const uint32_t claimed = le32(header + AT_COUNT);

    placed->is_layout = true;
    placed->packing = ".lz4";
    for (uint64_t i = 0; i < min_u64(claimed, LIMIT_PARTITIONS) &&
                         source_read(layer->source, HEADER_SIZE + i * ENTRY_SIZE, entry, sizeof entry, NULL);
         i++)
        read_entry(placed, table, entry);
    if (!has_header || table->partitions.count < claimed)
        flaw_list_add(&placed->flaws, &problems[PLACED_SYNTAX], "header/entry_count",
                      "it is cut off, or its count is wrong: it claims %" PRIu32 " entries, and has %zu", claimed,
                      table->partitions.count);
    placed_summarise(placed, arena_substring(layer->arena, header + AT_PROJECT, 8));
}

static void describe_pit(struct node *node)
{
    const struct placed_table *table = ((const struct placed *)node->layer->state)->tables.items[0];
    const size_t count = table->partitions.count;

    node_add_record(node, "header", &header_record, 0);

    struct node *entries = node_add_span(node, "entries", HEADER_SIZE, (uint64_t)count * ENTRY_SIZE,
                                         "One entry for each partition, in no particular order.");
    const uint64_t end = HEADER_SIZE + entries->size;
    entries->summary = node_number(node, count);
    for (size_t i = 0; i < count; i++) {
        const struct placed_partition *partition = table->partitions.items[i];
        struct node *row = node_add_record(entries, node_number(node, i), &entry_record, HEADER_SIZE + i * ENTRY_SIZE);

        row->alias = partition->name;
        row->summary = partition->place.len ? arena_string(node->arena, SIZE_TEXT(partition->place.len)) : "the rest";
    }
    if (node->source->size > end)
        node_add_span(node, "signature", end, node->source->size - end,
                      "Samsung's signature. It cannot be made again.");
}

static bool guard_pit(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                      struct error *err)
{
    const uint64_t end =
        HEADER_SIZE + (uint64_t)((const struct placed *)layer->state)->tables.items[0]->partitions.count * ENTRY_SIZE;
    uint8_t signature[256];

    (void)err;
    if (range.start < end && !bytes_are_zero(signature, source_read_some(source, end, signature, sizeof signature)))
        edit_warn(edit, "the PIT is signed, and its signature cannot follow");
    return true;
}

static const struct record *const records[] = { &header_record, &entry_record, NULL };

const struct format pit_format = {
    .name = "pit",
    .title = "Samsung PIT",
    .help =
        "The layout of a Samsung device, from which Odin makes the GPT. It names the file that fills each partition; "
        "those that lie beside it are read.",
    .records = records,
    .open = open_pit,
    .describe = describe_pit,
    .detection.magic_words = "Samsung PIT",
    .detection.probe = probe_pit,
    .contents.partition_table = &placed_table_ops,
    .checking.check = placed_check,
    .editing.guard = guard_pit,
    PLACED_FORMAT(problems),
};
