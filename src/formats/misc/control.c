/* The A/B control block, in Android's form and in libavb's: what it says, and the changes that a device makes to it. */
#include "formats/misc/internal.h"
#include "model/edit/edit.h"

enum { TOP_PRIORITY = 15, ANDROID_FRESH_TRIES = 6, LIBAVB_FRESH_TRIES = 7, KNOWN_VERSION = 1 };

char slot_letter(int32_t slot)
{
    return (char)('a' + slot);
}

enum control_form control_form_of(const uint8_t block[CONTROL_SIZE])
{
    if (memcmp(block + ANDROID_MAGIC_AT, "BCAB", 4) == 0)
        return CONTROL_ANDROID;
    return memcmp(block, "\0AB0", 4) == 0 ? CONTROL_LIBAVB : CONTROL_NONE;
}

static const struct checksum_rule android_crc = {
    .name = "CRC-32", .size = 4, .strength = 32, .cover = checksum_cover_record, .digest = checksum_crc32
};
static const struct checksum_rule libavb_crc = {
    .name = "CRC-32", .size = 4, .strength = 32, .cover = checksum_cover_record, .digest = checksum_crc32_big_endian
};

static struct boot_slot decode_slot(enum control_form form, const uint8_t *block, size_t index)
{
    if (form == CONTROL_LIBAVB) {
        const uint8_t *bytes = block + LIBAVB_SLOTS_AT + index * LIBAVB_SLOT_SIZE;

        /* libavb counts a slot that is successful and still has tries as broken. */
        return (struct boot_slot){ .priority = bytes[0],
                                   .tries = bytes[1],
                                   .is_successful = bytes[2] != 0,
                                   .is_bootable = bytes[0] && (bytes[1] != 0) != (bytes[2] != 0) };
    }

    const uint32_t bits = le16(block + ANDROID_SLOTS_AT + index * ANDROID_SLOT_SIZE);
    return (struct boot_slot){ .priority = bits & PRIORITY_BITS,
                               .tries = (bits & TRIES_BITS) >> TRIES_SHIFT,
                               .is_bootable = (bits & TRIES_BITS) != 0,
                               .is_successful = (bits & SUCCESSFUL_BIT) != 0,
                               .is_corrupted = (bits & CORRUPTED_BIT) != 0 };
}

static void encode_slot(enum control_form form, uint8_t *block, size_t index, const struct boot_slot *slot)
{
    if (form == CONTROL_LIBAVB) {
        uint8_t *bytes = block + LIBAVB_SLOTS_AT + index * LIBAVB_SLOT_SIZE;

        bytes[0] = (uint8_t)slot->priority;
        bytes[1] = (uint8_t)slot->tries;
        bytes[2] = slot->is_successful;
        return;
    }

    uint8_t *bytes = block + ANDROID_SLOTS_AT + index * ANDROID_SLOT_SIZE;
    const uint32_t reserved = le16(bytes) & ~(uint32_t)(PRIORITY_BITS | TRIES_BITS | SUCCESSFUL_BIT | CORRUPTED_BIT);
    put_le(bytes, ANDROID_SLOT_SIZE,
           reserved | slot->priority | slot->tries << TRIES_SHIFT | (slot->is_successful ? SUCCESSFUL_BIT : 0U) |
               (slot->is_corrupted ? CORRUPTED_BIT : 0U));
}

/* The bootloader takes the slot with the highest rank, and none of rank 0. */
static uint32_t boot_rank(enum control_form form, const struct boot_slot *slot)
{
    if (form == CONTROL_LIBAVB)
        return slot->is_bootable ? slot->priority : 0;
    if (slot->is_corrupted || (!slot->tries && !slot->is_successful))
        return 0;
    return slot->priority << 4 | (slot->is_successful ? 8U : 0U) | slot->tries;
}

static struct boot_slots decode_slots(enum control_form form, const uint8_t *block, int32_t running)
{
    const uint32_t claimed = form == CONTROL_LIBAVB ? LIBAVB_SLOTS : block[ANDROID_COUNTS_AT] & SLOT_COUNT_BITS;
    struct boot_slots slots = { .count = claimed < MOST_SLOTS ? claimed : MOST_SLOTS, .next = NO_SLOT };
    uint32_t best = 0;

    for (uint32_t i = 0; i < slots.count; i++)
        slots.items[i] = decode_slot(form, block, i);
    /* Among equal priorities Android stays with the slot that runs. */
    slots.active = running != NO_SLOT && running < (int32_t)slots.count ? running : 0;
    for (int32_t i = 0; i < (int32_t)slots.count; i++) {
        if (slots.items[i].priority > slots.items[slots.active].priority)
            slots.active = i;
        if (boot_rank(form, &slots.items[i]) > best) {
            best = boot_rank(form, &slots.items[i]);
            slots.next = i;
        }
    }
    return slots;
}

static const char *find_wrong_value(struct arena *arena, enum control_form form, const uint8_t *block)
{
    const uint32_t version = block[form == CONTROL_LIBAVB ? LIBAVB_VERSION_AT : ANDROID_VERSION_AT];
    const uint32_t count = block[ANDROID_COUNTS_AT] & SLOT_COUNT_BITS;

    if (version > KNOWN_VERSION)
        return arena_printf(arena, "the A/B block has version %" PRIu32 ", and only 1 is known", version);
    if (form == CONTROL_ANDROID && (!count || count > MOST_SLOTS))
        return arena_printf(arena, "the A/B block counts %" PRIu32 " slots, but it holds 1 to 4", count);
    return NULL;
}

