#include "ops/operation.h"

#include "base/text.h"
#include "formats/avb/avb.h"
#include "ops/bootctl.h"
#include "ops/new_errors.h"
#include "ops/recording.h"

bool operations_conclude(struct document *document, const struct operation *operations, size_t count, size_t first_step,
                         bool ok, struct error *err)
{
    struct arena arena = { 0 };
    struct text lines = { .arena = &arena };

    if (!ok && operations->origin && count > 1)
        return error_wrap(err, "%s to %s", operations->origin, operations[count - 1].origin);
    if (!ok)
        return operations->origin && error_wrap(err, "%s", operations->origin);
    for (const struct operation *operation = operations; operation < operations + count; operation++)
        if (operation->command_line)
            text_add_item(&lines, "\n",
                          command_with_modes(&arena, document, operation->command_line, operation->force));
    if (lines.len)
        record_command(document, first_step, text_string(&lines));
    arena_free(&arena);
    return true;
}

static bool stage_alone(struct document *document, struct operation operation, struct error *err)
{
    const size_t first_step = document_history(document)->preview.count;
    struct arena arena = { 0 };

    if (!operation.command_line && operation.write_line)
        operation.command_line = operation.write_line(&arena, operation.request);

    const bool ok =
        operations_conclude(document, &operation, 1, first_step, operation.stage(document, &operation, err), err);
    arena_free(&arena);
    return ok;
}

/* Stages the first operation, with those after it that go together with it. Returns how many, or 0. */
static size_t stage_next(struct document *document, const struct operation *operations, size_t count, struct error *err)
{
    size_t together = 1;

    if (!operations->stage_together)
        return stage_alone(document, *operations, err);
    while (together < count && operations[together].stage_together == operations->stage_together)
        together++;
    return operations->stage_together(document, operations, together, err) ? together : 0;
}

/* Of what the preview's steps from `first` on bring about together. */
static void add_warnings(struct document *document, size_t first, bool only_repairs)
{
    avb_explain_preview(document, first);
    warn_of_new_errors(document, first, only_repairs);
    warn_of_merge(document, first);
}

bool operations_stage(struct document *document, const struct operation *operations, size_t count, enum staging staging,
                      struct error *err)
{
    struct history *history = document_history(document);
    const struct read_watch reads = read_watch_start();
    const size_t first = history->preview.count;
    bool ok = true, only_repairs = true;

    if (history->is_in_batch)
        staging = STAGE_DRAFT;
    history->is_previewing = true;
    for (size_t i = 0, staged = 0; ok && i < count; i += staged) {
        staged = stage_next(document, &operations[i], count - i, err);
        ok = staged > 0;
        only_repairs &= operations[i].is_repair;
    }
    history->batch_only_repairs &= only_repairs;
    if (ok && staging != STAGE_DRAFT)
        add_warnings(document, first, only_repairs);
    /* Whatever else went wrong may only have followed from a failed read. */
    if (read_watch_failure(reads) && (ok || !err || !strstr(err->text, read_watch_failure(reads))))
        ok = edit_refuse_unread(read_watch_failure(reads), err);
    ok = ok && read_watch_check(reads, err);

    while (!ok && history->preview.count > first)
        document_retract(document);
    if (!history->preview.count || (ok && staging == STAGE_COMMIT))
        document_commit_preview(document);
    return ok;
}

void operations_begin_batch(struct document *document)
{
    document_history(document)->is_in_batch = document_history(document)->batch_only_repairs = true;
}

bool operations_end_batch(struct document *document, bool ok, struct error *err)
{
    struct history *history = document_history(document);
    const struct read_watch reads = read_watch_start();

    history->is_in_batch = false;
    if (ok)
        add_warnings(document, 0, history->batch_only_repairs);
    ok = ok && read_watch_check(reads, err);
    if (!ok || !history->preview.count)
        document_drop_preview(document);
    return ok;
}
