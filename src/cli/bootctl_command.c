/* bootctl: the A/B slots and the boot command. */
#include "cli/bootctl_command.h"

#include "cli/batch.h"
#include "ops/bootctl.h"

static void json_slot_name(struct json *json, const char *key, int32_t slot)
{
    if (slot == NO_SLOT)
        json_literal(json, key, "null");
    else
        json_string(json, key, (const char[]){ slot_letter(slot), 0 });
}

static void json_state(struct json *json, const struct boot_state *state, const string_list *warnings)
{
    const struct misc *misc = state->misc ? state->misc->state : NULL;

    json_open_object(json, NULL);
    json_slot_name(json, "active", state->slots.active);
    json_slot_name(json, "next", state->slots.next);
    if (misc) {
        json_string(json, "command", misc->message.command);
        json_string(json, "recovery", misc->message.recovery);
        json_bool(json, "wipe_pending", misc->message.wipe);
        json_bool(json, "merging", misc->merge == MERGE_MERGING);
    } else {
        json_literal(json, "command", "null");
    }
    json_open_array(json, "slots");
    for (int32_t i = 0; i < (int32_t)state->slots.count; i++) {
        const struct boot_slot *slot = &state->slots.items[i];

        json_open_object(json, NULL);
        json_slot_name(json, "name", i);
        json_bool(json, "bootable", slot->is_bootable);
        json_bool(json, "successful", slot->is_successful);
        json_number(json, "tries", slot->tries);
        json_number(json, "priority", slot->priority);
        json_close_object(json);
    }
    json_close_array(json);
    json_strings(json, "warnings", warnings);
    json_close_object(json);
}

static bool show_state(struct invocation *call)
{
    struct node *node = document_resolve(&call->arena, call->document, call->options[OPT_IN], &call->err);
    struct boot_state state;
    string_list warnings = { 0 };

    if (call->options[OPT_OUT] || call->options[OPT_IN_PLACE] || call->options[OPT_DRY_RUN])
        return error_set(&call->err,
                         "say what to change: set-active, mark-successful, mark-unbootable or clear-command");
    if (!node || !boot_state_find(&call->arena, node, SEARCH_ALL, &state, &call->err))
        return false;

    const boot_line_list lines = boot_state_lines(&call->arena, &state);
    VEC_EACH (const struct boot_line, line, &lines) {
        if (!line->label)
            VEC_PUSH(&call->arena, &warnings, line->text);
        if (!call->options[OPT_JSON])
            say(stdout, "%-8s %s", line->label ? line->label : "Warning", line->text);
    }
    if (call->options[OPT_JSON])
        json_state(&call->json, &state, &warnings);
    return true;
}

static bool parse_request(struct invocation *call, struct boot_request *request)
{
    const char *verb = word_or(call, 0, ""), *slot = word_or(call, 1, "");

    *request =
        (struct boot_request){ .path = call->options[OPT_IN], .clears_command = text_equal(verb, "clear-command") };
    if (request->clears_command && !*slot)
        return true;
    slot += *slot == '_';
    for (size_t i = 0; i < COUNT_OF(slot_change_verbs); i++) {
        if (!text_equal(verb, slot_change_verbs[i]))
            continue;
        request->change = (enum slot_change)i;
        request->slot = *slot - 'a';
        return (request->slot >= 0 && request->slot < MOST_SLOTS && !slot[1]) ||
               error_set(&call->err, "%s takes a slot: a or b", verb);
    }
    return error_set(&call->err,
                     "write one of: set-active SLOT, mark-successful SLOT, mark-unbootable SLOT, clear-command");
}

static enum status stage_request(struct invocation *call)
{
    struct boot_request *request = ARENA_NEW(&call->arena, struct boot_request);
    struct operation operation = operation_bootctl(request);

    return parse_request(call, request) ? stage_operations(call, &operation, 1) : STATUS_FAILED;
}

enum status run_bootctl(struct invocation *call)
{
    if (!call->words.count)
        return status_of(show_state(call));
    if (is_script_line(call))
        return stage_request(call);
    if (!check_destination(call) || stage_request(call) != STATUS_OK || !show_and_save(call))
        return STATUS_FAILED;
    if (call->options[OPT_JSON])
        json_close_object(&call->json);
    return STATUS_OK;
}
