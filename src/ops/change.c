#include "ops/change.h"

#include "base/limits.h"
#include "base/units.h"
#include "model/check/finding.h"
#include "model/tree/path.h"
#include "model/tree/value.h"

static bool set_one(struct edit *edit, const char *assignment, struct error *err)
{
    struct document *document = edit_document(edit);
    const char *equals = path_find(assignment, '=');
    const char *path = arena_substring(edit_arena(edit), assignment, (size_t)(equals - assignment));

    if (!*equals)
        return error_set(err, "'%s' has no value; write PATH=VALUE", assignment);

    struct node *node = document_resolve(document_tree_arena(document), document, path, err);
    if (!node)
        return false;
    return (value_set(edit, node, equals + 1, err) && edit_settle(edit, err)) || error_wrap(err, "cannot set %s", path);
}

bool op_set(struct document *document, const string_list *assignments, bool force, struct error *err)
{
    struct edit *edit = assignments->count == 1 ? edit_begin(document, "set %s", assignments->items[0])
                                                : edit_begin(document, "set %zu fields", assignments->count);
    bool ok = true;

    edit_set_force(edit, force);
    for (size_t i = 0; ok && i < assignments->count; i++)
        ok = set_one(edit, assignments->items[i], err);
    return edit_finish(edit, ok, err);
}

struct stretch {
    struct place place;
    size_t first, len;
};

static bool write_innermost(struct edit *edit, struct node *from, struct place place, const uint8_t *bytes, size_t len,
                            struct error *err)
{
    struct arena arena = { 0 };
    VEC(struct stretch) stretches = { 0 };
    bool ok = true;

    /* All is located before anything is written: a write may move what lies behind it. */
    for (size_t done = 0; done < len;) {
        struct arena scratch = { 0 };
        const struct location location = locate(&scratch, from, place.source, place.offset + done);
        const struct place inner = location.innermost;
        const size_t step = min_size(max_u64(location.span, 1), len - done);
        struct stretch *last = stretches.count ? &stretches.items[stretches.count - 1] : NULL;

        if (last && last->place.source == inner.source && last->place.offset + last->len == inner.offset)
            last->len += step;
        else
            VEC_PUSH(&arena, &stretches, (struct stretch){ inner, done, step });
        done += step;
        arena_free(&scratch);
    }
    VEC_EACH (const struct stretch, stretch, &stretches)
        ok = ok &&
             edit_write(edit, stretch->place.source, stretch->place.offset, bytes + stretch->first, stretch->len, err);
    arena_free(&arena);
    return ok;
}

static bool fits(struct place place, uint64_t len, struct error *err)
{
    return range_fits(place.offset, len, place.source->size) ||
           error_set(err, "%s at 0x%" PRIx64 " would pass the end, which is at 0x%" PRIx64, EXACT_TEXT(len),
                     place.offset, place.source->size);
}

static struct edit *begin_write(struct node *from, struct place place, uint64_t len, bool force)
{
    struct edit *edit = edit_begin(node_image(from)->document, "write %s at 0x%" PRIx64 " of %s", EXACT_TEXT(len),
                                   place.offset, place.source->name ? place.source->name : "the image");

    edit_set_force(edit, force);
    return edit;
}

bool op_poke(struct node *from, struct place place, const uint8_t *pattern, size_t pattern_len, uint64_t len,
             bool force, struct error *err)
{
    struct edit *edit = begin_write(from, place, len, force);
    struct arena *arena = edit_arena(edit);
    bool ok = fits(place, len, err);

    if (ok && len <= MIB) {
        uint8_t *bytes = arena_alloc(arena, (size_t)len);

        for (size_t i = 0; i < len; i++)
            bytes[i] = pattern[i % pattern_len];
        ok = write_innermost(edit, from, place, bytes, (size_t)len, err);
    } else if (ok) {
        struct run fill = run_zeros(len);

        for (size_t i = 0; i < sizeof fill.fill; i++)
            fill.fill[i] = pattern[i % pattern_len];
        edit_note(edit, "a fill of more than 1M is bulk data: checksums of what lies inside it do not follow");
        edit_leave_twins(edit);
        ok = sizeof fill.fill % pattern_len
                 ? error_set(err, "a fill of more than 1M takes a pattern of 1, 2 or 4 bytes")
                 : edit_write_source(edit, place.source, place.offset, source_of_run(arena, fill), err);
    }
    return edit_finish(edit, ok, err);
}

