/* The overview of a dump, a package or a partition: what it is from, how it is laid out, and what is wrong with it. */
#include "base/units.h"
#include "model/edit/partition_table.h"
#include "model/tree/path.h"
#include "ops/bootctl.h"
#include "ops/firmware_path.h"
#include "ops/survey.h"
#include "ui/actions/actions.h"
#include "ui/remedies.h"
#include "ui/views/boot_chain.h"
#include "ui/widgets/content_bar.h"

enum { MOST_PROBLEMS = 3, BAR_WIDTH = 10 };

struct state {
    struct arena arena;
    struct dict surveys; /* by path */
    uint64_t generation;
    struct owned_text scrolled_path, firmware_path;
    int32_t top, line_count;
};

/* Lines are drawn from the first, and those outside the box get a pen without room. */
struct sheet {
    struct app *app;
    struct box box;
    int32_t top, count;
    struct node *node;
    const struct survey *survey;
};

static struct state *state_of(struct app *app)
{
    return view_state(app, &overview_view);
}

static void free_state(struct app *app)
{
    arena_free(&state_of(app)->arena);
    owned_text_set(&state_of(app)->scrolled_path, NULL);
    owned_text_set(&state_of(app)->firmware_path, NULL);
}

static bool applies(struct app *app)
{
    const struct node *node = selected(app);

    if (node->inner)
        return node->inner->layers.count;
    return node->image && ((node->image->detected && image_main_layer(node->image)) || !view_applies(app, &text_view));
}

static struct survey *survey_of_selection(struct app *app)
{
    struct state *state = state_of(app);
    const struct node *node = selected(app);

    if (state->generation != document_tree(app->document)->generation) {
        arena_free(&state->arena);
        state->surveys = (struct dict){ .arena = &state->arena };
        state->generation = document_tree(app->document)->generation;
    }

    void **known = dict_slot(&state->surveys, path_of(app->arena, node));
    if (!*known)
        *known = survey_new(&state->arena, app->document, node);
    return *known;
}

/* NULL until the survey has opened it. */
static struct image *opened_image(const struct node *node)
{
    return node->inner ? node->inner : node->image && node->image->detected ? node->image : NULL;
}

static bool shows_content_map(const struct node *node)
{
    struct image *image = opened_image(node);

    return image && node->size && !image_lists_images(image);
}

/* The verdict is about the whole document, and so also about the one firmware in it. */
static bool shows_boot_verdict(struct app *app)
{
    const struct node *node = selected(app);
    struct state *state = state_of(app);

    if (node->kind != NODE_MEMBER || !node->image->detected)
        return !node->parent;
    if (!state->firmware_path.chars)
        owned_text_set(&state->firmware_path, firmware_path(app->arena, app->document));
    return text_equal(node->image->path, owned_text_get(&state->firmware_path));
}

static bool lacks_boot_verdict(struct app *app)
{
    return shows_boot_verdict(app) && !known_boot_chain(app);
}

static bool has_work(struct app *app)
{
    return lacks_boot_verdict(app) || !survey_is_done(survey_of_selection(app)) ||
           (shows_content_map(selected(app)) && content_bar_has_work(app));
}

static void work(struct app *app)
{
    struct survey *survey = survey_of_selection(app);

    if (!survey_is_done(survey))
        survey_step(survey);
    else if (lacks_boot_verdict(app))
        boot_chain_work_ahead(app);
    else
        content_bar_work(app);
}

static struct pen next_line(struct sheet *sheet)
{
    return pen_at(sheet->box, sheet->count++ - sheet->top);
}

PRINTF_LIKE(3) static void add_text(struct sheet *sheet, enum role role, const char *format, ...)
{
    string_list lines = { 0 };
    va_list args;

    va_start(args, format);
    text_wrap(sheet->app->arena, arena_vprintf(sheet->app->arena, format, args), sheet->box.width, &lines);
    va_end(args);
    VEC_EACH (const char *const, line, &lines) {
        struct pen pen = next_line(sheet);

        pen_put(&pen, role, *line);
    }
}

/* The full list is at the end, which may be off the screen. */
static void add_chief_source(struct sheet *sheet)
{
    const char *chief = NULL;
    bool has_others = false;

    for (enum fact_id id = 0; id < FACT_COUNT; id++) {
        const char *path = sheet->survey->identity.facts[id].path;

        chief = chief ? chief : path;
        has_others |= path && !text_equal(path, chief);
    }
    if (!chief)
        return;

    struct pen pen = next_line(sheet);
    pen_printf(&pen, LOOK_DIM, "from %s%s",
               text_shorten(sheet->app->arena, chief, sheet->box.width - (has_others ? 14 : 5)),
               has_others ? " and more" : "");
}

