#include "base/units.h"
#include "cli/batch.h"
#include "cli/cli.h"
#include "ops/change.h"
#include "ops/partition.h"
#include "ops/rebuild.h"
#include "ops/repair.h"
#include "ops/replace.h"
#include "ops/resize_filesystem.h"
#include "ops/saving.h"
#include "ops/settings.h"

enum status stage_operations(struct invocation *call, struct operation *operations, size_t count)
{
    if (batch_defers(call, operations, count))
        return STATUS_OK;
    for (size_t i = 0; i < count; i++)
        operations[i].force = call->options[OPT_FORCE];
    return status_of(operations_stage(call->document, operations, count, STAGE_COMMIT, &call->err));
}

static enum status stage(struct invocation *call, struct operation operation)
{
    return stage_operations(call, &operation, 1);
}

enum status run_set(struct invocation *call)
{
    return stage(call, (call->options[OPT_CREATE] ? operation_set_or_create : operation_set)(&call->words));
}

enum status run_poke(struct invocation *call)
{
    struct poke poke = { .within = call->options[OPT_IN] };
    struct text bytes;

    if (!text_parse_hex(&call->arena, call->words.items[1], &bytes, &call->err) ||
        !units_parse_size(call->words.items[0], &poke.offset, &call->err) ||
        !option_size(call, OPT_LENGTH, bytes.len, &poke.len))
        return STATUS_FAILED;
    poke.pattern = (const uint8_t *)bytes.chars;
    poke.pattern_len = bytes.len;
    return stage(call, operation_poke(&poke));
}

static enum status change_table(struct invocation *call, struct table_change change)
{
    change.table = call->options[OPT_IN];
    if (table_verb_takes_partition(change.verb) || change.verb == TABLE_ADD)
        change.path = call->words.items[0];
    return stage(call, operation_change_table(&change));
}

enum status run_resize(struct invocation *call)
{
    const struct filesystem_resize with_filesystem = { .path = call->words.items[0], .size = call->words.items[1] };

    if (call->options[OPT_FILESYSTEM])
        return stage(call,
                     operation_resize_filesystem(arena_copy(&call->arena, &with_filesystem, sizeof with_filesystem)));
    if (text_equal(with_filesystem.size, "min"))
        return status_of(error_set(&call->err, "the size min needs --filesystem"));
    return change_table(call, (struct table_change){ .verb = TABLE_RESIZE, .size = call->words.items[1] });
}

enum status run_add(struct invocation *call)
{
    return change_table(call, (struct table_change){
                                  .verb = TABLE_ADD, .other = call->options[OPT_GROUP], .size = call->words.items[1] });
}

enum status run_move(struct invocation *call)
{
    return change_table(call, (struct table_change){ .verb = TABLE_MOVE, .other = call->words.items[1] });
}

enum status run_group(struct invocation *call)
{
    const char *verb = call->words.items[0], *name = call->words.items[1], *size = word_or(call, 2, NULL);

    if (text_equal(verb, "add"))
        return change_table(call, (struct table_change){ .verb = TABLE_ADD_GROUP, .name = name, .size = size });
    if (text_equal(verb, "remove") && !size)
        return change_table(call, (struct table_change){ .verb = TABLE_REMOVE_GROUP, .name = name });
    if (text_equal(verb, "limit") && size)
        return change_table(call, (struct table_change){ .verb = TABLE_LIMIT_GROUP, .name = name, .size = size });
    return status_of(error_set(&call->err, "write one of: add NAME [SIZE], remove NAME, limit NAME SIZE"));
}

enum status run_resize_device(struct invocation *call)
{
    return change_table(call, (struct table_change){ .verb = TABLE_RESIZE_DEVICE,
                                                     .name = call->options[OPT_NAME],
                                                     .size = call->words.items[0] });
}

enum status run_ops(struct invocation *call)
{
    return change_table(call, (struct table_change){ .verb = TABLE_RUN_SCRIPT, .script = call->words.items[0] });
}

enum status run_replace(struct invocation *call)
{
    const struct replacement replacement = { .path = call->words.items[0],
                                             .file = call->words.items[1],
                                             .member = call->options[OPT_FROM],
                                             .keep_size = call->options[OPT_KEEP_SIZE] };

    return stage(call, operation_replace(&replacement));
}

enum status run_rebuild(struct invocation *call)
{
    struct table_proposal proposal;

    if (!text_equal(call->words.items[0], "gpt"))
        return status_of(
            error_set(&call->err, "'%s' cannot be rebuilt from a scan; only gpt can", call->words.items[0]));
    if (!call->options[OPT_FORCE])
        return status_of(rebuild_refuse(&call->err));

    const struct node *node = document_resolve(&call->arena, call->document, call->options[OPT_IN], &call->err);
    if (node && !node_is_whole_disk(node))
        return status_of(error_set(&call->err, "'%s' is not a whole disk", call->options[OPT_IN]));
    return node && propose_table(&call->arena, node->image, &proposal, &call->err)
               ? stage(call, operation_rebuild_table(&proposal))
               : STATUS_FAILED;
}

static void print_leftovers(const struct repair_report *report)
{
    VEC_EACH (const struct leftover, left, &report->left) {
        print_finding(stdout, &left->finding);
        if (left->waits_for)
            say(stdout, "    %s.", left->waits_for);
        if (left->offer)
            say(stdout, "    %s would %s%s.", left->evidence == EVIDENCE_GUESSED ? "--force" : "--recompute",
                left->evidence == EVIDENCE_GUESSED ? "guess: " : "", left->offer);
    }
    say(stdout, "%zu fix%s made, %zu error%s left", report->fixed, report->fixed == 1 ? "" : "es", report->errors_left,
        text_plural(report->errors_left));
}

enum status run_repair(struct invocation *call)
{
    struct repair_report report = { 0 };
    const struct repair_request request = { .path = word_or(call, 0, ""),
                                            .guess = call->options[OPT_FORCE],
                                            .recompute = call->options[OPT_RECOMPUTE],
                                            .arena = &call->arena,
                                            .report = &report };

    if (!check_destination(call) || stage(call, operation_repair(&request)) != STATUS_OK || !show_and_save(call))
        return STATUS_FAILED;
    if (call->options[OPT_JSON]) {
        json_open_array(&call->json, "findings");
        VEC_EACH (const struct leftover, left, &report.left)
            json_finding(&call->json, &left->finding);
        json_close_array(&call->json);
        json_close_object(&call->json);
    } else if (!is_script_line(call)) {
        print_leftovers(&report);
    }
    return report.errors_left ? STATUS_FOUND : STATUS_OK;
}

enum status run_revert(struct invocation *call)
{
    const char *image = call->words.items[0], *summary = NULL;
    const bool discard = call->options[OPT_DISCARD], dry_run = call->options[OPT_DRY_RUN];

    if (call->opening.read_only || (discard && dry_run))
        return status_of(
            error_set(&call->err, "that would change nothing; leave out --%s", dry_run ? "dry-run" : "read-only"));

    const struct revert_request request = {
        .file = image, .discards = discard, .dry_run = dry_run, .force = call->options[OPT_FORCE]
    };
    if (!op_revert(&call->arena, request, &summary, &call->err))
        return STATUS_FAILED;
    call->result_stands = true;
    if (call->options[OPT_JSON]) {
        json_open_object(&call->json, NULL);
        json_string(&call->json, "summary", summary);
        json_close_object(&call->json);
    } else {
        say(stdout, "%s", summary);
    }
    return STATUS_OK;
}
