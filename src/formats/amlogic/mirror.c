/* On a disk with a GPT the table mirrors it. Some kernels believe the mirror, so it follows a change of the GPT. */
#include "formats/amlogic/disk.h"
#include "formats/gpt/gpt.h"

static struct range range_in_gpt(struct layer *layer, const char *name)
{
    const gpt_partition_list partitions = gpt_staged_partitions(layer->image);

    VEC_EACH (const struct gpt_partition, partition, &partitions)
        if (text_equal(partition->label, name))
            return partition->range;
    return (struct range){ 0 };
}

/* Why the table cannot take the change, or NULL once it has. */
static const char *change_mirror(struct layer *layer, struct ept *table, const struct table_request *request)
{
    const size_t index = ept_index(table, request->name);
    const char *name = request->verb == TABLE_RENAME ? request->other : request->name;
    const bool is_new = index == table->count;

    if (is_new && (request->verb != TABLE_ADD || table->count == EPT_SLOTS))
        return "it has no slot for this partition";
    if (strlen(name) >= EPT_NAME_SIZE || (request->verb == TABLE_RENAME && ept_index(table, name) < table->count))
        return "it cannot take that name";

    struct ept_entry *entry = &table->entries[index];
    struct ept_entry changed = ept_entry_of(name, range_in_gpt(layer, name), is_new ? EPT_IS_CODE : entry->flags);
    if (!is_new && is_pinned(entry) && (request->verb != TABLE_RESIZE || changed.range.len != entry->range.len))
        return "bootloader and reserved never change in it";
    if (request->verb == TABLE_REMOVE) {
        ept_remove(table, index);
        return NULL;
    }
    changed.padding = entry->padding;
    *entry = changed;
    table->count += is_new;
    return NULL;
}

bool amlogic_follow_gpt(struct layer *layer, struct edit *edit, const struct table_request *request, struct error *err)
{
    const struct amlogic *disk = layer->state;
    struct ept table = disk->table;
    const bool is_mirror = ept_is_valid(disk->bytes) && disk->present == EPT_SIZE &&
                           gpt_valid_partitions(layer->image) && !amlogic_gpt_difference(layer->arena, disk, &table);
    const char *obstacle = is_mirror ? change_mirror(layer, &table, request) : "it did not agree with the GPT before";

    if (obstacle) {
        amlogic_announce(edit, (struct verdict){ .survival = SURVIVES_UNKNOWN,
                                                 .reason = arena_printf(
                                                     layer->arena,
                                                     "the Amlogic table keeps the old layout, because %s; which of "
                                                     "the two counts depends on the bootloader and the kernel",
                                                     obstacle) });
        return true;
    }
    amlogic_announce(edit, (struct verdict){ .survival = SURVIVES_YES,
                                             .reason = "the Amlogic table mirrors the GPT, and changes with it" });
    edit_bypass(edit, layer);

    const bool ok = amlogic_write_table(disk, edit, &table, err);
    edit_bypass(edit, NULL);
    return ok;
}
