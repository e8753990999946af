#include "ui/widgets/list.h"

#include <stdlib.h>

#include "ui/actions/actions.h"
#include "ui/widgets/box.h"
#include "ui/widgets/dialog.h"

enum { QUIET_MS = 100, REFRESH_MS = 50, FEED_WAIT_MS = 1, MORE_ROWS = 6, ROWS_MEASURED = 500, DEEPEST = 8 };

struct list {
    struct list_options options;
    pthread_mutex_t lock; /* guards the arena and the rows */
    struct arena arena;
    VEC(struct list_row) rows;

    struct arena view_arena;
    struct text filter;
    VEC(size_t) shown;
    size_t filtered; /* how many rows the filter has seen */
    bool is_typing, is_incomplete;
    bool is_put_aside; /* the user browses while its job runs */
    int32_t cursor, top;
    struct box box;
    struct background *background; /* while its job runs */
    const struct list_job *job;    /* likewise */
};

void list_close(struct app *app)
{
    if (!app->list)
        return;
    pthread_mutex_destroy(&app->list->lock);
    arena_free(&app->list->arena);
    arena_free(&app->list->view_arena);
    free(app->list);
    app->list = NULL;
}

static const char *copy_or_null(struct arena *arena, const char *text)
{
    return text ? arena_string(arena, text) : NULL;
}

struct list *list_new(struct app *app, const struct list_options *options)
{
    struct list *list = memory_alloc(sizeof *list);

    list_close(app);
    pthread_mutex_init(&list->lock, NULL);
    list->filter.arena = &list->view_arena;
    list->options = (struct list_options){ .title = arena_string(&list->view_arena, options->title),
                                           .if_empty = arena_string(&list->view_arena, options->if_empty),
                                           .go = options->go,
                                           .remove = options->remove };
    return app->list = list;
}

static struct list_row copy_row(struct arena *arena, const struct list_row *row)
{
    struct list_row copy = *row;

    copy.label = arena_string(arena, row->label);
    copy.detail = arena_string(arena, row->detail ? row->detail : "");
    copy.more = copy_or_null(arena, row->more);
    copy.path = copy_or_null(arena, row->path);
    return copy;
}

void list_add(struct list *list, const struct list_row *row)
{
    pthread_mutex_lock(&list->lock);
    VEC_PUSH(&list->arena, &list->rows, copy_row(&list->arena, row));
    pthread_mutex_unlock(&list->lock);
}

void list_clear(struct list *list)
{
    pthread_mutex_lock(&list->lock);
    arena_free(&list->arena);
    memset(&list->rows, 0, sizeof list->rows);
    list->shown.count = list->filtered = 0;
    pthread_mutex_unlock(&list->lock);
}

static void filter_new_rows(struct list *list)
{
    const char *filter = text_string(&list->filter);

    for (; list->filtered < list->rows.count; list->filtered++) {
        const struct list_row *row = &list->rows.items[list->filtered];

        if (strcasestr(row->label, filter) || strcasestr(row->detail, filter))
            VEC_PUSH(&list->view_arena, &list->shown, list->filtered);
    }
    list->cursor = max_i32(0, min_i32(list->cursor, (int32_t)list->shown.count - 1));
}

static const struct list_row *shown_row(const struct list *list, int32_t position)
{
    return &list->rows.items[list->shown.items[position]];
}

static int32_t indent_of(const struct list_row *row)
{
    return 2 * min_i32(row->depth, DEEPEST);
}

static bool has_later_sibling(const struct list *list, int32_t position)
{
    const int32_t depth = shown_row(list, position)->depth;

    while ((size_t)++position < list->shown.count)
        if (shown_row(list, position)->depth <= depth)
            return shown_row(list, position)->depth == depth;
    return false;
}

