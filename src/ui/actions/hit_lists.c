/* The lists of all hits of a search, and of strings. */
#include "model/tree/path.h"
#include "ops/search.h"
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"
#include "ui/widgets/list.h"

enum { MOST_ROWS = 100000, LONGEST_LABEL = 300, SHORTEST_STRING = 6 };

const char PATTERN_HINT[] = "Text, or: 0x53 ?? ef   utf16:text   number:4096   regex:ro\\.\\w+=1";

bool parse_typed_pattern(struct arena *arena, const char *typed, struct pattern *pattern, struct error *err)
{
    static const struct {
        const char *prefix;
        enum pattern_form form;
    } forms[] = { { "utf16:", PATTERN_UTF16 }, { "number:", PATTERN_NUMBER }, { "regex:", PATTERN_REGEX } };

    for (size_t i = 0; i < COUNT_OF(forms); i++)
        if (text_starts_with(typed, forms[i].prefix))
            return pattern_parse(arena, forms[i].form, typed + strlen(forms[i].prefix), pattern, err);
    return pattern_parse(arena, text_starts_with(typed, "0x") ? PATTERN_HEX : PATTERN_TEXT, typed, pattern, err);
}

struct hit_job {
    struct search *search;
    const struct pattern *pattern;
    struct list *list;
    size_t count;
};

static bool add_hit(void *context, const struct search_area *area, const struct pattern_match *match)
{
    struct hit_job *job = context;
    struct arena scratch = { 0 };
    const char *text = match_context(&scratch, job->pattern, match);
    /* From the partition on: the column has no room for what holds that. */
    const char *place = area->name + (area->partition ? file_base_name(area->partition) - area->partition : 0);

    list_add(job->list,
             &(struct list_row){ .label = arena_substring(&scratch, text + strspn(text, " \t"), LONGEST_LABEL),
                                 .detail = arena_printf(&scratch, "%s 0x%" PRIx64, place, match->offset),
                                 .path = area->path,
                                 .offset = match->offset,
                                 .size = match->len });
    arena_free(&scratch);
    return ++job->count < MOST_ROWS;
}

static bool run_search(void *context, struct error *err)
{
    struct hit_job *job = context;
    const bool ok = search_run_fed(job->search, add_hit, job, err);
    const string_list *omissions = search_omissions(job->search);

    if (ok && !job->count && omissions->count)
        list_add(job->list, &(struct list_row){ .label = "Nothing was found, but not all was searched:" });
    VEC_EACH (const char *const, line, omissions)
        list_add(job->list, &(struct list_row){ .label = *line, .role = LOOK_WARNING });
    return ok && (job->count < MOST_ROWS || error_set(err, "the list stops at %d rows; search a part", MOST_ROWS));
}

static bool feed_search(void *context)
{
    return search_feed(((struct hit_job *)context)->search);
}

/* The hit is marked as a range, with the cursor on its first byte. */
static void go_to_hit(struct app *app, const struct list_row *row)
{
    if (!row->path) {
        say_problem(app, "%s", row->label);
        return;
    }

    struct node *node = document_resolve(app->arena, app->document, row->path, NULL);
    struct source *source = !node ? NULL : node_is_data(node) ? node_content(app->arena, node, NULL) : node->source;
    const uint64_t offset = source && !node_is_data(node) ? add_capped(node->offset, row->offset) : row->offset;
    if (!source || !range_fits(offset, row->size, source->size)) {
        say_problem(app, "that place is no longer there");
        return;
    }
    jump_to_path(app, row->path);
    hex_go(app, (struct place){ .source = source, .offset = offset });
    app->focus = &hex_view;
    app->hex.has_anchor = true;
    app->hex.anchor = offset + row->size - 1;
    say_done(app, "marked from 0x%" PRIx64 "; Esc drops the range, and the ; key lists the hits again", offset);
}

/* The selection, or one of the things that hold it. NULL on Esc. */
static struct node *choose_scope(struct app *app, const char *title)
{
    struct menu menu = { .title = title };
    node_list nodes = { 0 };

    for (struct node *node = selected(app); node; node = node->parent) {
        if (!node_is_data(node))
            continue;
        VEC_PUSH(app->arena, &nodes, node);
        VEC_PUSH(app->arena, &menu.choices,
                 (struct choice){ .label = node->parent ? path_of(app->arena, node) : node->name,
                                  .detail = node->parent ? "" : "everything" });
    }
    return nodes.items && (nodes.count == 1 || menu_run(app, &menu)) ? nodes.items[menu.current] : NULL;
}

static void list_hits(struct app *app, struct node *node, const struct pattern *pattern, const char *title,
                      const char *if_empty)
{
    struct error err;
    struct hit_job job = { .search = search_new(app->arena, node, pattern, &err), .pattern = pattern };

    if (!job.search) {
        say_error(app, &err);
        return;
    }
    job.list = list_new(app, &(struct list_options){ .title = title, .if_empty = if_empty, .go = go_to_hit });
    list_show(app, job.list, &(struct list_job){ .run = run_search, .feed = feed_search, .context = &job });
}

static const char *check_pattern(struct app *app, const char *text, bool *acceptable, void *context)
{
    struct pattern pattern;
    struct error err;

    (void)context;
    *acceptable = !*text || parse_typed_pattern(app->arena, text, &pattern, &err);
    return *acceptable ? NULL : arena_string(app->arena, err.text);
}

void act_search(struct app *app)
{
    const char *typed = prompt_run(app, &(struct prompt){ .label = "List all hits of",
                                                          .initial = owned_text_get(&app->search),
                                                          .hint = PATTERN_HINT,
                                                          .on_change = check_pattern });
    struct pattern pattern;
    struct error err;

    if (!typed || !*typed)
        return;
    if (!parse_typed_pattern(app->arena, typed, &pattern, &err)) {
        say_error(app, &err);
        return;
    }
    owned_text_set(&app->search, typed);

    struct node *node = choose_scope(app, "Search in");
    if (node)
        list_hits(app, node, &pattern, arena_printf(app->arena, "'%.40s' in %s", typed, node->name),
                  arena_printf(app->arena, "'%.40s' is not in %s", typed, node->name));
}

void act_strings(struct app *app)
{
    const struct pattern pattern = pattern_of_strings(SHORTEST_STRING);
    struct node *node = choose_scope(app, "List the strings in");

    if (node)
        list_hits(app, node, &pattern, arena_printf(app->arena, "Strings in %s", node->name),
                  arena_printf(app->arena, "%s has no text of %d characters or more", node->name, SHORTEST_STRING));
}
