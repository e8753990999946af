#include "ops/operation.h"

#include "base/text.h"
#include "ops/new_errors.h"

bool operations_conclude(struct document *document, const struct operation *operations, size_t count, size_t first_step,
                         bool ok, struct error *err)
{
    const step_list *preview = &document_history(document)->preview;

    if (!ok && operations->origin && count > 1)
        return error_wrap(err, "%s to %s", operations->origin, operations[count - 1].origin);
    if (!ok)
        return operations->origin && error_wrap(err, "%s", operations->origin);
    for (size_t i = first_step; operations->command_line && i < preview->count; i++) {
        struct text lines = { .arena = &preview->items[i]->arena };

        for (size_t k = 0; k < count; k++)
            if (operations[k].command_line)
                text_add_item(&lines, "\n", operations[k].command_line);
        preview->items[i]->command_line = text_string(&lines);
    }
    return true;
}

/* Stages the first operation, with those after it that go together with it. Returns how many, or 0. */
static size_t stage_next(struct document *document, const struct operation *operations, size_t count, struct error *err)
{
    const size_t first_step = document_history(document)->preview.count;
    size_t together = 1;

    if (!operations->stage_together)
        return operations_conclude(document, operations, 1, first_step, operations->stage(document, operations, err),
                                   err);
    while (together < count && operations[together].stage_together == operations->stage_together)
        together++;
    return operations->stage_together(document, operations, together, err) ? together : 0;
}

bool operations_stage(struct document *document, const struct operation *operations, size_t count, enum staging staging,
                      struct error *err)
{
    struct history *history = document_history(document);
    const struct read_watch reads = read_watch_start();
    const size_t first = history->preview.count;
    bool ok = true, only_repairs = true;

    history->is_previewing = true;
    for (size_t i = 0, staged = 0; ok && i < count; i += staged) {
        staged = stage_next(document, &operations[i], count - i, err);
        ok = staged > 0;
        only_repairs &= operations[i].is_repair;
    }
    if (ok && staging != STAGE_DRAFT)
        warn_of_new_errors(document, first, only_repairs);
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