static void draw_row(struct app *app, struct pen pen, const struct list *list, int32_t position, int32_t label_width)
{
    const struct list_row *row = shown_row(list, position);
    const bool is_cursor = position == list->cursor;
    const enum role over = is_cursor ? LOOK_CURSOR : LOOK_TEXT;
    const int32_t detail_column = pen.x + label_width + 4;

    pen_put(&pen, over, is_cursor ? "> " : "  ");
    if (row->depth) {
        pen_fill(&pen, over, " ", pen.x + indent_of(row) - 2);
        pen_put_layered(&pen, LOOK_BORDER, over,
                        glyph(has_later_sibling(list, position) ? GLYPH_BRANCH : GLYPH_LAST_BRANCH));
        pen_put(&pen, over, " ");
    }
    pen_put_layered(&pen, row->role, over,
                    text_shorten(app->arena, row->label, (*row->detail ? detail_column - 2 : pen.end) - pen.x));
    pen_fill(&pen, over, " ", detail_column);
    if (*row->detail)
        pen_put_layered(&pen, LOOK_DIM, over, text_shorten(app->arena, row->detail, pen.end - pen.x));
    pen_fill(&pen, over, " ", pen.end);
}

static void draw_more(struct app *app, const struct list *list, struct box inside)
{
    const struct list_row *row = list->shown.count ? shown_row(list, list->cursor) : NULL;
    string_list lines = { 0 };

    draw_rule(pen_at(inside, list->box.height), LOOK_DIM, NULL);
    if (row && row->more)
        text_wrap(app->arena, row->more, inside.width, &lines);
    for (size_t i = 0; i < min_size(lines.count, MORE_ROWS - 1); i++) {
        struct pen pen = pen_at(inside, list->box.height + 1 + (int32_t)i);

        if (i == MORE_ROWS - 2 && lines.count > i + 1)
            pen_put_right(&pen, LOOK_DIM, "E: all");
        pen_put(&pen, LOOK_TEXT, lines.items[i]);
    }
}

static const char *title_of(struct app *app, const struct list *list)
{
    struct text title = { .arena = app->arena };
    struct job_status status;

    text_add(&title, list->options.title);
    if (list->is_typing || list->filter.len)
        text_printf(&title, "  /%.200s%s", text_string(&list->filter), list->is_typing ? "_" : "");
    if (list->background && job_status(background_jobs(list->background), &status))
        text_printf(&title, "  (%s)", status.figures);
    else if (list->is_incomplete)
        text_add(&title, "  (stopped before the end)");
    return text_string(&title);
}

static void draw_list(struct app *app, struct list *list)
{
    const int32_t count = (int32_t)list->shown.count,
                  more_rows = list->rows.count && list->rows.items->more && screen_box().height >= 16 ? MORE_ROWS : 0;
    /* A list that is still growing takes all the room at once, so that its rows hold still. */
    const int32_t height = list->background ? INT16_MAX : (int32_t)min_size(list->rows.count, INT16_MAX) + more_rows;
    const struct box inside = draw_box(title_of(app, list), height, false);
    int32_t label_width = 0;

    list->box = (struct box){
        .x = inside.x, .y = inside.y, .width = inside.width, .height = max_i32(1, inside.height - more_rows)
    };
    list->top = max_i32(min_i32(list->top, list->cursor), list->cursor - list->box.height + 1);
    for (int32_t i = list->top; i < min_i32(count, list->top + ROWS_MEASURED); i++)
        label_width = max_i32(label_width, indent_of(shown_row(list, i)) + text_width(shown_row(list, i)->label));
    for (int32_t y = 0; y < list->box.height && list->top + y < count; y++)
        draw_row(app, pen_at(list->box, y), list, list->top + y, min_i32(label_width, inside.width * 3 / 5));
    if (!count) {
        struct pen pen = pen_at(list->box, 0);

        pen_put(&pen, LOOK_DIM, "  nothing matches");
    } else {
        draw_box_position(inside, list->cursor + 1, count);
    }
    if (more_rows)
        draw_more(app, list, inside);
    draw_answers(list->is_typing        ? "Enter Go there|Tab Keep the filter|Esc Drop the filter"
                 : list->background     ? "Enter Go there|/ Filter|Tab Browse meanwhile|s Stop here|Esc Cancel"
                 : list->options.remove ? "Enter Go there|/ Filter|E In full|D Remove|Esc Close"
                                        : "Enter Go there|/ Filter|E In full|Esc Close");
}

