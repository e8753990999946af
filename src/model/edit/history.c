/* An edit's beginning and end, the preview, and the document's one undo history. */
#include <stdlib.h>

#include "base/job.h"
#include "model/edit/edit_internal.h"

static void free_step(void *step)
{
    arena_free(&((struct step *)step)->arena);
    free(step);
}

static void free_history(void *subject)
{
    const struct history *history = subject;

    VEC_EACH (struct step *, step, &history->preview)
        free_step(*step);
    VEC_EACH (struct step *, step, &history->steps)
        free_step(*step);
}

/* The tree may still refer to the step's bytes, so they go when it does. */
static void retire(struct document *document, struct step *step)
{
    arena_defer(document_tree_arena(document), free_step, step);
}

struct edit *edit_begin(struct document *document, const char *format, ...)
{
    struct history *history = document_history(document);
    struct edit *edit = memory_alloc(sizeof *edit);
    va_list args;

    if (!history->last_serial)
        arena_defer(document_arena(document), free_history, history);
    edit->document = document;
    edit->reads = read_watch_start();
    edit->step = history->editing = memory_alloc(sizeof *edit->step);
    edit->step->serial = ++history->last_serial;
    edit->checksums_by_place.arena = &edit->scratch;
    va_start(args, format);
    edit->step->title = arena_vprintf(edit_arena(edit), format, args);
    va_end(args);
    return edit;
}

struct arena *edit_arena(const struct edit *edit)
{
    return &edit->step->arena;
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

static void renew(struct document *document, const struct renewal *renewal)
{
    (renewal->only_below ? document_unpin_below : document_unpin)(document, renewal->path);
}

void edit_renew(struct edit *edit, struct renewal renewal)
{
    renewal.path = arena_string(edit_arena(edit), renewal.path);
    VEC_PUSH(edit_arena(edit), &edit->step->renewals, renewal);
    renew(edit->document, &renewal);
}

static void take_back(struct document *document, struct step *step)
{
    for (size_t i = step->splices.count; i > 0; i--)
        splice_swap(&step->splices.items[i - 1]);
    if (step->splices.count)
        document_invalidate(document);
}

static void unapply(struct document *document, struct step *step)
{
    take_back(document, step);
    document_unpin_after(document, --document_history(document)->applied);
}

static void apply_again(struct document *document, struct step *step)
{
    VEC_EACH (struct splice, splice, &step->splices)
        splice_swap(splice);
    VEC_EACH (const struct renewal, renewal, &step->renewals)
        renew(document, renewal);
    document_history(document)->applied++;
    document_invalidate(document);
}

bool edit_refuse_unread(const char *failure, struct error *err)
{
    return error_set(err, "%s; copy what can be read to a sound disk, and change the copy", failure);
}

bool edit_finish(struct edit *edit, bool ok, struct error *err)
{
    struct document *document = edit->document;
    struct history *history = document_history(document);
    struct step *step = edit->step;

    ok = ok && edit_settle(edit, err);
    /* Whatever else went wrong may only have followed from this. */
    if (read_watch_failure(edit->reads))
        ok = edit_refuse_unread(read_watch_failure(edit->reads), err);
    history->editing = NULL;
    if (ok) {
        if (step->splices.count && !step->places.count)
            VEC_PUSH(&step->arena, &step->places, "");
        VEC_PUSH(document_arena(document), &history->preview, step);
        history->applied++;
    } else {
        take_back(document, step);
        retire(document, step);
    }
    if (!history->is_previewing)
        document_commit_preview(document);
    arena_free(&edit->scratch);
    free(edit);
    return ok;
}

const struct step *document_last_step(const struct document *document)
{
    const struct history *history = document_history(document);

    if (history->preview.count)
        return history->preview.items[history->preview.count - 1];
    return history->done ? history->steps.items[history->done - 1] : NULL;
}

const struct step *document_undo(struct document *document)
{
    struct history *history = document_history(document);

    if (!history->done || history->preview.count)
        return NULL;
    unapply(document, history->steps.items[--history->done]);
    return history->steps.items[history->done];
}

const struct step *document_redo(struct document *document)
{
    struct history *history = document_history(document);

    if (history->done == history->steps.count || history->preview.count)
        return NULL;
    apply_again(document, history->steps.items[history->done]);
    return history->steps.items[history->done++];
}

void document_commit_preview(struct document *document)
{
    struct history *history = document_history(document);

    while (history->preview.count && history->steps.count > history->done)
        retire(document, history->steps.items[--history->steps.count]);
    VEC_EACH (struct step *, step, &history->preview)
        VEC_PUSH(document_arena(document), &history->steps, *step);
    history->done += history->preview.count;
    history->preview.count = 0;
    history->is_previewing = false;
}

void document_retract(struct document *document)
{
    step_list *preview = &document_history(document)->preview;
    struct step *step = preview->items[--preview->count];

    unapply(document, step);
    retire(document, step);
}

void document_drop_preview(struct document *document)
{
    while (document_history(document)->preview.count)
        document_retract(document);
    document_history(document)->is_previewing = false;
}

void document_hide_preview(struct document *document, size_t first)
{
    const struct history *history = document_history(document);

    while (history->applied > history->done + first)
        unapply(document, history->preview.items[history->applied - history->done - 1]);
}

void document_show_preview(struct document *document)
{
    const struct history *history = document_history(document);

    while (history->applied < history->done + history->preview.count)
        apply_again(document, history->preview.items[history->applied - history->done]);
}

/* Every step that is alive, by a number from 0; NULL after the last. */
static const struct step *living_step(const struct history *history, size_t index)
{
    if (index < history->steps.count)
        return history->steps.items[index];
    index -= history->steps.count;
    if (index < history->preview.count)
        return history->preview.items[index];
    return index == history->preview.count ? history->editing : NULL;
}

bool document_has_step_for(const struct document *document, const struct file *file)
{
    const struct step *step = NULL;

    for (size_t i = 0; (step = living_step(document_history(document), i)); i++)
        VEC_EACH (const struct splice, splice, &step->splices)
            if (splice->file == file)
                return true;
    return false;
}

uint64_t document_step_holding(const struct document *document, const void *address)
{
    const struct step *step = NULL;

    for (size_t i = 0; (step = living_step(document_history(document), i)); i++)
        if (arena_holds(&step->arena, address))
            return step->serial;
    return 0;
}

bool document_has_unsaved(const struct document *document)
{
    const struct step *last = document_last_step(document);

    return document_is_changed(document) && last && last->serial != document_history(document)->saved_serial;
}

bool document_is_changed(const struct document *document)
{
    VEC_EACH (struct file *const, file, &document_files(document)->list)
        if (file_is_changed(*file))
            return true;
    return false;
}
