/* parameter.txt: settings for the loader, with the disk's layout in the kernel's command line. */
#include <strings.h>

#include "base/limits.h"
#include "base/units.h"
#include "codec/vendor_crc.h"
#include "formats/placed/placed.h"
#include "formats/rockchip/internal.h"

enum { BAD_CRC = PLACED_FILE_ABSENT, MOST_SETTINGS = 256 };

static const char LIST_START[] = "mtdparts=";

static const struct problem problems[] = {
    PLACED_LAYOUT_PROBLEMS("parameter"),
    [BAD_CRC] = { "parameter.crc", SEVERITY_ERROR, "The loader does not accept the layout.",
                  "Take it from the package again." },
};

static const struct field setting_fields[] = {
    { "FIRMWARE_VER", 0, WORDS, .help = "The version that the packer puts into update.img." },
    { "MACHINE_MODEL", 0, WORDS, .help = "The product. An update is refused by a device of another." },
    { "MACHINE_ID", 0, WORDS, .help = "The maker's number for the product." },
    { "MANUFACTURER", 0, WORDS, .help = "The maker." },
    { "TYPE", 0, WORDS, .help = "GPT if a GPT is made from the list. Without it, this text is the disk's table." },
    { "CMDLINE", 0, WORDS,
      .help = "The kernel's arguments. mtdparts lists SIZE@START(name), in sectors of 512 bytes." },
};

static const struct record settings_record = RECORD("parameter text", 0, setting_fields, "Lines of KEY: value.");

struct parameter {
    struct xml_element settings;
    bool is_packed;
    struct checksum crc;
};

static void compute_crc(const struct checksum *checksum, const uint8_t *bytes, size_t len, uint8_t *out)
{
    (void)checksum;
    put_le(out, CRC_SIZE, crc_rockchip_add(0, bytes, len));
}

static const struct checksum_rule crc_rule = {
    .name = "CRC-32", .size = CRC_SIZE, .strength = 32, .cover = checksum_cover_record, .digest = compute_crc
};

static enum match probe_parameter(const struct probe *probe)
{
    static const char *const words[] = { "CMDLINE", LIST_START, "MACHINE_MODEL", NULL };
    const bool is_packed = memcmp(probe->head, PARM_MAGIC, MAGIC_SIZE) == 0;
    struct probe text = *probe;

    text.head += is_packed ? PARM_HEADER_SIZE : 0;
    text.head_len = (size_t)sub_floored(text.head_len, is_packed ? PARM_HEADER_SIZE : 0);
    /* A whole disk may start with a packed one, and is no mere layout. */
    return probe->source->size <= 4 * MIB && placed_head_has(&text, "#ABCDEFGHIJKLMNOPQRSTUVWXYZ", words) ? MATCH_SURE
                                                                                                          : MATCH_NONE;
}

static bool read_sectors(struct arena *arena, const char *text, size_t len, uint64_t *bytes)
{
    uint64_t sectors = 0;

    if (!units_parse_number(arena_substring(arena, text, len), &sectors))
        return false;
    *bytes = mul_capped(sectors, SECTOR);
    return *bytes <= LIMIT_IMAGE_SIZE;
}

/* SIZE@START(name:flags), where a size of - is the rest. */
static bool read_partition(struct placed *placed, struct placed_table *table, const char *item)
{
    struct arena *arena = placed->arena;
    const char *at = strchr(item, '@'), *open = at ? strchr(at, '(') : NULL;
    struct range place = { 0 };

    if (!open || !text_ends_with(open, ")") || !read_sectors(arena, at + 1, (size_t)(open - at - 1), &place.start) ||
        !(text_starts_with(item, "-@") || read_sectors(arena, item, (size_t)(at - item), &place.len)))
        return false;

    const char *name = arena_substring(arena, open + 1, strcspn(open + 1, ":)"));
    struct placed_partition *partition = placed_add_partition(placed, table, name, "disk", "settings/CMDLINE");
    if (partition) {
        partition->place = place;
        partition->is_optional = true;
        placed_add_file(placed, partition,
                        (struct placed_file){ .name = arena_printf(arena, "%s.img", name), .entry = partition->entry });
    }
    return true;
}

