/* Reading and describing one rawprogram list. */
#include <strings.h>

#include "base/limits.h"
#include "formats/rawprogram/internal.h"

enum { BAD_FRAGMENT = PLACED_PROBLEM_COUNT, WRONG_FORM };

static const struct problem problems[] = {
    PLACED_PROBLEMS("rawprogram"),
    [BAD_FRAGMENT] = { "rawprogram.fragment", SEVERITY_ERROR, "The partition would be flashed in part, and not mount.",
                       "Unpack or download the package again." },
    [WRONG_FORM] = { "rawprogram.sparse_flag", SEVERITY_WARNING,
                     "The file may be written as it is, with its chunk headers.",
                     "Set the entry's sparse to true, or convert the file to a raw image." },
};

static const struct field entry_fields[] = {
    { "SECTOR_SIZE_IN_BYTES", 0, WORDS, .help = "The unit of the sector numbers: 512 on eMMC, 4096 on UFS." },
    { "physical_partition_number", 0, WORDS, .help = "The LUN. It counts, and not the number in the file's name." },
    { "label", 0, WORDS, .help = "The partition, or PrimaryGPT or BackupGPT. Fragments share one label." },
    { "filename", 0, WORDS, .help = "A file beside the list. If it is empty, nothing is written." },
    { "start_sector", 0, WORDS,
      .help = "Where on the LUN. NUM_DISK_SECTORS is its capacity, which only the device knows." },
    { "num_partition_sectors", 0, WORDS,
      .help = "The room; 0 is the rest of the LUN. For a fragment, its own length." },
    { "file_sector_offset", 0, WORDS, .help = "How many sectors of the file are skipped." },
    { "sparse", 0, WORDS, .help = "true if the file is a sparse image, which the flasher expands." },
    { "size_in_KB", 0, WORDS, .help = "The room again, for people." },
    { "start_byte_hex", 0, WORDS, .help = "The start again, for people." },
    { "partofsingleimage", 0, WORDS, .help = "A hint for tools that make one image of the whole disk." },
    { "readbackverify", 0, WORDS, .help = "Whether the flasher reads back what it wrote." },
};

static const struct record entry_record =
    RECORD("program element", 0, entry_fields, "One write: which file goes where on which LUN.");

static enum match probe_rawprogram(const struct probe *probe)
{
    static const char *const words[] = { "<data", "<program", "start_sector", NULL };

    return placed_head_has(probe, "<", words) ? MATCH_SURE : MATCH_NONE;
}

static void **slot_of(struct program *program, const char *label, uint64_t lun)
{
    return dict_slot(&program->by_label, arena_printf(program->by_label.arena, "%" PRIu64 " %s", lun, label));
}

struct target *program_target(struct program *program, const char *label, uint64_t lun)
{
    return *slot_of(program, label, lun);
}

/* As super_3.img. */
static bool is_numbered(const char *name)
{
    const char *mark = strrchr(name, '_');
    const size_t digits = mark ? strspn(mark + 1, "0123456789") : 0;

    return digits && mark[1 + digits] == '.';
}

static struct target *target_for(struct placed *placed, const char *label, uint64_t lun, const char *entry)
{
    struct program *program = placed->state;
    void **known = slot_of(program, label, lun);

    /* Entries without a label have nothing in common. */
    if (!*known || !*label) {
        struct target *target = *known = ARENA_NEW(placed->arena, struct target);

        *target = (struct target){ .label = label, .lun = lun, .partition = { .entry = entry, .attributes = "" } };
        target->partition.is_table = strcasecmp(label, "PrimaryGPT") == 0 || strcasecmp(label, "BackupGPT") == 0;
        VEC_PUSH(placed->arena, &program->targets, target);
    }
    return *known;
}

static void add_write(struct placed *placed, struct placed_partition *partition, struct placed_file file,
                      bool is_at_end)
{
    const struct placed_file *last =
        partition->files.count ? &partition->files.items[partition->files.count - 1] : NULL;

    if (!last) {
        partition->place = file.place;
        partition->is_at_end = is_at_end;
    }
    if (!*file.name || (last && text_equal(last->name, file.name) && last->place.start == file.place.start))
        return;
    partition->is_fragmented = !partition->is_table && (last || (file.form == FORM_UNSAID && is_numbered(file.name)));
    /* The fragments' lengths are their own, and say nothing of the partition's. */
    if (partition->is_fragmented)
        partition->place = (struct range){ min_u64(partition->place.start, file.place.start), 0 };
    placed_add_file(placed, partition, file);
}

