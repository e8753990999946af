#include "ops/saving.h"

#include "model/edit/edit.h"
#include "model/save/overwrite.h"
#include "ops/bookmarks.h"

bool op_plan_save(struct arena *arena, struct document *document, struct save_request request, struct save_plan *plan,
                  struct error *err)
{
    if (document_history(document)->preview.count)
        return error_set(err, "a preview is open; keep it or drop it first");
    return save_prepare(arena, document, request, plan, err);
}

static bool is_pending(const struct history *history, const struct step *step)
{
    VEC_EACH (const struct splice, splice, &step->splices)
        if (step->serial > max_u64(history->saved_serial, splice->file->saved_serial))
            return true;
    return false;
}

size_t pending_step_count(const struct document *document)
{
    const struct history *history = document_history(document);
    size_t count = 0;

    for (size_t i = 0; i < history->done; i++)
        count += is_pending(history, history->steps.items[i]);
    return count;
}

/* When one of several images is saved, the changes to the others are still pending. */
static void mark_image_saved(const struct save_plan *plan, uint64_t serial)
{
    VEC_EACH (struct file *const, file, &document_files(plan->document)->list)
        if (text_equal((*file)->image_path, plan->request.image_path))
            (*file)->saved_serial = serial;
    VEC_EACH (const struct save_target, target, &plan->targets.list)
        if (target->file)
            target->file->saved_serial = serial;
}

/* Where the file that the user opened is after the save; NULL if it was not saved, as an archive is not. */
static const char *saved_place(const struct save_plan *plan)
{
    for (size_t i = 0; i < plan->paths.count; i++)
        if (plan->targets.list.items[i].file == document_files(plan->document)->first)
            return plan->paths.items[plan->targets.list.items[i].content ? i : 0];
    return NULL;
}

bool op_save(struct save_plan *plan, struct error *err)
{
    const char *file = document_files(plan->document)->first->path, *place = saved_place(plan);
    struct bookmarks bookmarks = { 0 };
    struct error cause;
    const bool has_bookmarks = file && place && bookmarks_load(plan->arena, file, &bookmarks, NULL);

    if (!save_run(plan, err))
        return false;
    if (has_bookmarks && !bookmarks_carry_over(&bookmarks, place, &cause))
        VEC_PUSH(plan->arena, &plan->warnings,
                 arena_printf(plan->arena, "the bookmarks did not follow: %s", cause.text));

    const struct step *last = document_last_step(plan->document);
    const uint64_t serial = last ? last->serial : 0;
    if (plan->request.image_path)
        mark_image_saved(plan, serial);
    if (!plan->request.image_path || !pending_step_count(plan->document))
        document_history(plan->document)->saved_serial = serial;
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
