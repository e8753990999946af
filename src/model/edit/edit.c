/* Writes: from any depth of nesting down to the piece table of a file. */
#include "base/units.h"
#include "model/edit/edit_internal.h"

static bool layer_reads(const struct layer *layer, const struct source *source)
{
    VEC_EACH (struct source *const, other, &layer->other_sources)
        if (*other == source)
            return true;
    return layer->source == source;
}

static bool ask_layers(struct edit *edit, struct source *source, struct range range, struct error *err)
{
    const struct document *document = edit->document;

    if (source->read_only)
        return error_set(err, "%s", source->read_only);
    /* A format may have gone unnoticed there, and its checksums would not follow. */
    VEC_EACH (struct image *const, image, &document_tree(document)->unread_images)
        if ((*image)->source == source || (*image)->node->source == source)
            return edit_refuse_unread((*image)->node->read_failure, err);
    for (size_t i = 0; i < document_tree(document)->layers.count; i++) {
        struct layer *layer = document_tree(document)->layers.items[i];
        const struct format *format = layer->format;

        if (!layer_reads(layer, source))
            continue;
        if (format->editing.rank && layer->source == source && format->editing.rank(layer, range.start) > edit->rank)
            edit->rank = format->editing.rank(layer, range.start);
        if (format->editing.guard && !document_history(document)->raw && layer != edit->bypassed &&
            !format->editing.guard(layer, edit, source, range, err))
            return false;
    }
    return true;
}

static void stage(struct edit *edit, struct file *file, struct range replaced, struct source *content)
{
    struct arena *arena = edit_arena(edit);
    struct splice splice =
        file_plan_splice(arena, file, replaced, content, edit->rank, edit->in_payload && replaced.len == content->size);

    splice_swap(&splice);
    VEC_PUSH(arena, &edit->step->splices, splice);
}

/* Only the innermost named layer of a write counts, and no write that merely follows from another. */
static void note_place(struct edit *edit, const struct source *source)
{
    if (edit->is_placed || edit->reason || !source->path)
        return;
    edit->is_placed = true;
    VEC_EACH (const char *const, place, &edit->step->places)
        if (text_equal(*place, source->path))
            return;
    VEC_PUSH(edit_arena(edit), &edit->step->places, arena_string(edit_arena(edit), source->path));
}

static bool write_down(struct edit *edit, struct source *source, uint64_t offset, struct source *content,
                       struct error *err);

static bool write_runs(struct edit *edit, struct source *source, uint64_t offset, struct source *content,
                       struct error *err)
{
    for (uint64_t done = 0; done < content->size;) {
        const struct run run = source_map(source, offset + done);
        const uint64_t len = min_u64(run.len, content->size - done);
        struct source *part = source_slice(&edit->scratch, content, done, len);

        if (run.kind == RUN_MISSING)
            return error_set(err, "bytes from 0x%" PRIx64 " are missing: %s", offset + done, run.why) ||
                   source_add_remedy(source, offset + done, err);
        if (run.kind != RUN_DATA || !source->ops->map)
            return error_set(err, "bytes from 0x%" PRIx64 " are stored nowhere: they only read as zeros",
                             offset + done);
        if (!write_down(edit, run.from, run.at, part, err))
            return false;
        done += len;
    }
    return true;
}

static bool write_down(struct edit *edit, struct source *source, uint64_t offset, struct source *content,
                       struct error *err)
{
    const struct range range = { offset, content->size };
    const enum rank outer_rank = edit->rank;
    struct file *file = file_of(source);

    if (!range_fits(offset, content->size, source->size))
        return error_set(err, "%s at 0x%" PRIx64 " would pass the end of %s, which has %s", EXACT_TEXT(content->size),
                         offset, source->name ? source->name : "the image", EXACT_TEXT(source->size));

    const bool was_placed = edit->is_placed;
    note_place(edit, source);

    bool ok = ask_layers(edit, source, range, err);
    if (ok && file)
        stage(edit, file, range, content);
    else if (ok)
        ok = (source->ops->write ? source->ops->write(source, edit, offset, content, err)
                                 : write_runs(edit, source, offset, content, err));
    edit->rank = outer_rank;
    edit->is_placed = was_placed;
    return ok;
}

