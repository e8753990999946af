/* The view of verified boot: both verdicts, the chain from the root down, and all about the link at the cursor. */
#include "ui/views/boot_chain.h"

#include "ui/actions/actions.h"
#include "ui/remedies.h"
#include "ui/widgets/box.h"

enum { HASHED_AHEAD = 128 << 20, DETAIL_ROWS = 4, FEWEST_LINK_ROWS = 3, LABEL_WIDTH = 18 };

struct state {
    struct arena arena;
    struct boot_chain chain;
    bool is_known, is_complete;
    uint64_t epoch;
    uint32_t slot;
    int32_t row, top;
    struct box rows; /* where they were drawn, for the mouse */
};

static struct state *state_of(struct app *app)
{
    return view_state(app, &boot_chain_view);
}

static void free_state(struct app *app)
{
    arena_free(&state_of(app)->arena);
}

const struct boot_chain *known_boot_chain(struct app *app)
{
    const struct state *state = state_of(app);

    return state->is_known && state->epoch == file_epoch() &&
                   state->slot == document_format_options(app->document)->slot
               ? &state->chain
               : NULL;
}

static bool work_out(struct app *app, bool is_quick, struct error *err)
{
    const struct chain_request request = { .is_quick = is_quick, .budget = HASHED_AHEAD };
    struct state *state = state_of(app);

    arena_free(&state->arena);
    state->is_known = avb_verify(&state->arena, app->document, &request, &state->chain, err);
    state->is_complete = !is_quick;
    state->epoch = file_epoch();
    state->slot = document_format_options(app->document)->slot;
    return state->is_known;
}

void boot_chain_work_ahead(struct app *app)
{
    work_out(app, true, NULL);
}

static bool has_work(struct app *app)
{
    return !known_boot_chain(app);
}

bool is_in_boot_chain(struct app *app)
{
    return app->focus == &boot_chain_view;
}

void act_verify(struct app *app)
{
    struct error err;

    if (known_boot_chain(app) && state_of(app)->is_complete)
        app->focus = is_in_boot_chain(app) ? &tree_view : &boot_chain_view;
    else if (work_out(app, false, &err))
        app->focus = &boot_chain_view;
    else
        say_error(app, &err);
}

enum role verdict_role(enum verdict verdict)
{
    return verdict == VERDICT_BOOTS ? LOOK_OK : verdict == VERDICT_FAILS ? LOOK_ERROR : LOOK_WARNING;
}

static const struct chain_link *current_link(struct app *app)
{
    const struct boot_chain *chain = known_boot_chain(app);

    return chain ? chain->links.items[min_size((size_t)state_of(app)->row, chain->links.count - 1)] : NULL;
}

static int32_t draw_outcome(struct app *app, struct box box, int32_t row, const char *label,
                            const struct boot_outcome *outcome, bool with_way_out)
{
    const struct box beside = {
        .x = box.x + LABEL_WIDTH, .y = box.y, .width = box.width - LABEL_WIDTH, .height = box.height
    };
    const struct problem advice = outcome_advice(outcome);
    struct pen pen = pen_at(box, row);

    pen_printf(&pen, LOOK_TITLE, "%-9s", label);
    pen_put(&pen, verdict_role(outcome->verdict), verdict_name(outcome->verdict));
    row += draw_wrapped(beside, row, LOOK_TEXT, outcome->reason);
    if (with_way_out && outcome->way_out)
        row += draw_wrapped(beside, row, LOOK_DIM, advice_with_remedy(app->arena, &advice));
    return row;
}

static void draw_link(struct app *app, struct pen pen, const struct chain_link *link, int32_t name_width,
                      bool is_current)
{
    static const enum role roles[] = { [LINK_OK] = LOOK_OK,
                                       [LINK_UNPROTECTED] = LOOK_DIM,
                                       [LINK_UNCHECKED] = LOOK_WARNING,
                                       [LINK_ABSENT] = LOOK_WARNING,
                                       [LINK_STALE] = LOOK_ERROR };
    const enum role plain = is_current ? LOOK_CURSOR : LOOK_TEXT;
    const int32_t kind_column = pen.x + name_width;

    pen_fill(&pen, plain, " ", pen.x + 2 * (int32_t)link->depth);
    pen_put(&pen, is_current ? LOOK_CURSOR : LOOK_DATA, text_shorten(app->arena, link->name, kind_column - pen.x));
    pen_fill(&pen, plain, " ", kind_column);
    pen_printf(&pen, is_current ? LOOK_CURSOR : LOOK_DIM, "  %-11s", link->kind);
    pen_printf(&pen, is_current ? LOOK_CURSOR : roles[link->state], "%-12s", link_state_name(link->state));
    pen_put(&pen, plain, link->reason);
    pen_fill(&pen, plain, " ", pen.end);
}

