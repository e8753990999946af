#include "formats/scatter/scatter.h"

#include <strings.h>

#include "base/limits.h"
#include "formats/placed/placed.h"

enum { MOST_TABLES = 8, MOST_KEYS = 64 };

static const struct problem problems[] = { PLACED_PROBLEMS("scatter") };

static const struct field general_fields[] = {
    { "config_version", 0, WORDS, .help = "The version of this file's format." },
    { "platform", 0, WORDS, .help = "The chip. The flashing tool refuses a device with another." },
    { "project", 0, WORDS, .help = "The maker's name for the board." },
    { "storage", 0, WORDS, .help = "EMMC, UFS or NAND." },
    { "block_size", 0, WORDS, .help = "The unit in which the places at the disk's end count." },
};

static const struct field entry_fields[] = {
    { "partition_index", 0, WORDS, .help = "SYS and a running number." },
    { "partition_name", 0, WORDS, .help = "The partition. pgpt and sgpt are the two copies of the GPT." },
    { "file_name", 0, WORDS, .help = "A raw or sparse file beside the scatter, or NONE." },
    { "is_download", 0, WORDS, .help = "true if it is flashed unless the user says otherwise." },
    { "type", 0, WORDS, .help = "SV5_BL_BIN for the preloader. It does not tell sparse from raw." },
    { "linear_start_addr", 0, WORDS, .help = "The start in bytes, counting through all regions." },
    { "physical_start_addr", 0, WORDS,
      .help = "The start in bytes, in its region. 0xffffXXXX stands for the disk's end." },
    { "partition_size", 0, WORDS, .help = "The room in bytes. That of userdata grows to fill the disk." },
    { "region", 0, WORDS, .help = "The part of the storage, such as EMMC_USER or UFS_LU2. Each starts at 0." },
    { "is_reserved", 0, WORDS, .help = "true for a partition at the disk's end." },
    { "operation_type", 0, WORDS, .help = "How the tool treats it: UPDATE is flashed, PROTECTED is kept." },
};

static const struct record general_record =
    RECORD("scatter header", 0, general_fields, "Names the chip and the board that the files are for.");
static const struct record entry_record =
    RECORD("scatter entry", 0, entry_fields, "Where one partition lies, and which file fills it.");

struct scatter {
    struct xml_element general;
    xml_element_list entries; /* with their values as attributes; in XML, the parent is the kind of storage */
};

static enum match probe_scatter(const struct probe *probe)
{
    static const char *const words[] = { "MTK_PLATFORM_CFG", "general", "partition_index", "partition_name", NULL };

    return placed_head_has(probe, "<#-", words) ? MATCH_SURE : MATCH_NONE;
}

static void add_value(struct placed *placed, struct xml_element *element, struct xml_value value)
{
    if (*value.name && element->attributes.count < MOST_KEYS)
        VEC_PUSH(placed->arena, &element->attributes, value);
}

static bool add_entry(struct placed *placed, struct scatter *scatter, struct xml_element *entry)
{
    if (scatter->entries.count == LIMIT_PARTITIONS) {
        flaw_list_add(&placed->flaws, &problems[PLACED_SYNTAX], "", "it has more than the limit of %u entries",
                      LIMIT_PARTITIONS);
        return false;
    }
    VEC_PUSH(placed->arena, &scatter->entries, entry);
    return true;
}

/* It looks like YAML, but real files are not: they are read by lines. */
static void read_lines(struct placed *placed, struct scatter *scatter)
{
    struct xml_element *current = &scatter->general, *storage = NULL;
    struct xml_value setting;

    for (size_t at = 0; placed_next_setting(placed, &at, &setting);) {
        if (strcasecmp(setting.name, "storage_type") == 0) {
            storage = ARENA_NEW(placed->arena, struct xml_element);
            setting.name = "name";
            add_value(placed, storage, setting);
            current = &scatter->general;
            continue;
        }
        if (strcasecmp(setting.name, "partition_index") == 0) {
            current = ARENA_NEW(placed->arena, struct xml_element);
            *current = (struct xml_element){ .place = setting.place, .parent = storage };
            if (!add_entry(placed, scatter, current))
                return;
        }
        if (*setting.text && !(current == &scatter->general && xml_attribute(current, setting.name)))
            add_value(placed, current, setting);
    }
}

static void read_elements(struct placed *placed, struct scatter *scatter)
{
    const xml_element_list elements = placed_read_xml(placed);

    VEC_EACH (struct xml_element *const, entry, &elements) {
        struct xml_element *element = *entry;

        if (xml_is_named(element, "partition_index")) {
            if (!add_entry(placed, scatter, element))
                return;
        } else if (xml_is_named(element->parent, "partition_index")) {
            add_value(placed, element->parent, element->content);
        } else if (*element->content.text && !xml_attribute(&scatter->general, element->name)) {
            add_value(placed, &scatter->general, element->content);
        }
    }
}