void control_read(struct layer *layer, struct misc *misc)
{
    uint8_t block[CONTROL_SIZE];

    misc->slots.active = misc->slots.next = misc->running = NO_SLOT;
    if (!source_read(layer->source, CONTROL_AT, block, sizeof block, NULL)) {
        misc->is_incomplete |= layer->source->size > CONTROL_AT;
        return;
    }
    misc->form = control_form_of(block);
    if (misc->form == CONTROL_NONE)
        return;

    /* Some bootloaders leave out the underscore. */
    const uint8_t letter = block[block[0] == '_'];
    if (misc->form == CONTROL_ANDROID && letter >= 'a' && letter < 'a' + MOST_SLOTS)
        misc->running = letter - 'a';
    misc->checksum = (struct checksum){ .rule = misc->form == CONTROL_LIBAVB ? &libavb_crc : &android_crc,
                                        .source = layer->source,
                                        .field = CONTROL_AT + CONTROL_CRC,
                                        .base = CONTROL_AT,
                                        .argument = CONTROL_CRC };
    misc->slots = decode_slots(misc->form, block, misc->running);
    misc->control_damage = checksum_is_ok(&misc->checksum)
                               ? find_wrong_value(layer->arena, misc->form, block)
                               : "the CRC of the A/B block is wrong, so the device would reset the block";
    if (misc->control_damage)
        misc->slots.active = misc->slots.next = NO_SLOT;
}

static void activate(const struct misc *misc, struct boot_slots *slots, int32_t index)
{
    struct boot_slot *slot = &slots->items[index];

    for (uint32_t i = 0; i < slots->count; i++)
        if (slots->items[i].priority >= TOP_PRIORITY)
            slots->items[i].priority = TOP_PRIORITY - 1;
    slot->priority = TOP_PRIORITY;
    slot->tries = misc->form == CONTROL_LIBAVB ? LIBAVB_FRESH_TRIES : ANDROID_FRESH_TRIES;
    slot->is_successful &= misc->form == CONTROL_ANDROID;
    slot->is_corrupted &= index == misc->running;
}

static bool apply(const struct misc *misc, struct boot_slots *slots, enum slot_change change, int32_t index,
                  struct error *err)
{
    struct boot_slot *slot = &slots->items[index];
    const bool is_libavb = misc->form == CONTROL_LIBAVB;

    if (change == SLOT_SET_ACTIVE) {
        activate(misc, slots, index);
    } else if (change == SLOT_MARK_UNBOOTABLE) {
        slot->is_successful = false;
        slot->tries = 0;
        slot->priority = is_libavb ? 0 : slot->priority;
    } else if (is_libavb && !slot->priority) {
        return error_set(err, "slot %c is unbootable; make it active first", slot_letter(index));
    } else {
        /* Android calls a slot without tries unbootable, and libavb a successful one that has any. */
        slot->is_successful = true;
        slot->tries = is_libavb ? 0 : 1;
    }
    return true;
}

static void tell_outcome(struct edit *edit, const struct boot_slots *after, enum slot_change change, int32_t index)
{
    if (change != SLOT_MARK_UNBOOTABLE && after->items[index].is_corrupted)
        edit_warn(edit, "the bootloader skips slot %c until its verity_corrupted is set to 0", slot_letter(index));
    if (after->next == NO_SLOT)
        edit_warn(edit, "no slot is left that can boot");
    else
        edit_note(edit, "the bootloader will try slot %c", slot_letter(after->next));
}

bool misc_change_slot(struct edit *edit, struct layer *layer, enum slot_change change, int32_t slot, struct error *err)
{
    const struct misc *misc = layer->state;
    struct boot_slots slots = misc->slots;
    uint8_t block[CONTROL_SIZE];

    if (misc->form == CONTROL_NONE)
        return error_set(err, "this misc has no A/B block: the device has one slot, keeps its slots elsewhere, or has "
                              "not started yet");
    if (!source_read(layer->source, CONTROL_AT, block, sizeof block, err))
        return false;

    const char *wrong = find_wrong_value(edit_arena(edit), misc->form, block);
    if (wrong)
        return error_set(err, "%s", wrong);
    if (misc->control_damage && !edit_is_forced(edit))
        return error_refuse(err, "%s; a change would make its values count, right or wrong", misc->control_damage);
    if (slot >= (int32_t)slots.count)
        return error_set(err, "there is no slot %c: the A/B block counts %" PRIu32, slot_letter(slot), slots.count);
    if (!apply(misc, &slots, change, slot, err))
        return false;
    for (uint32_t i = 0; i < slots.count; i++)
        encode_slot(misc->form, block, i, &slots.items[i]);
    misc->checksum.rule->digest(&misc->checksum, block, CONTROL_CRC, block + CONTROL_CRC);
    slots = decode_slots(misc->form, block, misc->running);
    tell_outcome(edit, &slots, change, slot);
    return source_has(layer->source, CONTROL_AT, block, sizeof block) ||
           edit_write(edit, layer->source, CONTROL_AT, block, sizeof block, err);
}