static void add_identity(struct sheet *sheet)
{
    const struct fact *facts = sheet->survey->identity.facts;
    const char *model = facts[FACT_MODEL].value, *device = facts[FACT_DEVICE].value;
    struct text headline = { .arena = sheet->app->arena };
    const int32_t first = sheet->count;

    if (model && device && !text_equal(model, device))
        text_printf(&headline, "%s (%s)", model, device);
    else if (model || device)
        text_add(&headline, model ? model : device);
    if (facts[FACT_ANDROID].value)
        text_printf(&headline, "%sAndroid %s", headline.len ? ", " : "", facts[FACT_ANDROID].value);
    if (headline.len)
        add_text(sheet, LOOK_TITLE, "%s", text_string(&headline));
    if (facts[FACT_FINGERPRINT].value)
        add_text(sheet, LOOK_VALUE, "%s", facts[FACT_FINGERPRINT].value);
    for (enum fact_id id = FACT_PATCH; id < FACT_COUNT; id++)
        if (facts[id].value)
            add_text(sheet, LOOK_TEXT, "%s %s", fact_title(id), facts[id].value);
    add_chief_source(sheet);
    sheet->count += sheet->count > first;
}

static void add_problems(struct sheet *sheet, bool is_known)
{
    const struct check *check = app_findings(sheet->app);
    size_t count = 0;

    for (enum severity severity = SEVERITY_ERROR; severity < SEVERITY_NOTE; severity++)
        VEC_EACH (const struct finding, finding, &check->findings)
            if (finding->problem->severity == severity && path_is_within(finding->path, sheet->survey->top->path) &&
                count++ < MOST_PROBLEMS) {
                struct pen pen = next_line(sheet);

                pen_printf(&pen, severity_role(severity), "%s %s", severity == SEVERITY_ERROR ? "!" : "?",
                           finding->message);
            }
    if (count)
        add_text(sheet, LOOK_DIM, "%zu problem%s; n goes there, ! lists all", count, text_plural(count));
    else if (is_known && check->thorough)
        add_text(sheet, LOOK_OK, "%s No problems", glyph(GLYPH_OK));
    else if (is_known && survey_is_done(sheet->survey))
        add_text(sheet, LOOK_DIM, "No problems so far; ! checks everything");
}

/* Returns whether a device would refuse it. */
static bool add_boot_verdict(struct sheet *sheet)
{
    const struct boot_chain *chain = shows_boot_verdict(sheet->app) ? known_boot_chain(sheet->app) : NULL;

    if (chain && chain->has_avb)
        add_text(sheet, verdict_role(chain->locked.verdict), "Boot: locked %s, unlocked %s (@)",
                 verdict_name(chain->locked.verdict), verdict_name(chain->unlocked.verdict));
    return chain && chain->has_avb && chain->locked.verdict == VERDICT_FAILS;
}

/* One line for each thing that holds for the image as a whole. */
static void add_verdicts(struct sheet *sheet, struct image *image)
{
    struct arena *arena = sheet->app->arena;
    const struct surveyed *top = sheet->survey->top;
    const char *layers = describe_layers(arena, image), *slots = describe_differing_slots(arena, image);

    if (*layers)
        add_text(sheet, LOOK_STRUCTURE, "%s", layers);
    if (!image_main_layer(image))
        add_text(sheet, LOOK_TEXT, "%s, %s", SIZE_TEXT(image->source ? image->source->size : top->size),
                 image_content(image));
    if (sheet->node->failure)
        add_text(sheet, LOOK_WARNING, "%s", with_remedy(arena, sheet->node->failure, sheet->node->failure_remedy));
    if (slots)
        add_text(sheet, LOOK_WARNING, "Note: %s; p shows each", slots);

    const bool fails_to_boot = add_boot_verdict(sheet);
    add_problems(sheet, *layers && !fails_to_boot);
}

/* It opens no member: the survey does that, a step at a time. */
static void add_boot_state(struct sheet *sheet)
{
    struct arena *arena = sheet->app->arena;
    struct boot_state state;

    if (!boot_state_find(arena, sheet->node, SEARCH_OPENED, &state, NULL))
        return;

    const boot_line_list lines = boot_state_lines(arena, &state);
    sheet->count++;
    VEC_EACH (const struct boot_line, line, &lines) {
        if (line->label)
            add_text(sheet, LOOK_TEXT, "%s: %s", line->label, line->text);
        else
            add_text(sheet, LOOK_WARNING, "Note: %s", line->text);
    }
    add_text(sheet, LOOK_DIM, "Y changes the slots or the command");
}

