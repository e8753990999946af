/* Changing the A/B slots and the boot command. */
#include "ops/bootctl.h"

#include "formats/gpt/gpt.h"
#include "formats/super/super.h"
#include "model/tree/image.h"
#include "model/tree/path.h"
#include "ops/script.h"

static bool change_qualcomm_slot(struct edit *edit, const struct boot_state *state, const struct boot_request *request,
                                 struct error *err)
{
    const char slot = slot_letter(request->slot);

    if (request->slot >= (int32_t)state->slots.count)
        return error_set(err, "there is no slot %c", slot);
    if (request->change == SLOT_SET_ACTIVE && request->slot != state->slots.active)
        return error_set(
            err,
            "a Qualcomm device cannot be switched to slot %c in a dump: that also takes swapped type GUIDs "
            "on every LUN and, on UFS, a setting of the chip; run 'fastboot set_active %c' on the device",
            slot, slot);
    if (state->table_count > 1)
        return error_set(err, "%zu files hold this table, such as %s; choose one of them", state->table_count,
                         state->table->image->path);
    if (request->change == SLOT_SET_ACTIVE) {
        edit_note(edit, "slot %c is the active one already; it is made bootable, with all its tries", slot);
        return gpt_change_slot_bits(edit, state->table, slot, GPT_SLOT_UNBOOTABLE, GPT_SLOT_TRIES | GPT_SLOT_PRIORITY,
                                    err);
    }
    if (request->change == SLOT_MARK_SUCCESSFUL && !state->slots.items[request->slot].is_bootable)
        edit_warn(edit, "slot %c is still marked unbootable", slot);
    if (request->change == SLOT_MARK_UNBOOTABLE && request->slot == state->slots.active)
        edit_warn(edit, "slot %c stays the active one; whether the device turns to the other is up to its bootloader",
                  slot);
    return gpt_change_slot_bits(edit, state->table, slot, 0,
                                request->change == SLOT_MARK_SUCCESSFUL ? GPT_SLOT_SUCCESSFUL : GPT_SLOT_UNBOOTABLE,
                                err);
}

static bool change_state(struct edit *edit, const struct boot_state *state, const struct boot_request *request,
                         struct error *err)
{
    const struct misc *misc = state->misc ? state->misc->state : NULL;

    if (request->clears_command)
        return misc ? misc_clear_command(edit, state->misc, err)
                    : error_set(err, "the boot command is in misc, which is not in this dump");
    if (misc && misc->merge == MERGE_MERGING)
        edit_warn(edit, MERGE_WARNING);
    if (misc && misc->message.wipe)
        edit_warn(edit, "%s", misc_describe_wipe(edit_arena(edit), misc));
    return state->table ? change_qualcomm_slot(edit, state, request, err)
                        : misc_change_slot(edit, state->misc, request->change, request->slot, err);
}

static bool stage_bootctl(struct document *document, const struct operation *operation, struct error *err)
{
    static const char *const outcomes[] = {
        [SLOT_SET_ACTIVE] = "active", [SLOT_MARK_SUCCESSFUL] = "successful", [SLOT_MARK_UNBOOTABLE] = "unbootable"
    };
    const struct boot_request *request = operation->request;
    struct edit *edit = request->clears_command ? edit_begin(document, "clear the boot command")
                                                : edit_begin(document, "mark slot %c %s", slot_letter(request->slot),
                                                             outcomes[request->change]);
    struct node *node = document_resolve(document_tree_arena(document), document, request->path, err);
    struct boot_state state;

    edit_set_force(edit, operation->force);
    return edit_finish(edit,
                       node && boot_state_find(document_tree_arena(document), node, SEARCH_ALL, &state, err) &&
                           change_state(edit, &state, request, err),
                       err);
}

const char *const slot_change_verbs[SLOT_MARK_UNBOOTABLE + 1] = { [SLOT_SET_ACTIVE] = "set-active",
                                                                  [SLOT_MARK_SUCCESSFUL] = "mark-successful",
                                                                  [SLOT_MARK_UNBOOTABLE] = "mark-unbootable" };

static const char *write_bootctl(struct arena *arena, const void *context)
{
    const struct boot_request *request = context;
    const char slot[] = { slot_letter(request->slot), 0 };
    struct text line = script_begin_line(arena, "bootctl");

    script_add_option(&line, "in", request->path && *request->path ? request->path : NULL);
    return request->clears_command ? SCRIPT_END_LINE(&line, "clear-command")
                                   : SCRIPT_END_LINE(&line, slot_change_verbs[request->change], slot);
}

struct operation operation_bootctl(const struct boot_request *request)
{
    return (struct operation){ .stage = stage_bootctl, .write_line = write_bootctl, .request = request };
}

static bool writes_to_super(struct arena *arena, struct document *document, const struct step *step)
{
    VEC_EACH (const char *const, place, &step->places)
        for (struct image *image = node_image(path_resolve_nearest(arena, document_root(document), *place)); image;
             image = image_outer(image))
            if (image_layer(image, &super_format))
                return true;
    return false;
}

void warn_of_merge(struct document *document, size_t first)
{
    const step_list *preview = &document_history(document)->preview;
    struct arena arena = { 0 };
    struct boot_state state;

    for (size_t i = first; i < preview->count; i++) {
        if (!writes_to_super(&arena, document, preview->items[i]))
            continue;
        if (boot_state_find(&arena, document_root(document), SEARCH_NAMED, &state, NULL) && state.misc &&
            ((const struct misc *)state.misc->state)->merge == MERGE_MERGING)
            step_warn(preview->items[i], WARNING_CAUTION, REMEDY_NONE,
                      "an update is being merged: the partitions of this super are complete only with their snapshots");
        break;
    }
    arena_free(&arena);
}
