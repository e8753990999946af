/* misc in the tree. */
#include "formats/misc/internal.h"
#include "model/tree/value.h"

static const struct field message_fields[] = {
    { "command", 0, TEXT, COMMAND_SIZE,
      .help = "What the bootloader starts instead of Android, such as boot-recovery. Empty for a normal boot." },
    { "status", 32, TEXT, 32, .help = "Once the bootloader's answer; no longer used." },
    { "recovery", RECOVERY_AT, TEXT, RECOVERY_SIZE,
      .help = "The line \"recovery\", then one argument on each line. --wipe_data erases the user's data." },
    { "stage", 832, TEXT, 32, .help = "How far an update with several restarts has come, such as 1/3." },
};
static const struct record message_record = RECORD("bootloader message", MESSAGE_FIELDS_END, message_fields,
                                                   "Tells the bootloader and recovery what to do. It has no checksum.");

static const struct field android_fields[] = {
    { "slot_suffix", 0, TEXT, 4, .help = "The slot last chosen. Only the bootloader writes it, so it can be stale." },
    { "magic", ANDROID_MAGIC_AT, LE32, .unit = UNIT_MAGIC, .help = "\"BCAB\"." },
    { "version", ANDROID_VERSION_AT, U8, .help = "1." },
    { "counts", ANDROID_COUNTS_AT, LE16, .unit = UNIT_HEX,
      .help = "Bits 0-2 are slot_count, 3-5 recovery_tries, and 6-8 merge_status." },
    { "reserved0", 11, U8, .help = "Unused." },
    { "slot_info", ANDROID_SLOTS_AT, BYTES, MOST_SLOTS *ANDROID_SLOT_SIZE,
      .help = "Two bytes for each of four slots." },
    { "reserved1", 20, BYTES, 8, .help = "Unused." },
    { "crc32", CONTROL_CRC, LE32, .unit = UNIT_HEX,
      .help = "CRC-32 of the 28 bytes before it. If it is wrong, the device resets the whole block." },
};
static const struct record android_record =
    RECORD("Android's A/B block", CONTROL_SIZE, android_fields, "bootloader_control: which slot to start.");

static const struct bit_field count_bits[] = {
    { SLOT_COUNT_BITS, { "slot_count", 0, LE16, .help = "How many slots the device has." } },
    { 0x38, { "recovery_tries", 0, LE16, .help = "How often recovery may still be tried." } },
    { 0x1c0, { "merge_status", 0, LE16, .help = "Unused by AOSP, which has the Virtual A/B message for it." } },
};

static const struct field android_slot_fields[] = {
    { "state", 0, LE16, .unit = UNIT_HEX,
      .help = "Bits 0-3 are priority, 4-6 tries, 7 successful, and 8 verity_corrupted." },
};
static const struct record android_slot_record =
    RECORD("slot in Android's block", ANDROID_SLOT_SIZE, android_slot_fields, "The state of one slot.");

#define PRIORITY_HELP "Up to 15. The bootloader takes the highest among the slots that can boot."

static const struct bit_field android_slot_bits[] = {
    { PRIORITY_BITS, { "priority", 0, LE16, .help = PRIORITY_HELP } },
    { TRIES_BITS, { "tries", 0, LE16, .help = "Boots left to try, up to 7. Android calls a slot with 0 unbootable." } },
    { SUCCESSFUL_BIT,
      { "successful", 0, LE16, .help = "1 once Android has started from it; no more tries are spent." } },
    { CORRUPTED_BIT, { "verity_corrupted", 0, LE16, .help = "1 if dm-verity found damage; the bootloader skips it." } },
};

static const struct field libavb_fields[] = {
    { "magic", 0, BE32, .unit = UNIT_HEX, .help = "A NUL and \"AB0\"." },
    { "version_major", LIBAVB_VERSION_AT, U8, .help = "1." },
    { "version_minor", 5, U8, .help = "0." },
    { "reserved0", 6, BYTES, 2, .help = "Unused." },
    { "slot_info", LIBAVB_SLOTS_AT, BYTES, LIBAVB_SLOTS *LIBAVB_SLOT_SIZE,
      .help = "Four bytes for each of two slots." },
    { "reserved1", 16, BYTES, 12, .help = "Unused." },
    { "crc32", CONTROL_CRC, BE32, .unit = UNIT_HEX,
      .help = "CRC-32 of the 28 bytes before it. If it is wrong, the device resets the whole block." },
};
static const struct record libavb_record =
    RECORD("libavb's A/B block", CONTROL_SIZE, libavb_fields, "Which slot to start, in the form that Rockchip uses.");