static void put_usage(struct pen *pen, const struct filesystem_usage *usage, bool with_figures)
{
    const uint64_t used = min_u64(usage->used, usage->total);

    draw_share(pen, LOOK_STRUCTURE, min_i32(BAR_WIDTH, pen->end - pen->x - 5), used, usage->total);
    pen_printf(pen, LOOK_TEXT, " %3.0f%%", 100 * (double)used / (double)max_u64(usage->total, 1));
    if (with_figures)
        pen_printf(pen, LOOK_DIM, "  %s used, %s free", SIZE_TEXT(used), SIZE_TEXT(usage->total - used));
}

/* Neighbours differ in character as well as in colour. */
static void put_swatch(struct pen *pen, size_t index)
{
    static const enum role roles[] = { LOOK_DATA, LOOK_STRUCTURE, LOOK_VALUE, LOOK_FIELD_ODD };
    static const enum glyph glyphs[] = { GLYPH_FULL, GLYPH_DARK, GLYPH_SHADED };

    pen_put(pen, roles[index % COUNT_OF(roles)], glyph(glyphs[index % COUNT_OF(glyphs)]));
}

static size_t swatch_of(const struct surveyed *top, const char *name)
{
    size_t index = 0;

    VEC_EACH (struct surveyed *const, part, &top->parts) {
        if (text_equal((*part)->name, name))
            break;
        index += (*part)->size != 0;
    }
    return index;
}

/* A column belongs to the partition that has the most of it. */
static void add_partition_map(struct sheet *sheet, struct layer *table)
{
    struct pen pen = next_line(sheet);
    const struct table_view view = table_view_of(sheet->app->arena, table, table_current_slot(table));
    const uint64_t width = (uint64_t)(pen.end - pen.x), size = view.devices.count ? view.devices.items->size : 0;

    for (uint64_t x = 0; x < width; x++) {
        const struct range column = { size / width * x, size / width + 1 };
        const char *owner = NULL;
        uint64_t most = 0;

        VEC_EACH (const struct table_row, row, &view.rows)
            VEC_EACH (const struct placement, placement, &row->placements) {
                const uint64_t len = range_common(column, placement->range).len;

                if (row->kind == ROW_PARTITION && !placement->device && len > most) {
                    most = len;
                    owner = row->name;
                }
            }
        if (owner)
            put_swatch(&pen, swatch_of(sheet->survey->top, owner));
        else
            pen_put(&pen, LOOK_DIM, glyph(GLYPH_FREE));
    }
}

static void draw_part(struct sheet *sheet, struct pen pen, const struct surveyed *part, int32_t size_column)
{
    struct arena *arena = sheet->app->arena;

    pen.x += 2 * min_i32((int32_t)part->depth - 1, 3);
    pen_put(&pen, LOOK_DATA, text_shorten(arena, part->name, size_column - pen.x));
    pen_fill(&pen, LOOK_TEXT, " ", size_column);
    pen_printf(&pen, LOOK_VALUE, " %5s ", SIZE_TEXT(part->size));
    if (!part->has_usage) {
        pen_put(&pen, LOOK_DIM, part->content ? part->content : survey_is_done(sheet->survey) ? "" : glyph(GLYPH_MORE));
        return;
    }
    if (pen.end - pen.x >= BAR_WIDTH + 6)
        pen_printf(&pen, LOOK_DIM, "%-5s ", part->content);
    put_usage(&pen, &part->usage, pen.end - pen.x >= BAR_WIDTH + 30);
}

static void add_parts(struct sheet *sheet, const struct surveyed *image, bool has_map, int32_t size_column)
{
    size_t listed = 0, empty = 0;

    VEC_EACH (struct surveyed *const, entry, &image->parts) {
        const struct surveyed *part = *entry;

        if (part->is_partition && !part->size) {
            empty++;
            continue;
        }

        struct pen pen = next_line(sheet);
        if (has_map && part->depth == 1)
            put_swatch(&pen, listed++);
        pen.x = sheet->box.x + (has_map ? 2 : 0);
        if (pen.end > pen.x)
            draw_part(sheet, pen, part, size_column);
        add_parts(sheet, part, has_map, size_column);
    }
    if (empty)
        add_text(sheet, LOOK_DIM, "%*s%zu empty partition%s", 2 * ((int)image->depth + has_map), "", empty,
                 text_plural(empty));
}