static void draw_links(struct app *app, struct box box, const struct boot_chain *chain)
{
    struct state *state = state_of(app);
    const int32_t count = (int32_t)chain->links.count;
    int32_t name_width = 0;

    VEC_EACH (struct chain_link *const, link, &chain->links)
        name_width = max_i32(name_width, 2 * (int32_t)(*link)->depth + (int32_t)strnlen((*link)->name, 24));
    state->rows = box;
    state->row = min_i32(state->row, count - 1);
    state->top = max_i32(0, min_i32(state->row, max_i32(state->top, state->row - box.height + 1)));
    for (int32_t i = state->top; i < min_i32(count, state->top + box.height); i++)
        draw_link(app, pen_at(box, i - state->top), chain->links.items[i], name_width, i == state->row);
}

static void draw_details(struct app *app, struct box box, const struct chain_link *link)
{
    int32_t row = draw_wrapped(box, 0, LOOK_TEXT, link->reason);

    if (link->key)
        row += draw_wrapped(box, row, link->key_name ? LOOK_WARNING : LOOK_VALUE,
                            arena_printf(app->arena, "key %s", link_key_text(app->arena, link)));
    draw_wrapped(box, row, LOOK_DIM, NOT_TRIED_ON_A_DEVICE);
}

static void draw_chain(struct app *app, struct box whole, bool has_focus)
{
    const struct boot_chain *chain = known_boot_chain(app);
    const struct box box = { .x = whole.x + 1, .y = whole.y, .width = whole.width - 2, .height = whole.height };

    (void)has_focus;
    draw_rule((struct pen){ .x = 0, .y = whole.y - 1, .end = whole.width }, LOOK_TITLE,
              chain && chain->slot ? arena_printf(app->arena, "Verified boot, slot %s", chain->slot) : "Verified boot");
    if (!chain) {
        draw_wrapped(box, 0, LOOK_DIM, "Following the chain");
        return;
    }

    const struct chain_link *link = current_link(app);
    const bool have_one_way_out = text_equal(chain->locked.way_out, chain->unlocked.way_out);
    int32_t row = draw_outcome(app, box, 0, "Locked", &chain->locked, !have_one_way_out);
    row = draw_outcome(app, box, row, "Unlocked", &chain->unlocked, true) + 1;

    const int32_t details = box.height - row > DETAIL_ROWS + FEWEST_LINK_ROWS ? DETAIL_ROWS + 1 : 0;
    const int32_t end = box.y + box.height - details;
    draw_links(
        app, (struct box){ .x = box.x, .y = box.y + row, .width = box.width, .height = max_i32(end - box.y - row, 0) },
        chain);
    if (!details)
        return;
    draw_rule((struct pen){ .x = 0, .y = end, .end = whole.width }, LOOK_TITLE,
              link->path && *link->path ? link->path : link->name);
    draw_details(app, (struct box){ .x = box.x, .y = end + 1, .width = box.width, .height = DETAIL_ROWS }, link);
}

static void move_rows(struct app *app, int32_t rows)
{
    const struct boot_chain *chain = known_boot_chain(app);
    struct state *state = state_of(app);

    if (chain)
        state->row = max_i32(0, min_i32(state->row + min_i32(rows, INT16_MAX), (int32_t)chain->links.count - 1));
}

static void enter_link(struct app *app)
{
    const struct chain_link *link = current_link(app);

    if (link && link->path) {
        app->focus = &tree_view;
        jump_to_path(app, link->path);
    } else if (link) {
        say_problem(app, "%s is not here", link->name);
    }
}

static bool click_link(struct app *app, struct key click, bool has_focus)
{
    struct state *state = state_of(app);

    (void)has_focus;
    if (click.y >= state->rows.y && click.y < state->rows.y + state->rows.height)
        move_rows(app, state->top + click.y - state->rows.y - state->row);
    return true;
}

static struct node *whole_document(struct app *app)
{
    return document_root(app->document);
}

const struct view_ops boot_chain_view = {
    .name = "Verified boot",
    .area = AREA_WHOLE,
    .state_size = sizeof(struct state),
    .free_state = free_state,
    .draw = draw_chain,
    .has_work = has_work,
    .work = boot_chain_work_ahead,
    .move = move_rows,
    .enter = enter_link,
    .click = click_link,
    .header_node = whole_document,
};