bool op_recompute(struct node *node, struct error *err)
{
    if (!node->checksum)
        return error_set(err, "this is not a checksum");

    const struct checksum_result result = checksum_evaluate(node->checksum, true);
    if (result.state != CHECKSUM_BAD)
        return error_set(err, "this checksum is %s, so there is nothing to recompute",
                         checksum_state_name(result.state));

    struct edit *edit = edit_begin(node->layer->document, "recompute %s", path_of(node->arena, node));
    edit_leave_twins(edit);
    return edit_finish(edit, edit_write(edit, node->source, node->offset, result.computed, (size_t)node->size, err),
                       err);
}

struct known_error {
    const char *key, *text;
};

typedef VEC(struct known_error) error_list;

/* Each is listed once, and only if `seen` lacks it. They outlive the tree. */
static error_list errors_near(struct document *document, const string_list *paths, struct dict *seen)
{
    struct arena *arena = seen->arena;
    error_list errors = { 0 };

    VEC_EACH (const char *const, path, paths) {
        struct node *node = node_image(path_resolve_nearest(arena, document_root(document), *path))->node;
        const struct check checks[] = { check_node(arena, node, false), check_route(arena, node) };

        for (size_t i = 0; i < COUNT_OF(checks); i++)
            VEC_EACH (const struct finding, finding, &checks[i].findings) {
                const char *key = arena_printf(arena, "%s %s", finding->problem->id, finding->path);

                if (finding->problem->severity == SEVERITY_ERROR && dict_add(seen, key))
                    VEC_PUSH(arena, &errors,
                             (struct known_error){
                                 key, arena_printf(arena, "%s. %s", finding->message, finding->problem->effect) });
            }
    }
    return errors;
}

void op_warn_of_new_errors(struct document *document, const string_list *paths)
{
    enum { MOST_SHOWN = 3 };
    struct arena arena = { 0 };
    struct dict after = { .arena = &arena }, before = after;
    struct step *step = document_history(document)->steps.items[document_history(document)->done - 1];
    const error_list errors = errors_near(document, paths, &after);
    size_t count = 0;

    if (errors.count) {
        document_undo(document);
        errors_near(document, paths, &before);
        document_redo(document);
    }
    VEC_EACH (const struct known_error, error, &errors)
        if (dict_add(&before, error->key) && count++ < MOST_SHOWN)
            VEC_PUSH(document_arena(document), &step->warnings,
                     arena_printf(document_arena(document), "this makes an error: %s", error->text));
    if (count > MOST_SHOWN)
        VEC_PUSH(document_arena(document), &step->warnings,
                 arena_printf(document_arena(document), "and %zu more; check lists them all", count - MOST_SHOWN));
    arena_free(&arena);
}

static const char *shown_value(struct arena *arena, const char *value)
{
    return !*value ? "\"\"" : strlen(value) == 2 * (size_t)SHA256_SIZE ? arena_printf(arena, "%.12s...", value) : value;
}

static const char *change_line(struct arena *arena, const struct change *change)
{
    const char *why = !change->reason ? "" : text_equal(change->reason, "twin") ? "  (twin copy)" : "  (follows)";

    if (!change->after)
        return arena_printf(arena, "%s: %s change%s", change->path, EXACT_TEXT(change->size), why);
    return arena_printf(arena, "%s: %s -> %s%s%s", change->path,
                        shown_value(arena, change->before ? change->before : ""), shown_value(arena, change->after),
                        *change->meaning ? arena_printf(arena, " (%s)", change->meaning) : "", why);
}

string_list step_lines(struct arena *arena, const struct step *step)
{
    string_list lines = { 0 };

    VEC_EACH (const char *const, note, &step->notes)
        VEC_PUSH(arena, &lines, *note);
    VEC_EACH (const char *const, warning, &step->warnings)
        VEC_PUSH(arena, &lines, arena_printf(arena, "warning: %s", *warning));
    VEC_EACH (const struct change, change, &step->changes)
        VEC_PUSH(arena, &lines, change_line(arena, change));
    if (step->unlisted_changes)
        VEC_PUSH(arena, &lines, "and more changes than can be listed");
    if (!step->splices.count)
        VEC_PUSH(arena, &lines, "no byte changes");
    return lines;
}
