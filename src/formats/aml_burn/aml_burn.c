/* Reading and describing a burn image. */
#include "formats/aml_burn/internal.h"

#define MAGIC "\x56\x19\xb5\x27"
#define VERIFY_PREFIX "sha1sum "

enum { MAGIC_SIZE = 4, PREFIX_SIZE = 8, VERIFY_SIZE = 48, SHORT_ITEM = 128, LONG_ITEM = 576 };
enum { BAD_MAGIC = STORED_PROBLEM_COUNT, BAD_CRC, BAD_VERIFY };

static const struct problem problems[] = {
    STORED_PROBLEMS("aml_burn"),
    [BAD_MAGIC] = { "aml_burn.magic", SEVERITY_ERROR, STORED_REFUSED, "repair writes the magic back." },
    [BAD_CRC] = { "aml_burn.crc", SEVERITY_ERROR, STORED_REFUSED, STORED_DOWNLOAD },
    [BAD_VERIFY] = { "aml_burn.verify", SEVERITY_ERROR, "Burning stops after this partition is written.",
                     "Replace the member, or download the package again." },
};

static const struct field header_fields[] = {
    { "crc", 0, LE32, .unit = UNIT_HEX, .help = "The CRC-32 of all after it, without the final inversion." },
    { "version", AT_VERSION, LE32, .help = "1 for items of 128 bytes, 2 for items of 576." },
    { "magic", AT_MAGIC, LE32, .unit = UNIT_MAGIC, .help = "0x27b51956." },
    { "image_size", AT_IMAGE_SIZE, LE64, .unit = UNIT_BYTES, .help = "The length of the whole package." },
    { "alignment", AT_ALIGNMENT, LE32, .help = "Members start at multiples of this, 4 or 8. VERIFY items need not." },
    { "item_count", AT_COUNT, LE32, .help = "How many items follow." },
    { "reserved", 28, BYTES, 36, .help = "Zeros." },
};

static const struct value_name file_types[] = {
    { TYPE_PLAIN, .name = "normal" },
    { TYPE_SPARSE, .name = "sparse" },
    { 0x1fe, .name = "ubi" },
    { 0x2fe, .name = "ubifs" },
    { 0 },
};

#define ITEM_FIELDS(text) \
    { "index", 0, LE32, .help = "The item's number." }, \
        { "file_type", AT_FILE_TYPE, LE32, .names = file_types, .help = "How the burning tool writes it." }, \
        { "cursor", 8, LE64, .help = "The tool's position while it reads; 0 in a file." }, \
        { "offset", AT_OFFSET, LE64, .unit = UNIT_HEX, .help = "Where its bytes start in the package." }, \
        { "size", AT_SIZE, LE64, .unit = UNIT_BYTES, .help = "How many bytes are stored." }, \
        { "main_type", AT_MAIN_TYPE, TEXT, text, .help = "PARTITION, VERIFY, USB for a loader, or a file's ending." }, \
        { "sub_type", AT_MAIN_TYPE + (text), TEXT, text, .help = "The name of the partition or the file." }, \
        { "has_verify", AT_MAIN_TYPE + 2 * (text), LE32, .help = "1 if the next item holds its SHA-1." }, \
        { "is_duplicate", AT_MAIN_TYPE + 2 * (text) + 4, LE16, .help = "1 if it uses the bytes of an earlier item." }, \
        { "original", AT_MAIN_TYPE + 2 * (text) + 6, LE16, .help = "The number of that item." }, \
    { \
        "reserved", AT_MAIN_TYPE + 2 * (text) + 8, BYTES, 24, .help = "Zeros." \
    }

static const struct field short_item_fields[] = { ITEM_FIELDS(32) }, long_item_fields[] = { ITEM_FIELDS(256) };
static const struct field verify_fields[] = {
    { "command", 0, TEXT, PREFIX_SIZE, .help = "sha1sum and a space." },
    { "sha1", PREFIX_SIZE, TEXT, 2 * SHA1_SIZE, .help = "Of the member as it is stored, in hex digits." },
};

