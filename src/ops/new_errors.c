#include "ops/new_errors.h"

#include "model/check/finding.h"
#include "model/edit/edit.h"
#include "model/tree/path.h"

enum { MOST_SHOWN = 3 };

/* What is left of a finding once its tree is gone. */
struct known_error {
    const struct problem *problem;
    const char *path, *message;
    bool is_paired; /* with one on the other side of the edit */
};

typedef VEC(struct known_error) error_list;

static string_list places_written(struct arena *arena, const step_list *steps, size_t first)
{
    struct dict seen = { .arena = arena };
    string_list places = { 0 };

    for (size_t i = first; i < steps->count; i++)
        VEC_EACH (const char *const, place, &steps->items[i]->places)
            if (dict_add(&seen, *place))
                VEC_PUSH(arena, &places, *place);
    return places;
}

/* In the images at the paths, and in the layers around them. Each is listed once. */
static error_list errors_near(struct arena *arena, struct document *document, const string_list *paths)
{
    struct dict seen = { .arena = arena };
    error_list errors = { 0 };

    VEC_EACH (const char *const, path, paths) {
        struct node *node = node_image(path_resolve_nearest(arena, document_root(document), *path))->node;
        const struct check checks[] = { check_node(arena, node, false), check_route(arena, node) };

        for (size_t i = 0; i < COUNT_OF(checks); i++)
            VEC_EACH (const struct finding, finding, &checks[i].findings)
                if (finding->problem->severity == SEVERITY_ERROR &&
                    dict_add(&seen, arena_printf(arena, "%s %s", finding->problem->id, finding->path)))
                    VEC_PUSH(arena, &errors,
                             (struct known_error){ .problem = finding->problem,
                                                   .path = arena_string(arena, finding->path),
                                                   .message = arena_string(arena, finding->message) });
    }
    return errors;
}

static void pair_up(error_list *before, error_list *after, bool needs_same_path)
{
    VEC_EACH (struct known_error, now, after)
        VEC_EACH (struct known_error, old, before)
            if (!now->is_paired && !old->is_paired && now->problem == old->problem &&
                (!needs_same_path || text_equal(now->path, old->path)))
                now->is_paired = old->is_paired = true;
}

void warn_of_new_errors(struct document *document, size_t first, bool are_repairs)
{
    const step_list *preview = &document_history(document)->preview;
    struct arena arena = { 0 };
    const string_list places = places_written(&arena, preview, first);
    error_list after = errors_near(&arena, document, &places);
    size_t count = 0;

    if (after.count) {
        document_hide_preview(document, first);
        error_list before = errors_near(&arena, document, &places);
        document_show_preview(document);

        pair_up(&before, &after, true);
        /* An error that left one path and came up at another has only moved, with a new name or a new row number. */
        pair_up(&before, &after, false);
    }
    VEC_EACH (const struct known_error, error, &after)
        if (!error->is_paired && count++ < MOST_SHOWN)
            step_warn(preview->items[preview->count - 1], WARNING_NEW_ERROR, REMEDY_NONE,
                      arena_printf(&arena, "this %s an error: %s. %s", are_repairs ? "uncovers" : "makes",
                                   error->message, error->problem->effect));
    if (count > MOST_SHOWN)
        step_warn(preview->items[preview->count - 1], WARNING_NEW_ERROR, REMEDY_CHECK,
                  arena_printf(&arena, "and %zu more", count - MOST_SHOWN));
    arena_free(&arena);
}
