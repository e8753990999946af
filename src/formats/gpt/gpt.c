/* The GPT as a format: detection, its partitions, and what follows an edit. */
#include "formats/gpt/internal.h"

static enum match probe_gpt(const struct probe *probe)
{
    uint64_t sector = 0;

    /* A partition that starts at sector 0 holds the disk's own table. */
    return probe->partition ? MATCH_NONE : gpt_find(probe->source, &sector);
}

static void open_gpt(struct layer *layer)
{
    uint64_t sector = 0;

    gpt_find(layer->source, &sector);

    const struct gpt *gpt = layer->state = gpt_read(layer->arena, layer->source, sector);
    layer->summary = arena_printf(layer->arena, "%zu partition%s, %" PRIu64 "-byte sectors%s", gpt->partitions.count,
                                  text_plural(gpt->partitions.count), sector,
                                  gpt->form != GPT_ON_DISK                ? ", the table alone"
                                  : gpt->used == &gpt->copies[GPT_BACKUP] ? ", read from the backup"
                                                                          : "");
}

static void list_partitions(struct layer *layer, struct node *parent)
{
    const struct gpt *gpt = layer->state;

    VEC_EACH (const struct gpt_partition, partition, &gpt->partitions) {
        const struct run bytes = gpt->form == GPT_ON_DISK
                                     ? run_data(layer->source, partition->range.start, partition->range.len)
                                     : run_missing("this file holds only the table", partition->range.len);
        struct source *source = source_of_run(layer->arena, bytes);
        struct node *node = image_add_partition(layer, parent, partition->name, source);

        if (!gpt->used->valid)
            node->image->unproven =
                "neither copy of the GPT is valid, so its partitions may lie elsewhere until a repair";
    }
}

const gpt_partition_list *gpt_valid_partitions(struct image *image)
{
    const struct layer *layer = image_layer(image, &gpt_format);
    const struct gpt *gpt = layer ? layer->state : NULL;

    return gpt && gpt->used->valid ? &gpt->partitions : NULL;
}

gpt_partition_list gpt_staged_partitions(struct image *image)
{
    const struct layer *layer = image_layer(image, &gpt_format);

    return gpt_read(layer->arena, layer->source, ((const struct gpt *)layer->state)->sector)->partitions;
}

static void mirror(struct edit *edit, struct source *source, struct range written, struct range part, uint64_t to)
{
    const struct range common = range_common(written, part);

    edit_mirror(edit, source, common, to + (common.start - part.start));
}

static bool guard_gpt(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                      struct error *err)
{
    const struct gpt *gpt = layer->state;

    (void)err;
    for (size_t i = 0; i < GPT_COPIES; i++) {
        const struct gpt_copy *copy = &gpt->copies[i], *other = &gpt->copies[!i];

        if (!copy->header)
            continue;
        edit_keep_checksum(edit, layer, &copy->header_crc, range);
        edit_keep_checksum(edit, layer, &copy->array_crc, range);
        /* These fields say what the array's CRC covers. */
        if (ranges_overlap(range, (struct range){ copy->at + GPT_ARRAY_LBA, GPT_ARRAY_CRC - GPT_ARRAY_LBA }))
            edit_keep_checksum(edit, layer, &copy->array_crc, copy->array);
        if (!gpt->twins || ranges_overlap(range, other->array) || range_holds(range, other->at))
            continue;
        mirror(edit, source, range, copy->array, other->array.start);
        for (size_t k = 0; k < COUNT_OF(gpt_shared_ranges); k++) {
            const struct range shared = gpt_shared_ranges[k];

            mirror(edit, source, range, (struct range){ copy->at + shared.start, shared.len },
                   other->at + shared.start);
        }
    }
    return true;
}

static enum rank rank_gpt(const struct layer *layer, uint64_t offset)
{
    const struct gpt *gpt = layer->state;

    for (size_t i = 0; i < GPT_COPIES; i++)
        if (range_holds((struct range){ gpt->copies[i].at, gpt->sector }, offset) ||
            range_holds(gpt->copies[i].array, offset))
            return i == GPT_PRIMARY ? RANK_PRIMARY : RANK_BACKUP;
    return RANK_DATA;
}

static bool is_gpt_at(struct source *source, uint64_t offset)
{
    struct arena arena = { 0 };
    struct source *disk = source_slice(&arena, source, offset, source->size - offset);
    uint64_t sector = 0;
    const bool sound = gpt_find(disk, &sector) == MATCH_SURE && gpt_read(&arena, disk, sector)->copies[0].valid;

    arena_free(&arena);
    return sound;
}

static const struct record *const records[] = { &gpt_header_record, &gpt_entry_record, NULL };
static const struct signature signatures[] = {
    { SECTOR, GPT_MAGIC_SIZE, GPT_MAGIC },
    { GPT_LARGEST_SECTOR, GPT_MAGIC_SIZE, GPT_MAGIC },
    { 0 },
};

const struct format gpt_format = {
    .name = "gpt",
    .title = "GUID partition table",
    .help = "Divides a disk into named partitions. It is stored twice, at the start and at the end, and each copy "
            "has one CRC for its header and one for its entries.",
    .role = ROLE_DISK_LABEL,
    .records = records,
    .open = open_gpt,
    .describe = gpt_describe,
    .detection.magic_words = "GPT",
    .detection.probe = probe_gpt,
    .detection.signatures = signatures,
    .detection.is_instance_at = is_gpt_at,
    .contents.list = list_partitions,
    .contents.partition_table = &gpt_table_ops,
    .checking.problems = gpt_problems,
    .checking.problem_count = GPT_PROBLEM_COUNT,
    .checking.check = gpt_check,
    .checking.propose = gpt_propose,
    .editing.guard = guard_gpt,
    .editing.rank = rank_gpt,
};
