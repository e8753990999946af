/* Getting to things: by path, offset, name, bytes and comparison. */
#include "base/units.h"
#include "model/tree/path.h"
#include "ops/find.h"
#include "ops/matches.h"
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

enum { MOST_MATCHES = 2000 };

static string_list complete_path(struct app *app, const char *text)
{
    const char *parent_path = NULL, *start = path_split(app->arena, text, &parent_path);
    struct node *parent = document_resolve(app->arena, app->document, parent_path, NULL);
    string_list options = { 0 };

    for (size_t i = 0; parent && i < min_size(node_count(parent), LIMIT_PARTITIONS); i++) {
        const struct node *child = node_child(app->arena, parent, i);
        const char *segment = child->alias && *child->alias && !(*start >= '0' && *start <= '9')
                                  ? path_escape(app->arena, child->alias)
                                  : path_segment(app->arena, child);

        if (text_starts_with(segment, start))
            VEC_PUSH(app->arena, &options,
                     arena_printf(app->arena, "%s%s", path_join(app->arena, parent_path, segment),
                                  node_may_have_children(child) ? "/" : ""));
    }
    return options;
}

void act_goto(struct app *app)
{
    const char *text = prompt_run(
        app, &(struct prompt){ .label = "Go to",
                               .hint = "A path from the top, or an offset in this layer: 36M, +512, 0x400+5*8.",
                               .complete = complete_path });
    struct place place = hex_place(app);
    struct error err;

    if (!text)
        return;
    if (document_resolve(app->arena, app->document, text, &err)) {
        jump_to_path(app, text);
    } else if (!strchr("0123456789+-(", *text) || !place.source ||
               !units_parse_new_size(text, place.offset, 0, &place.offset, &err)) {
        say_error(app, &err);
    } else if (place.offset >= place.source->size) {
        say_problem(app, "that is past the end, which is at 0x%" PRIx64, place.source->size);
    } else {
        jump_to_place(app, place);
        app->focus = &hex_view;
    }
}

/* A search that found nothing says so only after it has said what it could not look at. */
static void show_skipped(struct app *app, const string_list *lines)
{
    struct page page = { .arena = app->arena, .title = "Not searched" };

    VEC_EACH (const char *const, line, lines)
        page_add(&page, LOOK_WARNING, "%s", *line);
    if (lines->count)
        page_show(app, &page, "");
}

void show_gaps(struct app *app, struct gaps *gaps)
{
    const string_list lines = gaps_describe(app->arena, gaps, "");

    show_skipped(app, &lines);
}

static void find_name(struct app *app, const char *word)
{
    struct name_matches matches;
    struct error err;

    if (!op_find_names(app->arena, document_root(app->document), word, MOST_MATCHES, &matches, &err)) {
        say_error(app, &err);
        return;
    }
    if (!matches.paths.count)
        show_skipped(app, &matches.skipped);

    const string_list paths = matches.paths;
    struct menu menu = { .title = arena_printf(app->arena, "Names with '%s'", word) };

    VEC_EACH (const char *const, path, &paths) {
        menu.current = text_equal(*path, selected_path(app)) ? (menu.choices.count + 1) % paths.count : menu.current;
        VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = *path });
    }
    if (!paths.count)
        say_problem(app, "no name has '%s' in it; \\ searches the bytes", word);
    else if (paths.count == 1 || menu_run(app, &menu))
        jump_to_path(app, paths.items[menu.current]);
}

static void find_bytes(struct app *app, const char *word, uint64_t skip)
{
    struct place place = hex_place(app);
    struct pattern pattern;
    const uint64_t from = place.offset + skip;
    struct error err;

    if (!parse_typed_pattern(app->arena, word, &pattern, &err)) {
        say_error(app, &err);
        return;
    }
    if (!place.source)
        return;

    struct gaps *gaps = gaps_new(app->arena, place.source->name);
    if (!matches_first(place.source, from, &pattern, &place.offset, gaps, &err) ||
        (place.offset == UINT64_MAX && from && !matches_first(place.source, 0, &pattern, &place.offset, gaps, &err))) {
        say_error(app, &err);
    } else if (place.offset == UINT64_MAX) {
        const string_list skipped = gaps_describe(app->arena, gaps, "");

        show_skipped(app, &skipped);
        say_problem(app,
                    skipped.count ? "'%s' is not in the rest of this layer"
                                  : "'%s' is not in this layer; \\ also searches inside files",
                    word);
    } else {
        jump_to_place(app, place);
        say_done(app, "found at 0x%" PRIx64 "%s; N finds the next, and \\ lists all", place.offset,
                 place.offset < from ? ", from the start again" : "");
    }
}

void act_find(struct app *app)
{
    if (app->focus->find) {
        app->focus->find(app, false);
        return;
    }

    const bool in_bytes = app->focus->has_byte_cursor;
    const char *word = prompt_run(
        app, &(struct prompt){ .label = in_bytes ? "Find bytes" : "Find a name",
                               .initial = owned_text_get(&app->search),
                               .hint = in_bytes ? PATTERN_HINT : "Part of the name of a field, partition or file." });

    if (!word || !*word)
        return;
    owned_text_set(&app->search, word);
    in_bytes ? find_bytes(app, word, 0) : find_name(app, word);
}

void act_find_next(struct app *app)
{
    if (app->focus->find)
        app->focus->find(app, true);
    else if (!*owned_text_get(&app->search))
        act_find(app);
    else if (app->focus->has_byte_cursor)
        find_bytes(app, owned_text_get(&app->search), 1);
    else
        find_name(app, owned_text_get(&app->search));
}