static const struct record header_record =
    RECORD("burn image header", HEADER_SIZE, header_fields, "Says how long the package is, and how many items it has.");
static const struct record short_item_record =
    RECORD("item, version 1", SHORT_ITEM, short_item_fields, "What one member is for, and where it is.");
static const struct record long_item_record =
    RECORD("item, version 2", LONG_ITEM, long_item_fields, "What one member is for, and where it is.");
static const struct record verify_record =
    RECORD("VERIFY text", VERIFY_SIZE, verify_fields, "What the box compares a partition with, once it is written.");

static const struct sum_kind crc_kind = { .rule = SUM_RULE("CRC-32", 4), .add = crc32_add, .last_xor = UINT32_MAX };
static const struct sum_kind sha1_kind = { .rule = SUM_RULE("SHA-1", 2 * SHA1_SIZE), .digest = "sha1" };

static bool has_known_version(const uint8_t *header)
{
    return le32(header + AT_VERSION) == 1 || le32(header + AT_VERSION) == 2;
}

static enum match probe_burn(const struct probe *probe)
{
    const size_t wrong = count_differences(probe->head + AT_MAGIC, MAGIC, MAGIC_SIZE);

    if (!wrong)
        return MATCH_SURE;
    return wrong == 1 && has_known_version(probe->head) && le64(probe->head + AT_IMAGE_SIZE) == probe->source->size
               ? MATCH_DAMAGED
               : MATCH_NONE;
}

static void read_items(struct stored *stored, struct burn *burn, uint32_t claimed)
{
    const struct record *record = burn->item_record;
    const struct field *sub_type = record_field(record, "sub_type");
    const size_t count = stored_count_entries(stored, claimed, HEADER_SIZE, record->size, "header/item_count");
    uint8_t bytes[LONG_ITEM];

    for (uint64_t i = 0;
         i < count && source_read(stored->source, HEADER_SIZE + i * record->size, bytes, record->size, NULL); i++)
        VEC_PUSH(stored->arena, &burn->items,
                 (struct item){ .main_type = arena_substring(stored->arena, bytes + AT_MAIN_TYPE, sub_type->size),
                                .sub_type = arena_substring(stored->arena, bytes + sub_type->offset, sub_type->size),
                                .data = { le64(bytes + AT_OFFSET), le64(bytes + AT_SIZE) } });
    for (size_t i = 1; i < burn->items.count; i++) {
        struct item *item = &burn->items.items[i], *before = item - 1;

        if (text_equal(item->main_type, "VERIFY") && !text_equal(before->main_type, "VERIFY") &&
            text_equal(item->sub_type, before->sub_type) && item->data.len == VERIFY_SIZE &&
            item->data.start >= stored->data_start && range_end(item->data) <= stored->size)
            before->verify = item;
    }
}

static void add_member(struct stored *stored, const struct item *item, size_t index)
{
    struct arena *arena = stored->arena;
    const bool is_partition = text_equal(item->main_type, "PARTITION");
    const char *full_name = arena_printf(arena, "%s.%s", item->sub_type, item->main_type);
    struct stored_member *member = stored_add_member(stored, is_partition ? item->sub_type : full_name,
                                                     arena_printf(arena, "items/%zu", index), item->data);

    member->index = index;
    member->is_partition = is_partition;
    member->alias = is_partition ? full_name : NULL;
    if (!item->verify || member->flaw || range_end(item->verify->data) > stored->source->size)
        return;

    const char *path = arena_printf(arena, "verify/%zu", index + 1);
    if (!source_has(stored->source, item->verify->data.start, VERIFY_PREFIX, PREFIX_SIZE))
        flaw_list_add(&stored->flaws, &problems[BAD_VERIFY], path, "the VERIFY item of %s does not start with sha1sum",
                      text_safe(arena, member->name));
    stored_add_sum(stored,
                   (struct stored_sum){ .kind = &sha1_kind,
                                        .problem = &problems[BAD_VERIFY],
                                        .what = arena_printf(arena, "the SHA-1 of %s", text_safe(arena, member->name)),
                                        .path = arena_printf(arena, "%s/sha1", path),
                                        .field = item->verify->data.start + PREFIX_SIZE,
                                        .covered = item->data });
}

