#include "ops/change.h"

#include "base/limits.h"
#include "base/units.h"
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ops/command_lines.h"
#include "ops/recording.h"
#include "ops/script.h"

bool edit_assign(struct edit *edit, const char *assignment, struct error *err)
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

bool op_assign_each(struct document *document, const string_list *assignments, assigner *assign, bool force,
                    struct error *err)
{
    struct edit *edit = assignments->count == 1 ? edit_begin(document, "set %s", assignments->items[0])
                                                : edit_begin(document, "set %zu fields", assignments->count);
    bool ok = true;

    edit_set_force(edit, force);
    for (size_t i = 0; ok && i < assignments->count; i++)
        ok = assign(edit, assignments->items[i], err);
    return edit_finish(edit, ok, err);
}

bool op_set(struct document *document, const string_list *assignments, bool force, struct error *err)
{
    return op_assign_each(document, assignments, edit_assign, force, err);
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
    const char *line = ok ? poke_line(arena, from, place, pattern, pattern_len, len) : NULL;

    if (line)
        document_history(edit_document(edit))->editing->command_line =
            command_with_modes(arena, edit_document(edit), line, force);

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

bool op_recompute(struct node *node, bool force, struct error *err)
{
    if (!node->checksum)
        return error_set(err, "this is not a checksum");

    const struct checksum_result result = checksum_evaluate(node->checksum, true);
    if (result.state != CHECKSUM_BAD)
        return error_set(err, "this checksum is %s, so there is nothing to recompute",
                         checksum_state_name(result.state));

    struct edit *edit = edit_begin(node->layer->document, "recompute %s", path_of(node->arena, node));
    edit_set_force(edit, force);
    edit_leave_twins(edit);
    return edit_finish(edit, edit_write(edit, node->source, node->offset, result.computed, (size_t)node->size, err),
                       err);
}

static bool stage_set(struct document *document, const struct operation *operation, struct error *err)
{
    return op_set(document, operation->request, operation->force, err);
}

static const char *write_set(struct arena *arena, const void *request)
{
    return assignments_line(arena, request, false);
}

struct operation operation_set(const string_list *assignments)
{
    return (struct operation){ .stage = stage_set, .write_line = write_set, .request = assignments };
}

static bool stage_poke(struct document *document, const struct operation *operation, struct error *err)
{
    const struct poke *poke = operation->request;
    struct arena arena = { 0 };
    struct place place;
    struct node *node = locate_offset(&arena, document, poke->within, poke->offset, &place, err);
    const bool ok = node && op_poke(node, place, poke->pattern, poke->pattern_len, poke->len, operation->force, err);

    arena_free(&arena);
    return ok;
}

struct operation operation_poke(const struct poke *poke)
{
    return (struct operation){ .stage = stage_poke, .request = poke };
}

static bool stage_recompute(struct document *document, const struct operation *operation, struct error *err)
{
    struct node *node = document_resolve(document_tree_arena(document), document, operation->request, err);

    return node && op_recompute(node, operation->force, err);
}

static const char *write_recompute(struct arena *arena, const void *request)
{
    return SCRIPT_LINE(arena, "recompute", request);
}

struct operation operation_recompute(const char *path)
{
    return (struct operation){
        .stage = stage_recompute, .write_line = write_recompute, .request = path, .is_repair = true
    };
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

string_list step_change_lines(struct arena *arena, const struct step *step)
{
    string_list lines = { 0 };

    VEC_EACH (const struct change, change, &step->changes)
        VEC_PUSH(arena, &lines, change_line(arena, change));
    if (step->unlisted_changes)
        VEC_PUSH(arena, &lines, "and more changes than can be listed");
    if (!step->splices.count)
        VEC_PUSH(arena, &lines, "no byte changes");
    return lines;
}