static void add_contents(struct sheet *sheet, struct image *image)
{
    const struct surveyed *top = sheet->survey->top;
    struct layer *table = image_table(image);
    int32_t widest = 8;

    sheet->count++;
    if (top->has_usage) {
        struct pen pen = next_line(sheet);

        put_usage(&pen, &top->usage, true);
        sheet->count++;
    }
    if (table) {
        add_partition_map(sheet, table);
    } else if (shows_content_map(sheet->node)) {
        enum content next = CONTENT_UNKNOWN;

        draw_content_bar(sheet->app, next_line(sheet));
        while (draw_content_legend(sheet->app, next_line(sheet), &next))
            continue;
    }
    VEC_EACH (struct surveyed *const, part, &sheet->survey->queue)
        if ((*part)->depth)
            widest = max_i32(widest, (int32_t)strnlen((*part)->name, 64) + 2 * ((int32_t)(*part)->depth - !table));
    add_parts(sheet, top, table, sheet->box.x + min_i32(widest, max_i32(sheet->box.width - 24, 10)));
    if (!image_main_layer(image) && image->source && image->source->size &&
        !(top->is_partition && text_equal(top->content, "empty"))) {
        sheet->count++;
        add_text(sheet, LOOK_TEXT, "No format that droidisk knows starts here.");
        add_text(sheet, LOOK_TITLE, "S scans all of it for known structures.");
        add_text(sheet, LOOK_DIM, ") goes to the next data.");
    }
}

static void add_sources(struct sheet *sheet)
{
    bool is_first = true;

    for (enum fact_id id = 0; id < FACT_COUNT; id++) {
        const char *path = sheet->survey->identity.facts[id].path;

        if (!path)
            continue;
        if (is_first) {
            sheet->count++;
            add_text(sheet, LOOK_TITLE, "Read from");
        }
        is_first = false;

        struct pen pen = next_line(sheet);
        pen_printf(&pen, LOOK_DIM, "%-12s", fact_title(id));
        pen_put(&pen, LOOK_TEXT, text_shorten(sheet->app->arena, path, sheet->box.width - 12));
    }
}

/* A row that stands for several partitions has no overview of its own. */
static void add_folded(struct sheet *sheet)
{
    VEC_EACH (struct node *const, sibling, &sheet->node->parent->children)
        if ((*sibling)->kind == NODE_PARTITION && !(*sibling)->size)
            add_text(sheet, LOOK_DATA, "%s", (*sibling)->name);
    sheet->count++;
    add_text(sheet, LOOK_DIM, "These have no bytes. Enter gives each a row.");
}

static void fill_sheet(struct sheet *sheet)
{
    struct image *image = opened_image(sheet->node);

    add_identity(sheet);
    if (image) {
        add_verdicts(sheet, image);
        add_boot_state(sheet);
        add_contents(sheet, image);
    }
    if (!survey_is_done(sheet->survey))
        add_text(sheet, LOOK_DIM, "Reading %s%s", sheet->survey->queue.items[sheet->survey->done]->name,
                 glyph(GLYPH_MORE));
    add_sources(sheet);
}

static void draw_overview(struct app *app, struct box box, bool has_focus)
{
    struct state *state = state_of(app);

    (void)has_focus;
    if (!text_equal(owned_text_get(&state->scrolled_path), selected_path(app)))
        state->top = 0;
    owned_text_set(&state->scrolled_path, selected_path(app));

    struct sheet sheet = { .app = app,
                           .box = { .x = box.x + 1, .y = box.y, .width = box.width - 2, .height = box.height },
                           .top = state->top,
                           .node = selected(app),
                           .survey = survey_of_selection(app) };
    if (rows_cursor(app)->folded)
        add_folded(&sheet);
    else
        fill_sheet(&sheet);
    state->line_count = sheet.count;
    if (sheet.count - sheet.top > box.height) {
        struct pen pen = pen_at(sheet.box, box.height - 1);

        pen_printf(&pen, LOOK_DIM, "%s %" PRId32 " more lines; J scrolls", glyph(GLYPH_MORE),
                   sheet.count - sheet.top - box.height + 1);
        pen_fill(&pen, LOOK_TEXT, " ", pen.end);
    }
}

static void scroll(struct app *app, int32_t rows)
{
    struct state *state = state_of(app);

    state->top =
        max_i32(0, min_i32(state->top + min_i32(rows, INT16_MAX), state->line_count - app->layout.right.height));
}

static void enter(struct app *app)
{
    struct image *image = opened_image(selected(app));

    if (image && !image_main_layer(image))
        act_scan(app);
    else
        app->focus = &tree_view;
}

const struct view_ops overview_view = {
    .name = "Overview",
    .area = AREA_RIGHT,
    .shares_selection = true,
    .state_size = sizeof(struct state),
    .free_state = free_state,
    .applies = applies,
    .draw = draw_overview,
    .has_work = has_work,
    .work = work,
    .move = scroll,
    .enter = enter,
};
