/* An edit's beginning and end, and the document's one undo history. */
#include <stdlib.h>

#include "base/job.h"
#include "model/edit/edit_internal.h"

struct edit *edit_begin(struct document *document, const char *format, ...)
{
    struct edit *edit = memory_alloc(sizeof *edit);
    va_list args;

    edit->document = document;
    edit->reads = read_watch_start();
    edit->step = ARENA_NEW(document_arena(document), struct step);
    edit->checksums_by_place.arena = &edit->scratch;
    va_start(args, format);
    edit->step->title = arena_vprintf(document_arena(document), format, args);
    va_end(args);
    return edit;
}

struct arena *edit_arena(const struct edit *edit)
{
    return document_arena(edit->document);
}

struct document *edit_document(const struct edit *edit)
{
    return edit->document;
}

void edit_set_force(struct edit *edit, bool force)
{
    edit->force = force;
}

bool edit_is_forced(const struct edit *edit)
{
    return edit->force;
}

void edit_bypass(struct edit *edit, const struct layer *layer)
{
    edit->bypassed = layer;
}

void edit_leave_twins(struct edit *edit)
{
    edit->leaves_twins = true;
}

bool edit_settle(struct edit *edit, struct error *err)
{
    if (!edit_follow(edit, err))
        return false;
    /* A failed or cancelled read makes a checksum look unverifiable, and it would not have followed. */
    if (!read_watch_check(edit->reads, err))
        return false;
    arena_free(&edit->scratch);
    *edit = (struct edit){ .document = edit->document,
                           .step = edit->step,
                           .reads = edit->reads,
                           .force = edit->force,
                           .leaves_twins = edit->leaves_twins };
    edit->checksums_by_place.arena = &edit->scratch;
    document_invalidate(edit->document);
    return true;
}

static void take_back(struct document *document, struct step *step)
{
    for (size_t i = step->splices.count; i > 0; i--)
        splice_swap(&step->splices.items[i - 1]);
    if (step->splices.count)
        document_invalidate(document);
}

bool edit_refuse_unread(const char *failure, struct error *err)
{
    return error_set(err, "%s; copy what can be read to a sound disk, and change the copy", failure);
}

bool edit_finish(struct edit *edit, bool ok, struct error *err)
{
    struct document *document = edit->document;

    ok = ok && edit_settle(edit, err);
    /* Whatever else went wrong may only have followed from this. */
    if (read_watch_failure(edit->reads))
        ok = edit_refuse_unread(read_watch_failure(edit->reads), err);
    if (ok) {
        document_history(document)->steps.count = document_history(document)->done++;
        VEC_PUSH(document_arena(document), &document_history(document)->steps, edit->step);
    } else {
        take_back(document, edit->step);
    }
    arena_free(&edit->scratch);
    free(edit);
    return ok;
}

const struct step *document_last_step(const struct document *document)
{
    return document_history(document)->done
               ? document_history(document)->steps.items[document_history(document)->done - 1]
               : NULL;
}

const struct step *document_undo(struct document *document)
{
    if (!document_history(document)->done)
        return NULL;

    struct step *step = document_history(document)->steps.items[--document_history(document)->done];
    take_back(document, step);
    document_unpin_after(document, document_history(document)->done);
    return step;
}

const struct step *document_redo(struct document *document)
{
    if (document_history(document)->done == document_history(document)->steps.count)
        return NULL;

    struct step *step = document_history(document)->steps.items[document_history(document)->done++];
    VEC_EACH (struct splice, splice, &step->splices)
        splice_swap(splice);
    document_invalidate(document);
    return step;
}

void document_retract(struct document *document)
{
    document_undo(document);
    document_history(document)->steps.count = document_history(document)->done;
}

bool document_is_changed(const struct document *document)
{
    VEC_EACH (struct file *const, file, &document_files(document)->list)
        if (file_is_changed(*file))
            return true;
    return false;
}