static void read_entry(struct placed *placed, const struct xml_element *element, const char *entry)
{
    const char *label = xml_attribute(element, "label"), *name = xml_attribute(element, "filename");
    const char *start = xml_attribute(element, "start_sector"), *sparse = xml_attribute(element, "sparse");
    const bool is_at_end = start && text_starts_with(start, "NUM_DISK_SECTORS");
    uint64_t sector = SECTOR, lun = 0, first = 0, count = 0, skipped = 0;

    if (!placed_number(placed, element, "SECTOR_SIZE_IN_BYTES", entry, true, &sector) ||
        !placed_number(placed, element, "physical_partition_number", entry, true, &lun) ||
        !(is_at_end || placed_number(placed, element, "start_sector", entry, false, &first)) ||
        !placed_number(placed, element, "num_partition_sectors", entry, false, &count) ||
        !placed_number(placed, element, "file_sector_offset", entry, true, &skipped))
        return;

    const struct placed_file file = {
        .name = name ? name : "",
        .entry = entry,
        .place = { mul_capped(first, sector), mul_capped(count, sector) },
        .skip = mul_capped(skipped, sector),
        .form = !sparse                           ? FORM_UNSAID
                : strcasecmp(sparse, "true") == 0 ? FORM_SPARSE
                                                  : FORM_RAW,
    };
    if (!is_power_of_two(sector) || range_end(file.place) > LIMIT_IMAGE_SIZE || file.skip > LIMIT_IMAGE_SIZE)
        flaw_list_add(&placed->flaws, &problems[PLACED_SYNTAX], entry,
                      "%s claims %" PRIu64 " sectors of %" PRIu64 " bytes from sector %" PRIu64 ", which no device has",
                      entry, count, sector, first);
    else
        add_write(placed, &target_for(placed, label ? label : "", lun, entry)->partition, file, is_at_end);
}

/* Such lists lie beside the real ones, and write only zeros and empty tables. */
static bool is_erase_recipe(const struct program *program)
{
    bool erases = false;

    VEC_EACH (struct target *const, target, &program->targets)
        VEC_EACH (const struct placed_file, file, &(*target)->partition.files) {
            if (!text_starts_with(file->name, "zeros_") && !text_starts_with(file->name, "gpt_empty"))
                return false;
            erases = true;
        }
    return erases;
}

static void open_rawprogram(struct layer *layer)
{
    struct placed *placed = placed_open(layer);
    struct program *program = placed->state = ARENA_NEW(layer->arena, struct program);

    program->by_label.arena = program->fragment_owners.arena = layer->arena;
    placed->complete = program_complete;
    placed->fragment_problem = &problems[BAD_FRAGMENT];
    placed->form_problem = &problems[WRONG_FORM];
    placed_add_table(placed, layer->format->title);
    placed_read_text(placed, (struct range){ 0, layer->source->size });

    const xml_element_list elements = placed_read_xml(placed);
    VEC_EACH (struct xml_element *const, element, &elements) {
        if (!xml_is_named(*element, "program") || !xml_is_named((*element)->parent, "data"))
            continue;
        if (program->entries.count == LIMIT_PIECES) {
            flaw_list_add(&placed->flaws, &problems[PLACED_SYNTAX], "", "it has more than the limit of %u entries",
                          LIMIT_PIECES);
            break;
        }
        read_entry(placed, *element, arena_printf(layer->arena, "entries/%zu", program->entries.count));
        VEC_PUSH(layer->arena, &program->entries, *element);
    }
    VEC_EACH (struct target *const, target, &program->targets)
        for (size_t i = 0; (*target)->partition.is_fragmented && i < (*target)->partition.files.count; i++)
            *dict_slot(&program->fragment_owners,
                       text_in_lower_case(layer->arena, (*target)->partition.files.items[i].name)) = *target;
    placed->lists_nothing = program->is_erase_recipe = is_erase_recipe(program);
    layer->summary = arena_printf(layer->arena, "%s%zu entr%s", program->is_erase_recipe ? "only erases, " : "",
                                  program->entries.count, program->entries.count == 1 ? "y" : "ies");
}

static void describe_rawprogram(struct node *node)
{
    const struct program *program = ((const struct placed *)node->layer->state)->state;
    struct node *entries = node_add_group(node, "entries", "The writes that this file lists, in their order.");

    entries->summary = node_number(node, program->entries.count);
    VEC_EACH (struct xml_element *const, element, &program->entries) {
        struct node *row =
            placed_describe_element(entries, node_number(node, entries->children.count), *element, &entry_record);

        row->alias = xml_attribute(*element, "label");
        row->summary = xml_attribute(*element, "filename");
    }
}

static const struct record *const records[] = { &entry_record, NULL };

const struct format rawprogram_format = {
    .name = "rawprogram",
    .title = "Qualcomm rawprogram",
    .help =
        "Tells Qualcomm's emergency download mode (EDL) which of the files beside it goes where. There is a list for "
        "each LUN, and that of LUN 0 shows them all. A large image may be cut into fragments, which are joined here.",
    .records = records,
    .open = open_rawprogram,
    .describe = describe_rawprogram,
    .detection.never_in_partition = true,
    .detection.usual_name = "*rawprogram*.xml",
    .detection.probe = probe_rawprogram,
    .detection.fragment_of = program_fragment_of,
    .contents.is_package = true,
    .contents.partition_table = &placed_table_ops,
    .checking.check = placed_check,
    PLACED_FORMAT(problems),
};
