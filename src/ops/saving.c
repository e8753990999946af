#include "ops/saving.h"

#include "model/edit/edit.h"
#include "model/save/overwrite.h"

bool op_plan_save(struct arena *arena, struct document *document, struct save_request request, struct save_plan *plan,
                  struct error *err)
{
    if (document_history(document)->preview.count)
        return error_set(err, "a preview is open; keep it or drop it first");
    return save_prepare(arena, document, request, plan, err);
}

bool op_save(struct save_plan *plan, struct error *err)
{
    if (!save_run(plan, err))
        return false;

    /* When one of several images is saved, the changes to the others are still pending. */
    const struct step *last = plan->request.image_path ? NULL : document_last_step(plan->document);
    document_history(plan->document)->saved_serial = last ? last->serial : 0;
    return true;
}

bool op_revert(struct arena *arena, struct revert_request request, const char **summary, struct error *err)
{
    if (!request.discards)
        return overwrite_revert(arena, request.file, request.dry_run, request.force, summary, err);
    if (request.dry_run)
        return error_set(err, "discarding a journal has no dry run");
    return overwrite_discard_journal(arena, request.file, summary, err);
}