static void read_burn(struct stored *stored)
{
    struct burn *burn = stored->state = ARENA_NEW(stored->arena, struct burn);
    uint8_t header[HEADER_SIZE];

    stored->size = HEADER_SIZE;
    burn->item_record = &long_item_record;
    if (!source_read(stored->source, 0, header, sizeof header, NULL))
        return;
    stored->size = max_u64(le64(header + AT_IMAGE_SIZE), HEADER_SIZE);
    stored->title = arena_printf(stored->arena, "version %" PRIu32, le32(header + AT_VERSION));
    burn->item_record = le32(header + AT_VERSION) == 1 ? &short_item_record : &long_item_record;
    burn->alignment = le32(header + AT_ALIGNMENT);
    stored_expect_magic(stored, &problems[BAD_MAGIC], "header/magic",
                        (struct signature){ AT_MAGIC, MAGIC_SIZE, MAGIC });
    if (has_known_version(header))
        read_items(stored, burn, le32(header + AT_COUNT));
    else
        flaw_list_add(&stored->flaws, &problems[STORED_BAD_TABLE], "header/version",
                      "its version is %" PRIu32 ", and only 1 and 2 are known", le32(header + AT_VERSION));
    for (size_t i = 0; i < burn->items.count; i += burn->items.items[i].verify ? 2 : 1)
        add_member(stored, &burn->items.items[i], i);
    stored_add_sum(stored, (struct stored_sum){ .kind = &crc_kind,
                                                .problem = &problems[BAD_CRC],
                                                .what = "the package's CRC",
                                                .path = "header/crc",
                                                .covered = { AT_VERSION, stored->size - AT_VERSION } });
}

static void open_burn(struct layer *layer)
{
    static const struct stored_vendor vendor = { .read = read_burn, .splice = burn_splice, .prepare = burn_prepare };

    stored_open(layer, &vendor);
}

static void describe_burn(struct node *node)
{
    const struct burn *burn = ((const struct stored *)node->layer->state)->state;
    const uint32_t item_size = burn->item_record->size;

    stored_show_sum(node_add_record(node, "header", &header_record, 0), "crc");

    struct node *items = node_add_span(node, "items", HEADER_SIZE, (uint64_t)burn->items.count * item_size,
                                       "One item for each member, and one for each VERIFY text.");
    struct node *texts = node_add_group(node, "verify", "The VERIFY texts, by the numbers of their items.");
    for (size_t i = 0; i < burn->items.count; i++) {
        const struct item *item = &burn->items.items[i];
        struct node *row = node_add_record(items, node_number(node, i), burn->item_record, HEADER_SIZE + i * item_size);

        row->alias = arena_printf(node->arena, "%s.%s", item->sub_type, item->main_type);
        row->link = (struct link){ .source = node->source, .offset = item->data.start };
        if (!item->verify)
            continue;

        struct node *text = node_add_record(texts, node_number(node, i + 1), &verify_record, item->verify->data.start);
        text->alias = item->sub_type;
        stored_show_sum(text, "sha1");
    }
    items->summary = node_number(node, items->children.count);
    texts->summary = node_number(node, texts->children.count);
    stored_describe_members(node);
}

static const struct record *const records[] = { &header_record, &short_item_record, &long_item_record, &verify_record,
                                                NULL };

const struct format aml_burn_format = {
    .name = "aml_burn",
    .title = "Amlogic burn image",
    .help = "What Amlogic's USB Burning Tool writes to a box: loaders, settings, and an image for each partition. A "
            "partition may have a SHA-1, and one CRC covers the whole package.",
    .records = records,
    .open = open_burn,
    .describe = describe_burn,
    .detection.magic_words = "Amlogic burn image",
    .detection.usual_name = "*.img",
    .detection.probe = probe_burn,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .editing.guard = stored_guard,
    STORED_HOOKS,
};