enum outcome { OUTCOME_STAY, OUTCOME_LEAVE, OUTCOME_GO, OUTCOME_REMOVE, OUTCOME_IN_FULL, OUTCOME_STOP };

static void filter_again(struct list *list)
{
    list->shown.count = list->filtered = 0;
    list->cursor = 0;
}

static enum outcome take_key(struct list *list, struct key key)
{
    const int32_t count = (int32_t)list->shown.count;

    if (key.code == K_ESCAPE && list->is_typing) {
        list->filter = (struct text){ .arena = &list->view_arena };
        list->is_typing = false;
        filter_again(list);
        return OUTCOME_STAY;
    }
    if (list->is_typing && type_into(&list->filter, key)) {
        filter_again(list);
        return OUTCOME_STAY;
    }
    if (key_cancels(key) || key.code == 'q')
        return OUTCOME_LEAVE;
    if (key.code == K_CLICK && box_holds(list->box, key.x, key.y) && list->top + key.y - list->box.y < count) {
        list->cursor = list->top + key.y - list->box.y;
        return OUTCOME_GO;
    }
    if (count && (key.code == K_ENTER || key.code == 'E'))
        return key.code == K_ENTER ? OUTCOME_GO : OUTCOME_IN_FULL;
    if (count && list->options.remove && (key.code == 'D' || key.code == K_DELETE))
        return OUTCOME_REMOVE;
    list->is_put_aside = list->background && key.code == K_TAB && !list->is_typing;
    list->is_typing = key.code == '/' || (list->is_typing && key.code != K_TAB);
    key.code = key.code == 'j' ? K_DOWN : key.code == 'k' ? K_UP : key.code;
    list->cursor = max_i32(0, list->cursor + scroll_step(key, list->box.height, count));
    return key.code == 's' ? OUTCOME_STOP : OUTCOME_STAY;
}

static void end_job(struct app *app, struct list *list, const struct list_job *job, bool cancels)
{
    struct error err;

    if (!list->background)
        return;
    if (cancels)
        job_cancel(background_jobs(list->background));
    list->is_incomplete = !background_finish(list->background, &err);
    list->background = NULL;
    list->job = NULL;
    if (job && job->collect)
        job->collect(app, list, job->context);
    if (job && job->gaps && !cancels)
        show_gaps(app, job->gaps);
    if (list->is_incomplete && cancels)
        say_done(app, "cancelled");
    else if (list->is_incomplete)
        say_problem(app, "%s", err.text);
}

static void show_in_full(struct app *app, const struct list_row *row)
{
    struct page page = { .arena = app->arena, .title = "In full" };

    page_add(&page, row->role, "%s", row->label);
    page_add(&page, LOOK_DIM, "%s", row->detail);
    page_add_text(&page, row->more ? row->more : "");
    page_show(app, &page, "");
}

static size_t count_rows(struct list *list)
{
    pthread_mutex_lock(&list->lock);

    const size_t count = list->rows.count;
    pthread_mutex_unlock(&list->lock);
    return count;
}

/* Feeds the job until it ends, the time is up or, with `until_key`, a key comes. */
static void tend_job(struct app *app, struct list *list, uint32_t milliseconds, bool until_key)
{
    const struct list_job *job = list->job;
    const double until = job_clock() + milliseconds / 1000.0;

    while (job_clock() < until && !job_is_cancelled() && !(until_key && input_is_waiting(app))) {
        const bool is_fed = job->feed && job->feed(job->context);

        if (background_wait(list->background, is_fed ? 0 : FEED_WAIT_MS))
            return;
    }
}

