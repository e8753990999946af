/* misc as a format: finding it, its boot command, and what is wrong with it. */
#include "formats/misc/internal.h"
#include "model/check/finding.h"
#include "model/edit/edit.h"

enum { BAD_CHECKSUM, BAD_CONTROL, NO_BOOTABLE_SLOT, WIPE_PENDING, MERGING };

static const struct problem problems[] = {
    [BAD_CHECKSUM] = { "misc.checksum", SEVERITY_ERROR,
                       "The device resets the A/B block, and may start the other slot.",
                       "Read the slots for damage, correct them, and recompute the checksum.", REMEDY_RECOMPUTE },
    [BAD_CONTROL] = { "misc.control", SEVERITY_ERROR, "The bootloader may refuse the A/B block.",
                      "Correct the field." },
    [NO_BOOTABLE_SLOT] = { "misc.no_bootable_slot", SEVERITY_WARNING, "The device stops in its bootloader.",
                           "Make a slot active with bootctl, which gives it new tries." },
    [WIPE_PENDING] = { "misc.wipe_pending", SEVERITY_WARNING, "Recovery erases the user's data.",
                       "To keep the data, clear the boot command with bootctl." },
    [MERGING] = { "misc.merging", SEVERITY_WARNING,
                  "The old slot is partly overwritten, and the new one is complete only with its snapshots.",
                  "Let the device finish before you change the slot, or edit or export its super." },
};

/* Printable text that ends within its field. */
static bool is_command_field(const uint8_t *field)
{
    size_t len = 0;

    while (len < COMMAND_SIZE && field[len] >= 0x20 && field[len] < 0x7f)
        len++;
    return len < COMMAND_SIZE && !field[len];
}

static bool has_command_at(struct source *source, uint64_t offset)
{
    static const char *const commands[] = { "boot-recovery", "bootonce-bootloader", "boot-quiescent", "boot-fastboot" };

    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (source_has(source, offset, commands[i], strlen(commands[i]) + 1))
            return true;
    return false;
}

static bool has_rockchip_message(struct source *source)
{
    return has_command_at(source, ROCKCHIP_MESSAGE_AT) ||
           source_has(source, ROCKCHIP_MESSAGE_AT + RECOVERY_AT, "recovery\n", strlen("recovery\n"));
}

static bool has_merge_message(struct source *source)
{
    return source_le(source, MERGE_AT + 1, 4) == MERGE_MAGIC;
}

static enum match probe_misc(const struct probe *probe)
{
    const bool is_named = text_equal(probe->partition, "misc") || text_equal(probe->file_name, "misc.img") ||
                          text_equal(probe->file_name, "misc.bin");

    if (probe->head_len < MESSAGE_FIELDS_END)
        return MATCH_NONE;
    if (control_form_of(probe->head + CONTROL_AT) != CONTROL_NONE)
        return MATCH_SURE;
    if (!is_command_field(probe->head))
        return MATCH_NONE;
    if (has_command_at(probe->source, 0))
        return MATCH_SURE;
    /* With weak evidence, any other format goes first. Zeros alone stay "empty". */
    if (has_rockchip_message(probe->source) || has_merge_message(probe->source))
        return bytes_are_zero(probe->head, probe->head_len) ? MATCH_SURE : MATCH_DAMAGED;
    return is_named && !bytes_are_zero(probe->head, MESSAGE_FIELDS_END) ? MATCH_DAMAGED : MATCH_NONE;
}

static const char *find_wipe(const char *arguments)
{
    static const char *const wipes[] = { "--wipe_data", "--wipe_all", "--wipe_ab" };

    for (const char *line = arguments; *line; line += strcspn(line, "\n"), line += *line != 0)
        for (size_t i = 0; i < COUNT_OF(wipes); i++)
            if (text_starts_with(line, wipes[i]))
                return wipes[i];
    return NULL;
}

static const char *read_text(struct layer *layer, uint64_t offset, size_t size)
{
    struct misc *misc = layer->state;
    const char *bytes = (const char *)source_load(layer->arena, layer->source, offset, size);

    misc->is_incomplete |= !bytes;
    /* Erased flash reads as ff, which bootloaders take for no command. */
    return bytes && (uint8_t)*bytes != 0xff ? arena_substring(layer->arena, bytes, strnlen(bytes, size)) : "";
}

static struct boot_message read_message(struct layer *layer, uint64_t offset)
{
    const char *recovery = read_text(layer, offset + RECOVERY_AT, RECOVERY_SIZE);

    return (struct boot_message){ .offset = offset,
                                  .command = read_text(layer, offset, COMMAND_SIZE),
                                  .recovery = recovery,
                                  .wipe = find_wipe(recovery) };
}