static const char *value_or(const struct xml_element *element, const char *name, const char *fallback)
{
    return element && xml_attribute(element, name) ? xml_attribute(element, name) : fallback;
}

static void read_partition(struct placed *placed, struct placed_table *table, const struct xml_element *element,
                           const char *entry)
{
    const char *name = value_or(element, "partition_name", ""), *file = value_or(element, "file_name", "");
    const char *start_key = xml_attribute(element, "physical_start_addr") ? "physical_start_addr" : "linear_start_addr";
    struct range place = { 0 };

    if (!*name) {
        flaw_list_add(&placed->flaws, &problems[PLACED_SYNTAX], entry, "%s has no partition_name", entry);
        return;
    }
    if (!placed_number(placed, element, start_key, entry, false, &place.start) ||
        !placed_number(placed, element, "partition_size", entry, false, &place.len))
        return;

    struct placed_partition *partition =
        placed_add_partition(placed, table, name, value_or(element, "region", "disk"), entry);
    if (!partition)
        return;
    partition->place =
        (struct range){ place.start, strcasecmp(name, "userdata") == 0 ? 0 : min_u64(place.len, LIMIT_IMAGE_SIZE) };
    partition->is_at_end =
        place.start >> 16 == 0xffff && strcasecmp(value_or(element, "is_reserved", "true"), "false") != 0;
    partition->is_table = strcasecmp(name, "pgpt") == 0 || strcasecmp(name, "sgpt") == 0;
    partition->is_optional = strcasecmp(value_or(element, "is_download", ""), "false") == 0;
    partition->attributes = value_or(element, "operation_type", "");
    if (*file && strcasecmp(file, "NONE") != 0)
        placed_add_file(placed, partition, (struct placed_file){ .name = file, .entry = entry });
}

static void open_scatter(struct layer *layer)
{
    struct placed *placed = placed_open(layer);
    struct scatter *scatter = placed->state = ARENA_NEW(layer->arena, struct scatter);
    struct placed_table *table = placed_add_table(placed, layer->format->title);

    placed_read_text(placed, (struct range){ 0, layer->source->size });
    (placed->text[strspn(placed->text, " \t\r\n")] == '<' ? read_elements : read_lines)(placed, scatter);
    for (size_t i = 0; i < scatter->entries.count; i++) {
        const struct xml_element *entry = scatter->entries.items[i];
        const bool starts_table = !i || entry->parent != scatter->entries.items[i - 1]->parent;

        if (starts_table && placed->tables.count == MOST_TABLES) {
            flaw_list_add(&placed->flaws, &problems[PLACED_SYNTAX], "", "it has more than the limit of %d tables",
                          MOST_TABLES);
            break;
        }
        if (starts_table && i)
            table = placed_add_table(placed, table->title);
        if (starts_table && value_or(entry->parent, "name", NULL))
            table->title = arena_printf(layer->arena, "%s, slot %zu: %s", layer->format->title,
                                        placed->tables.count - 1, value_or(entry->parent, "name", NULL));
        read_partition(placed, table, entry, arena_printf(layer->arena, "entries/%zu", i));
    }
    placed_summarise(placed, value_or(&scatter->general, "platform", ""));
}

static void describe_scatter(struct node *node)
{
    const struct scatter *scatter = ((const struct placed *)node->layer->state)->state;

    placed_describe_element(node, "general", &scatter->general, &general_record);

    struct node *entries = node_add_group(node, "entries", "One entry for each partition, of every table in the file.");
    entries->summary = node_number(node, scatter->entries.count);
    VEC_EACH (struct xml_element *const, element, &scatter->entries) {
        struct node *row =
            placed_describe_element(entries, node_number(node, entries->children.count), *element, &entry_record);

        row->alias = xml_attribute(*element, "partition_name");
        row->summary = xml_attribute(*element, "file_name");
    }
}

static const struct record *const records[] = { &general_record, &entry_record, NULL };

const struct format scatter_format = {
    .name = "scatter",
    .title = "MediaTek scatter",
    .help = "Tells MediaTek's SP Flash Tool where each partition lies, and which of the files beside it fills it. The "
            "tool makes the GPT from it. Newer ones have a table for eMMC and one for UFS, of which one is read.",
    .records = records,
    .open = open_scatter,
    .describe = describe_scatter,
    .detection.never_in_partition = true,
    .detection.usual_name = "*scatter*",
    .detection.probe = probe_scatter,
    .contents.is_package = true,
    .contents.partition_table = &placed_choice_ops,
    .checking.check = placed_check,
    PLACED_FORMAT(problems),
};
