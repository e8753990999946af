/* Qualcomm's A/B state: one byte in the attributes of each _a and _b entry. */
#include "formats/gpt/internal.h"
#include "model/edit/edit.h"
#include "model/tree/value.h"

static const struct gpt_partition *find_label(const struct gpt *gpt, const char *label)
{
    VEC_EACH (const struct gpt_partition, partition, &gpt->partitions)
        if (text_equal(partition->label, label))
            return partition;
    return NULL;
}

/* Other vendors give the same bits other meanings. */
static bool is_qualcomm(const struct gpt *gpt)
{
    static const char *const labels[] = { "xbl", "xbl_a", "xbl_b", "abl", "abl_a", "aboot_a", "tz", "tz_a" };

    for (size_t i = 0; i < COUNT_OF(labels); i++)
        if (find_label(gpt, labels[i]))
            return true;
    return false;
}

static bool is_of_slot(const char *label, char slot)
{
    return label && text_ends_with(label, (const char[]){ '_', slot, 0 });
}

void gpt_describe_slot_bits(struct node *entry)
{
    static const struct bit_field bits[] = {
        { GPT_SLOT_PRIORITY, { "slot_priority", 0, U8, .help = "Attribute bits 48 and 49: the slot's priority." } },
        { GPT_SLOT_ACTIVE,
          { "slot_active", 0, U8,
            .help =
                "Bit 50: the slot in use. This bit alone does not change the slot: the type GUIDs on every LUN, and "
                "on UFS a setting of the chip, go with it." } },
        { GPT_SLOT_TRIES, { "slot_tries", 0, U8, .help = "Bits 51 to 53: how many boots are left to try." } },
        { GPT_SLOT_SUCCESSFUL, { "slot_successful", 0, U8, .help = "Bit 54: Android has started from this slot." } },
        { GPT_SLOT_UNBOOTABLE, { "slot_unbootable", 0, U8, .help = "Bit 55: the bootloader has given up on it." } },
    };

    if ((is_of_slot(entry->alias, 'a') || is_of_slot(entry->alias, 'b')) && is_qualcomm(entry->layer->state))
        node_add_bit_fields(entry, bits, COUNT_OF(bits), entry->offset + GPT_SLOT_BYTE);
}

const struct gpt_partition *gpt_boot_entry(const struct layer *layer, char slot)
{
    const struct gpt *gpt = layer->format == &gpt_format ? layer->state : NULL;

    if (!gpt || !gpt->used || !gpt->used->valid || !is_qualcomm(gpt))
        return NULL;
    return find_label(gpt, (const char[]){ 'b', 'o', 'o', 't', '_', slot, 0 });
}

bool gpt_change_slot_bits(struct edit *edit, struct layer *layer, char slot, uint8_t cleared, uint8_t set,
                          struct error *err)
{
    const struct gpt *gpt = layer->state;

    if (!gpt->twins && gpt->copies[GPT_PRIMARY].header && gpt->copies[GPT_BACKUP].header)
        return error_set_with(err, REMEDY_REPAIR, "the two copies of the GPT differ, and both have to change");
    if (!gpt->twins)
        edit_warn(edit, "only one copy of the GPT is here; the other needs the same change");
    VEC_EACH (const struct gpt_partition, partition, &gpt->partitions) {
        const uint8_t before = partition->entry[GPT_SLOT_BYTE], after = (uint8_t)((before & ~cleared) | set);
        const uint64_t offset = gpt->used->array.start + (uint64_t)partition->index * gpt->used->stride + GPT_SLOT_BYTE;

        if (is_of_slot(partition->label, slot) && after != before &&
            !edit_write(edit, layer->source, offset, &after, 1, err))
            return false;
    }
    return true;
}