static void read_merge_status(const struct layer *layer, struct misc *misc)
{
    const uint64_t status = source_le(layer->source, MERGE_AT + MERGE_STATUS_AT, 1);

    misc->merge = status <= MERGE_CANCELLED ? (enum merge_status)status : MERGE_UNKNOWN;
}

static void open_misc(struct layer *layer)
{
    struct misc *misc = layer->state = ARENA_NEW(layer->arena, struct misc);
    struct text summary = { .arena = layer->arena };

    misc->message = read_message(layer, 0);
    misc->has_rockchip_message = has_rockchip_message(layer->source);
    if (misc->has_rockchip_message && !misc->message.wipe) {
        const struct boot_message other = read_message(layer, ROCKCHIP_MESSAGE_AT);

        if (other.wipe || !*misc->message.command)
            misc->message = other;
    }
    control_read(layer, misc);
    misc->has_merge_message = has_merge_message(layer->source);
    if (misc->has_merge_message)
        read_merge_status(layer, misc);
    if (misc->slots.active != NO_SLOT)
        text_printf(&summary, "slot %c active", slot_letter(misc->slots.active));
    text_add_item(&summary, ", ", *misc->message.command ? misc->message.command : "no command");
    layer->summary = text_string(&summary);
}

const char *boot_slot_text(struct arena *arena, const struct boot_slots *slots, int32_t index)
{
    const struct boot_slot *slot = &slots->items[index];

    return arena_printf(arena, "%s%s%s%s, %" PRIu32 " tr%s, priority %" PRIu32,
                        index == slots->active ? "active, " : "", slot->is_bootable ? "bootable" : "unbootable",
                        slot->is_successful ? ", successful" : "", slot->is_corrupted ? ", verity corrupted" : "",
                        slot->tries, slot->tries == 1 ? "y" : "ies", slot->priority);
}

const char *misc_describe_wipe(struct arena *arena, const struct misc *misc)
{
    if (!misc->message.wipe)
        return NULL;
    return arena_printf(arena, "a wipe is pending (%s): the next %s erases the user's data", misc->message.wipe,
                        text_equal(misc->message.command, "boot-recovery") ? "boot" : "start of recovery");
}

bool misc_clear_command(struct edit *edit, struct layer *layer, struct error *err)
{
    static const uint8_t zeros[MESSAGE_SIZE];
    const struct misc *misc = layer->state;
    const size_t len = min_size(layer->source->size, MESSAGE_SIZE);

    if (misc->message.wipe)
        edit_note(edit, "the pending wipe is called off");
    if (!source_has(layer->source, 0, zeros, len) && !edit_write(edit, layer->source, 0, zeros, len, err))
        return false;
    return !misc->has_rockchip_message ||
           edit_write(edit, layer->source, ROCKCHIP_MESSAGE_AT, zeros, MESSAGE_FIELDS_END, err);
}

static void check_misc(struct check *check)
{
    const struct misc *misc = check->layer->state;

    if (misc->form != CONTROL_NONE &&
        !check_checksum(check, &problems[BAD_CHECKSUM], "control/crc32", &misc->checksum, "the CRC of the A/B block")) {
        if (misc->control_damage)
            check_report(check, &problems[BAD_CONTROL], "control", "%s", misc->control_damage);
        else if (misc->slots.next == NO_SLOT)
            check_report(check, &problems[NO_BOOTABLE_SLOT], "slots", "no slot can boot");
    }
    if (misc->message.wipe)
        check_report(check, &problems[WIPE_PENDING],
                     misc->message.offset ? "rockchip_message/recovery" : "message/recovery", "%s",
                     misc_describe_wipe(check->arena, misc));
    if (misc->merge == MERGE_MERGING)
        check_report(check, &problems[MERGING], "virtual_ab/merge_status", "an update is being merged");
}

static bool guard_misc(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                       struct error *err)
{
    const struct misc *misc = layer->state;

    (void)source;
    (void)err;
    if (misc->form != CONTROL_NONE)
        edit_keep_checksum(edit, layer, &misc->checksum, range);
    if (misc->merge == MERGE_MERGING && ranges_overlap(range, (struct range){ CONTROL_AT, CONTROL_SIZE }))
        edit_warn(edit, MERGE_WARNING);
    if (misc->merge == MERGE_MERGING && range_holds(range, MERGE_AT + MERGE_STATUS_AT))
        edit_warn(edit, "this is only a copy of the merge status: changing it does not finish the merge");
    return true;
}

const struct format misc_format = {
    .name = "misc",
    .title = "misc partition",
    .help =
        "What Android and the bootloader tell each other: a command for the next boot, which A/B slot to start, and "
        "how far an update is merged.",
    .role = ROLE_CONTENT,
    .records = misc_records,
    .open = open_misc,
    .describe = misc_describe,
    .detection.probe = probe_misc,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_misc,
    .editing.guard = guard_misc,
};
