/* A list's partitions in the tree, in a check and in the layout. */
#include "base/limits.h"
#include "base/units.h"
#include "formats/placed/internal.h"
#include "model/check/verify.h"

const struct problem *placed_problem(const struct placed *placed, size_t which)
{
    return &placed->layer->format->checking.problems[which];
}

struct placed *placed_open(struct layer *layer)
{
    struct placed *placed = layer->state = ARENA_NEW(layer->arena, struct placed);

    *placed = (struct placed){ .layer = layer, .arena = layer->arena, .flaws = { .arena = layer->arena } };
    return placed;
}

struct placed_table *placed_add_table(struct placed *placed, const char *title)
{
    struct placed_table *table = ARENA_NEW(placed->arena, struct placed_table);

    table->title = title;
    VEC_PUSH(placed->arena, &placed->tables, table);
    return table;
}

struct placed_partition *placed_add_partition(struct placed *placed, struct placed_table *table, const char *name,
                                              const char *device, const char *entry)
{
    if (table->partitions.count == LIMIT_PARTITIONS) {
        if (!flaw_list_find(&placed->flaws, placed_problem(placed, PLACED_SYNTAX)))
            flaw_list_add(&placed->flaws, placed_problem(placed, PLACED_SYNTAX), "",
                          "it lists more than the limit of %u partitions", LIMIT_PARTITIONS);
        return NULL;
    }

    struct placed_partition *partition = ARENA_NEW(placed->arena, struct placed_partition);
    *partition = (struct placed_partition){ .name = name, .entry = entry, .attributes = "" };
    while (partition->device < table->devices.count && !text_equal(table->devices.items[partition->device], device))
        partition->device++;
    if (partition->device == table->devices.count)
        VEC_PUSH(placed->arena, &table->devices, device);
    VEC_PUSH(placed->arena, &table->partitions, partition);
    return partition;
}

void placed_add_file(struct placed *placed, struct placed_partition *partition, struct placed_file file)
{
    VEC_PUSH(placed->arena, &partition->files, file);
}

struct placed_table *placed_chosen_table(const struct placed *placed)
{
    return placed->tables.items[table_current_slot(placed->layer)];
}

void placed_summarise(struct placed *placed, const char *title)
{
    size_t count = 0;

    VEC_EACH (struct placed_partition *const, partition, &placed_chosen_table(placed)->partitions)
        count += !(*partition)->is_table;
    placed->layer->summary =
        arena_printf(placed->arena, "%s%s%zu partition%s", title, *title ? ", " : "", count, text_plural(count));
}

static struct placed_partition *placed_partition_named(const struct placed *placed, const char *name)
{
    VEC_EACH (struct placed_partition *const, partition, &placed_chosen_table(placed)->partitions)
        if ((*partition)->source && text_equal((*partition)->name, name))
            return *partition;
    return NULL;
}

static const char *describe_files(struct arena *arena, const struct placed_partition *partition)
{
    const struct placed_file *first = partition->files.items;

    if (partition->is_fragmented)
        return arena_printf(arena, "%zu fragment%s", partition->files.count, text_plural(partition->files.count));
    return partition->files.count ? first->name : "no file";
}

void placed_list(struct layer *layer, struct node *parent)
{
    struct placed *placed = layer->state;

    placed_join(placed);
    parent->failure = flaw_list_find(&placed->flaws, placed_problem(placed, PLACED_SYNTAX));
    VEC_EACH (struct placed_partition *const, entry, &placed_chosen_table(placed)->partitions) {
        const struct placed_partition *partition = *entry;
        const struct placed_file *first = partition->files.count ? partition->files.items : NULL;

        if (!partition->source)
            continue;

        struct node *node = image_add_partition(layer, parent, partition->name, partition->source);
        node->help = first ? arena_printf(layer->arena, "A partition, as flashing fills it from %s.",
                                          describe_files(layer->arena, partition))
                           : "A partition for which the package has no file: flashing leaves it as it is.";
        node->image->unproven = partition->doubt;
        node->image->made_from = first && !first->skip ? first->image : NULL;
        if (*partition->entry)
            node->link.path = arena_printf(layer->arena, "@%s/%s", layer->node->name, partition->entry);
    }
}

/* Several lists of one folder name the same files. */
static bool is_reported(const struct check *check, const struct listed_flaw *flaw)
{
    const struct image *own = check->layer->image;

    VEC_EACH (const struct finding, finding, &check->findings)
        if (finding->problem == flaw->problem && finding->layer->image != own && own->folder &&
            finding->layer->image->folder == own->folder && text_equal(finding->message, flaw->message))
            return true;
    return false;
}

/* Where the tree does not list a file, no check visits it. Its findings could then have no path. */
static void check_unlisted_file(struct check *check, const struct placed_file *file)
{
    struct check own = { .arena = check->arena, .layer = check->layer, .thorough = check->thorough };

    check_wrappers(&own, file->image);
    VEC_EACH (const struct finding, finding, &own.findings)
        check_report(check, finding->problem, file->entry, "%s: %s", file->image->node->name, finding->message)->layer =
            NULL;
}

