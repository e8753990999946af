/* An edit's beginning and end, and the document's one undo history. */
#include <stdlib.h>

#include "base/progress.h"
#include "model/edit/edit_internal.h"

struct edit *edit_begin(struct doc *doc, const char *format, ...)
{
    struct edit *edit = memory_alloc(sizeof *edit);
    va_list args;

    edit->doc = doc;
    edit->reads = read_watch_start();
    edit->step = ARENA_NEW(&doc->arena, struct step);
    edit->checksums_by_place.arena = &edit->scratch;
    va_start(args, format);
    edit->step->title = arena_vprintf(&doc->arena, format, args);
    va_end(args);
    return edit;
}

struct arena *edit_arena(const struct edit *edit)
{
    return &edit->doc->arena;
}

struct doc *edit_doc(const struct edit *edit)
{
    return edit->doc;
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
    *edit = (struct edit){ .doc = edit->doc,
                           .step = edit->step,
                           .reads = edit->reads,
                           .force = edit->force,
                           .leaves_twins = edit->leaves_twins };
    edit->checksums_by_place.arena = &edit->scratch;
    doc_invalidate(edit->doc);
    return true;
}

static void take_back(struct doc *doc, struct step *step)
{
    for (size_t i = step->splices.count; i > 0; i--)
        splice_swap(&step->splices.items[i - 1]);
    if (step->splices.count)
        doc_invalidate(doc);
}

bool edit_refuse_unread(const char *failure, struct error *err)
{
    return error_set(err, "%s; copy what can be read to a sound disk, and change the copy", failure);
}

bool edit_finish(struct edit *edit, bool ok, struct error *err)
{
    struct doc *doc = edit->doc;

    ok = ok && edit_settle(edit, err);
    /* Whatever else went wrong may only have followed from this. */
    if (read_watch_failure(edit->reads))
        ok = edit_refuse_unread(read_watch_failure(edit->reads), err);
    if (ok) {
        doc->history.count = doc->steps_done++;
        VEC_PUSH(&doc->arena, &doc->history, edit->step);
    } else {
        take_back(doc, edit->step);
    }
    arena_free(&edit->scratch);
    free(edit);
    return ok;
}

const struct step *doc_last_step(const struct doc *doc)
{
    return doc->steps_done ? doc->history.items[doc->steps_done - 1] : NULL;
}

const struct step *doc_undo(struct doc *doc)
{
    if (!doc->steps_done)
        return NULL;

    struct step *step = doc->history.items[--doc->steps_done];
    take_back(doc, step);
    doc_unpin_after(doc, doc->steps_done);
    return step;
}

const struct step *doc_redo(struct doc *doc)
{
    if (doc->steps_done == doc->history.count)
        return NULL;

    struct step *step = doc->history.items[doc->steps_done++];
    VEC_EACH (struct splice, splice, &step->splices)
        splice_swap(splice);
    doc_invalidate(doc);
    return step;
}

void doc_retract(struct doc *doc)
{
    doc_undo(doc);
    doc->history.count = doc->steps_done;
}

bool doc_is_changed(const struct doc *doc)
{
    VEC_EACH (struct file *const, file, &doc->files)
        if (file_is_changed(*file))
            return true;
    return false;
}