bool edit_write_payload(struct edit *edit, struct source *source, uint64_t offset, struct source *content,
                        struct error *err)
{
    const bool was_in_payload = edit->in_payload;

    edit->in_payload = true;
    const bool ok = write_down(edit, source, offset, content, err);
    edit->in_payload = was_in_payload;
    return ok;
}

static bool write_twins(struct edit *edit, struct error *err)
{
    const char *reason = edit->reason;
    bool ok = true;

    edit->reason = "twin";
    while (ok && edit->mirrors.count) {
        const struct mirror mirror = edit->mirrors.items[0];
        const uint8_t *bytes = source_load(&edit->scratch, mirror.source, mirror.from.start, mirror.from.len);

        VEC_REMOVE(&edit->mirrors, 0);
        ok = !bytes || edit_write(edit, mirror.source, mirror.to, bytes, (size_t)mirror.from.len, err);
    }
    edit->reason = reason;
    return ok;
}

bool edit_write_source(struct edit *edit, struct source *source, uint64_t offset, struct source *content,
                       struct error *err)
{
    struct range missing;
    const char *why = NULL;

    if (!document_is_writable(edit->document, err))
        return false;
    if (source_find_missing(content, (struct range){ 0, content->size }, &missing, &why))
        return error_set(err, "the data to write lacks bytes from 0x%" PRIx64 ": %s", missing.start, why) ||
               source_add_remedy(content, missing.start, err);
    if (content->size &&
        !write_down(edit, source, offset, source_snapshot(&edit->scratch, content, 0, content->size), err))
        return false;
    return edit->reason || write_twins(edit, err);
}

static bool has_hole(struct source *source, struct range range)
{
    for (uint64_t at = range.start; at < range_end(range);) {
        const struct run run = source_resolve(source, at, range_end(range) - at);

        if (run.kind == RUN_HOLE)
            return true;
        at += run.len;
    }
    return false;
}

bool edit_write(struct edit *edit, struct source *source, uint64_t offset, const void *bytes, size_t len,
                struct error *err)
{
    struct range missing;
    const char *why = NULL;

    if (range_fits(offset, len, source->size) &&
        source_find_missing(source, (struct range){ offset, len }, &missing, &why))
        return error_set(err, "bytes from 0x%" PRIx64 " are missing: %s", missing.start, why) ||
               source_add_remedy(source, missing.start, err);
    /* Unused space reads as zeros, but a device would keep its old bytes there. */
    if (source_has(source, offset, bytes, len) && !has_hole(source, (struct range){ offset, len }))
        return document_is_writable(edit->document, err);
    edit_log_write(edit, source, offset, bytes, len);
    return edit_write_source(edit, source, offset, source_memory(edit_arena(edit), bytes, len), err);
}

bool edit_splice(struct edit *edit, struct source *source, struct range replaced, struct source *content,
                 struct error *err)
{
    struct file *file = file_of(source);

    if (replaced.len == content->size)
        return edit_write_source(edit, source, replaced.start, content, err);

    const bool was_placed = edit->is_placed;
    note_place(edit, source);
    edit->is_placed = was_placed;
    if (source->ops->splice)
        return document_is_writable(edit->document, err) && ask_layers(edit, source, replaced, err) &&
               source->ops->splice(source, edit, replaced, content, err);
    if (!file)
        return error_set(err,
                         "this would change the length of %s, which lies inside something else; convert it to a "
                         "file of its own first",
                         source->name ? source->name : "the image");
    if (!range_fits(replaced.start, replaced.len, source->size))
        return error_set(err, "%s is cut off before 0x%" PRIx64, source->name, range_end(replaced));
    if (!document_is_writable(edit->document, err) || !ask_layers(edit, source, replaced, err))
        return false;
    stage(edit, file, replaced, content);
    return true;
}

bool edit_resize(struct edit *edit, struct source *source, uint64_t size, struct error *err)
{
    const struct range cut = { min_u64(size, source->size), sub_floored(source->size, size) };

    if (size == source->size)
        return true;
    if (source->ops->resize)
        return source->ops->resize(source, edit, size, err);
    return edit_splice(edit, source, cut, source_of_run(&edit->scratch, run_zeros(size - cut.start)), err);
}
