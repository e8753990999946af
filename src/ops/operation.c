#include "ops/operation.h"

#include "ops/new_errors.h"

static bool stage_one(struct document *document, const struct operation *operation, struct error *err)
{
    const step_list *preview = &document_history(document)->preview;
    const size_t first = preview->count;

    if (!operation->stage(document, operation, err))
        return false;
    for (size_t i = first; operation->command_line && i < preview->count; i++)
        preview->items[i]->command_line = arena_string(&preview->items[i]->arena, operation->command_line);
    return true;
}

bool operations_stage(struct document *document, const struct operation *operations, size_t count, enum staging staging,
                      struct error *err)
{
    struct history *history = document_history(document);
    const struct read_watch reads = read_watch_start();
    const size_t first = history->preview.count;
    bool ok = true, only_repairs = true;

    history->is_previewing = true;
    for (size_t i = 0; ok && i < count; i++) {
        ok = stage_one(document, &operations[i], err);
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