static const struct field libavb_slot_fields[] = {
    { "priority", 0, U8, .help = PRIORITY_HELP " 0 is unbootable." },
    { "tries", 1, U8, .help = "Boots left to try, up to 7. A successful slot has 0." },
    { "successful", 2, U8, .help = "1 once Android has started from it." },
    { "reserved", 3, U8, .help = "Unused." },
};
static const struct record libavb_slot_record =
    RECORD("slot in libavb's block", LIBAVB_SLOT_SIZE, libavb_slot_fields, "The state of one slot.");

static const struct value_name merge_names[] = {
    { MERGE_NONE, .name = "none" },
    { MERGE_UNKNOWN, .name = "unknown" },
    { MERGE_SNAPSHOTTED, .name = "snapshotted" },
    { MERGE_MERGING, .name = "merging" },
    { MERGE_CANCELLED, .name = "cancelled" },
    { 0 },
};
static const struct field merge_fields[] = {
    { "version", 0, U8, .help = "2." },
    { "magic", 1, LE32, .unit = UNIT_HEX, .help = "0x56740ab0." },
    { "merge_status", MERGE_STATUS_AT, U8, .names = merge_names,
      .help = "A copy for the bootloader of the state in the metadata partition. Clearing it finishes nothing." },
    { "source_slot", MERGE_SLOT_AT, U8,
      .help = "The slot that ran when this was written; 0 is a. Snapshotted counts as none while that slot runs." },
    { "reserved", 7, BYTES, 57, .help = "Unused." },
};
static const struct record merge_record = RECORD("Virtual A/B message", SYSTEM_MESSAGE_SIZE, merge_fields,
                                                 "How far an update's snapshots are merged. It has no checksum.");

static const struct field system_fields[] = {
    { "version", 0, U8, .help = "The version of this message." },
    { "magic", 1, LE32, .unit = UNIT_HEX, .help = "Says which message it is." },
    { "flags", 5, BYTES, 59, .help = "Its settings, and unused bytes." },
};
static const struct record system_record =
    RECORD("system message", SYSTEM_MESSAGE_SIZE, system_fields,
           "Settings for the next boot: memory tagging, kernel arguments, or misc's own control.");

const struct record *const misc_records[] = { &message_record,      &android_record,
                                              &android_slot_record, &libavb_record,
                                              &libavb_slot_record,  &merge_record,
                                              &system_record,       NULL };

static void describe_slots(struct node *parent, const struct misc *misc)
{
    const bool is_android = misc->form == CONTROL_ANDROID;
    const struct record *record = is_android ? &android_slot_record : &libavb_slot_record;
    const uint64_t first = CONTROL_AT + (is_android ? ANDROID_SLOTS_AT : LIBAVB_SLOTS_AT);
    struct node *slots = node_add_span(parent, "slots", first, (uint64_t)misc->slots.count * record->size,
                                       "The A/B block's slots, each taken apart.");

    for (uint32_t i = 0; i < misc->slots.count; i++) {
        struct node *node = node_add_record(slots, arena_printf(parent->arena, "%c", slot_letter((int32_t)i)), record,
                                            first + (uint64_t)i * record->size);

        node->summary = boot_slot_text(parent->arena, &misc->slots, (int32_t)i);
        if (is_android)
            node_add_bit_fields(node, android_slot_bits, COUNT_OF(android_slot_bits), node->offset);
    }
}

static void describe_control(struct node *parent, const struct misc *misc)
{
    /* The slots come first, so that a byte of theirs is explained by them. */
    if (misc->slots.count)
        describe_slots(parent, misc);

    struct node *control = node_add_record(
        parent, "control", misc->form == CONTROL_ANDROID ? &android_record : &libavb_record, CONTROL_AT);
    node_set_checksum(control, "crc32", &misc->checksum);
    if (misc->form == CONTROL_ANDROID)
        node_add_bit_fields(control, count_bits, COUNT_OF(count_bits), CONTROL_AT + ANDROID_COUNTS_AT);
}

void misc_describe(struct node *node)
{
    static const struct {
        const char *name;
        uint32_t magic;
    } others[] = { { "memory_tagging", 0x5afefe5a },
                   { "kernel_arguments", 0x6ab5110c },
                   { "misc_control", 0x736d6f72 } };
    const struct misc *misc = node->layer->state;

    node_add_record(node, "message", &message_record, 0);
    if (misc->form != CONTROL_NONE)
        describe_control(node, misc);
    if (misc->has_rockchip_message)
        node_add_record(node, "rockchip_message", &message_record, ROCKCHIP_MESSAGE_AT);
    if (misc->has_merge_message)
        node_add_record(node, "virtual_ab", &merge_record, MERGE_AT);
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        const uint64_t offset = MERGE_AT + (i + 1) * SYSTEM_MESSAGE_SIZE;

        if (source_le(node->source, offset + 1, 4) == others[i].magic)
            node_add_record(node, others[i].name, &system_record, offset);
    }
}