static void read_list(struct placed *placed, struct placed_table *table, const char *command_line)
{
    const char *list = command_line ? strstr(command_line, LIST_START) : NULL;
    const char *at = list ? list + strcspn(list, ": \t") : "";

    if (*at != ':')
        flaw_list_add(&placed->flaws, &problems[PLACED_SYNTAX], "settings",
                      "it has no CMDLINE with mtdparts=DEVICE:LIST");
    while (*at == ':' || *at == ',') {
        at += 1 + strspn(at + 1, " \t");

        const char *item = arena_substring(placed->arena, at, strcspn(at, ", \t"));
        if (*item && !read_partition(placed, table, item)) {
            flaw_list_add(&placed->flaws, &problems[PLACED_SYNTAX], "settings/CMDLINE",
                          "'%.60s' in mtdparts is not SIZE@START(name)", text_safe(placed->arena, item));
            return;
        }
        at += strlen(item);
    }
}

static void open_parameter(struct layer *layer)
{
    struct placed *placed = placed_open(layer);
    struct parameter *parameter = placed->state = ARENA_NEW(layer->arena, struct parameter);
    struct placed_table *table = placed_add_table(placed, layer->format->title);
    struct range text = { 0, layer->source->size };
    struct xml_value setting;

    parameter->is_packed = source_has(layer->source, 0, PARM_MAGIC, MAGIC_SIZE);
    if (parameter->is_packed)
        text = (struct range){ PARM_HEADER_SIZE, source_le(layer->source, MAGIC_SIZE, 4) };
    parameter->crc = (struct checksum){
        .rule = &crc_rule, .source = layer->source, .field = range_end(text), .base = text.start, .argument = text.len
    };
    placed->is_layout = true;
    /* In update.img, the images are the package's own members. */
    placed->lists_nothing = layer->image->node->kind == NODE_PARTITION;
    placed_read_text(placed, text);
    for (size_t at = 0;
         parameter->settings.attributes.count < MOST_SETTINGS && placed_next_setting(placed, &at, &setting);)
        if (*setting.name)
            VEC_PUSH(layer->arena, &parameter->settings.attributes, setting);
    read_list(placed, table, xml_attribute(&parameter->settings, "CMDLINE"));

    const char *type = xml_attribute(&parameter->settings, "TYPE"),
               *model = xml_attribute(&parameter->settings, "MACHINE_MODEL");
    if (!type || strcasecmp(type, "GPT") != 0)
        VEC_PUSH(layer->arena, &table->notes, "The disk has no GPT, and on eMMC these starts count from 4M.");
    placed_summarise(placed, model ? model : "");
}

static void describe_parameter(struct node *node)
{
    const struct parameter *parameter = ((const struct placed *)node->layer->state)->state;

    if (parameter->is_packed)
        node_add_record(node, "header", &parm_record, 0);
    placed_describe_element(node, "settings", &parameter->settings, &settings_record);
    if (parameter->is_packed)
        node_set_checksum(node_add_record(node, "trailer", &rockchip_crc_record, parameter->crc.field), "crc",
                          &parameter->crc);
}

static void check_parameter(struct check *check)
{
    const struct parameter *parameter = ((const struct placed *)check->layer->state)->state;

    placed_check(check);
    if (parameter->is_packed)
        check_checksum(check, &problems[BAD_CRC], "trailer/crc", &parameter->crc, "the text's CRC");
}

static bool guard_parameter(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                            struct error *err)
{
    const struct parameter *parameter = ((const struct placed *)layer->state)->state;

    (void)source, (void)err;
    if (parameter->is_packed)
        edit_keep_checksum(edit, layer, &parameter->crc, range);
    return true;
}

static const struct record *const records[] = { &settings_record, NULL };

const struct format parameter_format = {
    .name = "parameter",
    .title = "Rockchip parameter",
    .help = "Names the product, and lays out the disk of a Rockchip device. Images beside it that are named for its "
            "partitions are read.",
    .records = records,
    .open = open_parameter,
    .describe = describe_parameter,
    .detection.probe = probe_parameter,
    .contents.partition_table = &placed_table_ops,
    .checking.check = check_parameter,
    .editing.guard = guard_parameter,
    PLACED_FORMAT(problems),
};