void placed_check(struct check *check)
{
    struct placed *placed = check->layer->state;
    struct dict checked = { .arena = check->arena };

    placed_join(placed);
    VEC_EACH (const struct listed_flaw, flaw, &placed->flaws.list)
        if (flaw->problem == placed_problem(placed, PLACED_SYNTAX) || !is_reported(check, flaw))
            check_report(check, flaw->problem, flaw->path, "%s", flaw->message);
    VEC_EACH (struct placed_partition *const, partition, &placed_chosen_table(placed)->partitions)
        VEC_EACH (const struct placed_file, file, &(*partition)->files)
            if (file->image && !placed->layer->image->node->parent && dict_add(&checked, file->image->node->name))
                check_unlisted_file(check, file);
}

bool placed_doubts_mapping(const struct finding *finding)
{
    (void)finding;
    return false;
}

bool placed_verify(struct layer *layer, struct verification *verification, struct error *err)
{
    const struct node *part = verification->part;
    const struct placed_partition *own =
        part && part->layer == layer ? placed_partition_named(layer->state, part->name) : NULL;

    if (!own)
        return true;
    VEC_EACH (const struct placed_file, file, &own->files)
        if (file->image && !placed_verify_file(file->image, verification, err))
            return false;
    verification->is_covered = false;
    return true;
}

static void add_row(struct arena *arena, struct table_view *view, const struct placed_partition *partition)
{
    struct table_row *row =
        table_add_row(arena, view, partition->is_table ? ROW_RESERVED : ROW_PARTITION, partition->name);
    struct table_device *device = &view->devices.items[partition->device];
    struct text attributes = { .arena = arena };

    if (view->devices.count > 1)
        text_add(&attributes, device->name);
    if (partition->files.count)
        text_add_item(&attributes, ", ", describe_files(arena, partition));
    if (*partition->attributes)
        text_add_item(&attributes, ", ", partition->attributes);
    if (partition->is_at_end || !partition->place.len)
        text_add_item(&attributes, ", ", partition->is_at_end ? "at the end" : "takes the rest");
    row->attributes = text_string(&attributes);
    if (partition->is_at_end) {
        row->size = partition->place.len;
        return;
    }
    table_place_row(arena, row, partition->device, partition->place);
    device->size = max_u64(device->size, range_end(partition->place));
}

static void view_table(struct layer *layer, struct arena *arena, uint32_t slot, struct table_view *view)
{
    struct placed *placed = layer->state;
    const struct placed_table *table = placed->tables.items[slot < placed->tables.count ? slot : 0];

    placed_join(placed);
    view->title = table->title;
    VEC_EACH (const char *const, name, &table->devices)
        VEC_PUSH(arena, &view->devices, (struct table_device){ .name = *name });
    VEC_EACH (struct placed_partition *const, partition, &table->partitions)
        add_row(arena, view, *partition);
    VEC_PUSH(arena, &view->notes, "A device is at least as large as shown; the file does not hold its capacity.");
    VEC_EACH (const char *const, note, &table->notes)
        VEC_PUSH(arena, &view->notes, *note);
}

static uint64_t largest_size(struct layer *layer, const char *name, const char *group)
{
    const struct placed_partition *partition = placed_partition_named(layer->state, name);

    (void)group;
    return !partition ? 0 : partition->place.len ? partition->place.len : partition->source->size;
}

static uint64_t one_byte(const struct layer *layer)
{
    (void)layer;
    return 1;
}

/* The layout stays as it is, and the file changes its length within the partition's room. */
static bool resize_file(struct layer *layer, struct edit *edit, const struct table_request *request, struct error *err)
{
    const struct placed_partition *partition = placed_partition_named(layer->state, request->name);
    const struct placed_file *file = partition && partition->files.count ? partition->files.items : NULL;

    if (request->verb != TABLE_RESIZE || !partition)
        return error_set(err, "partitions of this kind (%s) cannot be added, removed or renamed", layer->format->title);
    if (partition->is_fragmented || (file && file->skip))
        return error_set(err,
                         "%s is made of fragments, which keep their places and sizes; extract it, and change that file",
                         partition->name);
    if (!file || !file->image)
        return error_set(err, "%s has no file beside the list", partition->name);
    if (partition->place.len && request->size > partition->place.len)
        return error_set(err, "%s has room for %s on the device, and not for %s", partition->name,
                         EXACT_TEXT(partition->place.len), EXACT_TEXT(request->size));

    struct source *bytes = placed_flashed_bytes(file->image, err);
    if (bytes && bytes->size != request->size)
        edit_note(edit, "%s: %s -> %s", file->image->node->name, EXACT_TEXT(bytes->size), EXACT_TEXT(request->size));
    return bytes && edit_resize(edit, bytes, request->size, err);
}

static uint32_t count_tables(const struct layer *layer)
{
    return (uint32_t)((const struct placed *)layer->state)->tables.count;
}

#define TABLE_OPS \
    .verbs = TABLE_VERB(TABLE_RESIZE), .view = view_table, .largest = largest_size, .granule = one_byte, \
    .apply = resize_file

const struct partition_table_ops placed_table_ops = { TABLE_OPS };
const struct partition_table_ops placed_choice_ops = {
    TABLE_OPS,
    .slot_count = count_tables,
    .slot_help = "The file may have one table for each kind of storage: 0 is the first.",
};
