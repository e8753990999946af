/* Commands that only scripts have. They repeat what is done by hand in the UI. */
#include "base/units.h"
#include "cli/batch.h"
#include "ops/change.h"
#include "ops/rebuild.h"
#include "ops/repair.h"
#include "ops/twin.h"

static enum status stage(struct invocation *call, struct operation operation)
{
    return stage_operations(call, &operation, 1);
}

static enum status run_twin(struct invocation *call)
{
    return stage(call, operation_take_twin(call->words.items[0]));
}

static enum status run_recompute(struct invocation *call)
{
    return stage(call, operation_recompute(call->words.items[0]));
}

static enum status run_fix(struct invocation *call)
{
    struct node *node = document_resolve(&call->arena, call->document, call->words.items[0], &call->err);

    if (!node)
        return STATUS_FAILED;

    const struct check check = check_node(&call->arena, node, true);
    VEC_EACH (const struct finding, finding, &check.findings) {
        const struct fixes fixes = fixes_for(&call->arena, finding);

        VEC_EACH (struct fix *const, fix, &fixes.list)
            if (text_equal((*fix)->layer->image->path, call->words.items[0]) &&
                text_equal(evidence_name((*fix)->evidence), call->words.items[1]) &&
                text_equal((*fix)->title, call->words.items[2]))
                return stage(call, operation_fix(*fix));
    }
    return status_of(error_set(&call->err, "this image has no %s fix '%s'; repair finds those that it needs",
                               call->words.items[1], call->words.items[2]));
}

static enum status run_new_gpt(struct invocation *call)
{
    struct table_proposal proposal = { .image_path = call->words.items[0] };
    const struct node *disk = document_resolve(&call->arena, call->document, proposal.image_path, &call->err);

    if (!disk)
        return STATUS_FAILED;
    if (!node_is_whole_disk(disk))
        return status_of(error_set(&call->err, "'%s' is not a whole disk", proposal.image_path));
    if (call->words.count % 3 != 1)
        return status_of(error_set(&call->err, "each partition takes three words: NAME START SIZE"));
    for (size_t i = 1; i < call->words.count; i += 3) {
        struct proposed_partition partition = { .name = call->words.items[i] };

        if (!units_parse_size(call->words.items[i + 1], &partition.range.start, &call->err) ||
            !units_parse_size(call->words.items[i + 2], &partition.range.len, &call->err))
            return STATUS_FAILED;
        VEC_PUSH(&call->arena, &proposal.partitions, partition);
    }
    return stage(call, operation_rebuild_table(&proposal));
}

static enum status run_undo(struct invocation *call)
{
    if (!document_history(call->document)->preview.count)
        return status_of(error_set(&call->err, "no line before this one has made a step to undo"));
    document_retract(call->document);
    return STATUS_OK;
}

enum status run_unrecorded(struct invocation *call)
{
    return status_of(error_set(&call->err, "no command repeats the step '%s'; remove this line, and do it by hand",
                               call->words.items[0]));
}

#define COMMAND(its_name, its_usage, least, at_most, function) \
    { \
        .name = (its_name), .usage = (its_usage), .kind = COMMAND_CHANGES, .fewest = (least), .most = (at_most), \
        .run = (function) \
    }

static const struct command script_commands[] = {
    COMMAND("fix", "PATH EVIDENCE TITLE", 3, 3, run_fix),
    COMMAND("twin", "PATH", 1, 1, run_twin),
    COMMAND("recompute", "PATH", 1, 1, run_recompute),
    COMMAND("new-gpt", "PATH [NAME START SIZE]...", 1, UINT32_MAX, run_new_gpt),
    COMMAND("undo", "", 0, 0, run_undo),
    COMMAND("unrecorded", "TITLE", 1, 1, run_unrecorded),
};

const struct command *script_command_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(script_commands); i++)
        if (text_equal(script_commands[i].name, name))
            return &script_commands[i];
    return command_named(name);
}