/* While a job runs, it also returns without a key when a new frame is due. */
static struct key next_key(struct app *app, struct list *list)
{
    if (!list->background || !list->job->feed)
        return input_read(app, list->background ? REFRESH_MS : -1);
    tend_job(app, list, REFRESH_MS, true);
    return input_read(app, 0);
}

/* While the job has found nothing, or the user has put its list aside, the keys that only move work as usual. */
static enum outcome browse(struct app *app, struct list *list)
{
    struct arena frame = { 0 }, *outer = app->arena;
    const size_t count = count_rows(list);
    struct job_status status;

    app->arena = &frame;
    draw_frame(app);
    if (job_status(background_jobs(list->background), &status))
        draw_progress(&status, count ? arena_printf(&frame, "(%zu found; Tab lists them)", count)
                                     : "(nothing yet; you can go on browsing)");

    const struct key key = next_key(app, list);
    if (key.code == K_TAB)
        list->is_put_aside = !count;
    else if (!key_cancels(key))
        action_handle_key(app, key, true);
    app->arena = outer;
    arena_free(&frame);
    return key_cancels(key) ? OUTCOME_LEAVE : OUTCOME_STAY;
}

/* Draws, and takes one key. `row` becomes a copy of the one at the cursor, if the key acts on that. */
static enum outcome take_turn(struct app *app, struct list *list, struct list_row *row)
{
    struct arena frame = { 0 }, *outer = app->arena;

    app->arena = &frame;
    draw_frame(app);
    pthread_mutex_lock(&list->lock);
    filter_new_rows(list);
    draw_list(app, list);
    pthread_mutex_unlock(&list->lock);
    screen_show(NULL);
    app->arena = outer;
    arena_free(&frame);

    const enum outcome outcome = take_key(list, next_key(app, list));
    pthread_mutex_lock(&list->lock);
    if (outcome == OUTCOME_GO || outcome == OUTCOME_REMOVE || outcome == OUTCOME_IN_FULL)
        *row = copy_row(app->arena, shown_row(list, list->cursor));
    pthread_mutex_unlock(&list->lock);
    return outcome;
}

void list_show(struct app *app, struct list *list, const struct list_job *job)
{
    enum outcome outcome = OUTCOME_STAY;
    struct list_row row = { 0 };

    list->is_typing = list->is_put_aside = false;
    if (job) {
        list->background = background_start(job->run, job->context);
        list->job = job;
        /* A short job shows only its result. Keys that were typed ahead are meant for that; a new key is not kept
         * waiting. */
        tend_job(app, list, QUIET_MS, !input_is_waiting(app));
    }
    while (outcome != OUTCOME_LEAVE && outcome != OUTCOME_GO && outcome != OUTCOME_REMOVE && !job_is_cancelled()) {
        if (list->background && (outcome == OUTCOME_STOP || background_wait(list->background, 0)))
            end_job(app, list, job, outcome == OUTCOME_STOP);
        else if (list->background && job && job->collect)
            job->collect(app, list, job->context);
        if (!list->background && !list->rows.count) {
            if (!list->is_incomplete)
                say_done(app, "%s", list->options.if_empty);
            return;
        }
        outcome = list->background && (list->is_put_aside || !count_rows(list)) ? browse(app, list)
                                                                                : take_turn(app, list, &row);
        if (outcome == OUTCOME_IN_FULL)
            show_in_full(app, &row);
    }
    end_job(app, list, job, true);
    if (outcome == OUTCOME_REMOVE)
        list->options.remove(app, &row);
    else if (outcome == OUTCOME_GO && list->options.go)
        list->options.go(app, &row);
    else if (outcome == OUTCOME_GO && row.path)
        jump_to_path(app, row.path);
}

void list_show_again(struct app *app)
{
    if (app->list && app->list->rows.count)
        list_show(app, app->list, NULL);
    else
        say_done(app, "there is no list to go back to; ! lists the problems, and S scans");
}
