/* One table of actions drives the keys, the key bar, the help and the command palette. */
#ifndef DROIDISK_UI_ACTIONS_ACTIONS_H
#define DROIDISK_UI_ACTIONS_ACTIONS_H

#include "model/source/salvage.h"
#include "ops/operation.h"
#include "ui/views/view.h"

struct action {
    const char *name;
    int32_t keys[3];
    void (*run)(struct app *app);
    const char *help;
    bool (*is_available)(struct app *app); /* in the view that has the focus; NULL is in every view */
    const char *bar_label;                 /* its word in the key bar, if it has a place there */
    bool (*shows_in_bar)(struct app *app); /* NULL is always */
    bool only_moves;                       /* it changes nothing, and so may run while a job does */
    const char *heading;                   /* starts a section of the help */
};

extern const struct action actions[];
extern const size_t action_count;

/* keys.c */
bool action_is_available(struct app *app, const struct action *action);
/* Unless the action only moves, reads that have failed are tried again. */
void action_run(struct app *app, const struct action *action);
/* Returns whether the key was used. */
bool action_handle_key(struct app *app, struct key key, bool only_movement);
void draw_key_bar(struct app *app);

/* help.c */
void act_help(struct app *app);
void act_palette(struct app *app);

/* theme.c */
void act_theme(struct app *app);

/* moves.c */
void act_up(struct app *app);
void act_down(struct app *app);
bool can_move_sideways(struct app *app);
void act_left(struct app *app);
void act_right(struct app *app);
void act_page_up(struct app *app);
void act_page_down(struct app *app);
void act_first(struct app *app);
void act_last(struct app *app);
void act_enter(struct app *app);
void act_switch_pane(struct app *app);
void act_layer(struct app *app);
void act_follow(struct app *app);
void act_back(struct app *app);
void act_mark(struct app *app);
void act_escape(struct app *app);
void act_inspector(struct app *app);
void handle_mouse(struct app *app, struct key key);
/* These two remember where the cursor was, for act_back. */
void jump_to_path(struct app *app, const char *path);
void jump_to_place(struct app *app, struct place place);
bool can_follow(struct app *app);

/* panes.c */
bool has_tabs(struct app *app);
void act_next_view(struct app *app);
void act_previous_view(struct app *app);
void act_scroll_down(struct app *app);
void act_scroll_up(struct app *app);
void act_zoom(struct app *app);
void act_divider_left(struct app *app);
void act_divider_right(struct app *app);
void act_sort(struct app *app);
void act_filter(struct app *app);
void drop_filter(struct app *app);
void act_in_full(struct app *app);

/* search.c */
void act_goto(struct app *app);
void act_find(struct app *app);
void act_find_next(struct app *app);
/* Lists what a search could not look at, if anything. */
void show_gaps(struct app *app, struct gaps *gaps);

/* bookmarks.c */
void act_bookmark(struct app *app);
void act_bookmarks(struct app *app);
void act_report(struct app *app);

/* compare.c */
void act_diff(struct app *app);
void act_diff_within(struct app *app);

/* hit_lists.c */
void act_search(struct app *app);
void act_strings(struct app *app);
/* A prefix says what kind of pattern it is, as the hint tells the user. */
struct pattern;
bool parse_typed_pattern(struct arena *arena, const char *typed, struct pattern *pattern, struct error *err);
extern const char PATTERN_HINT[];

/* copy.c */
void act_copy(struct app *app);
void act_hash(struct app *app);

/* views/hex.c */
void act_row_width(struct app *app);

/* edit_value.c */
void act_edit_value(struct app *app);

/* scan.c */
void act_scan(struct app *app);
void act_decode(struct app *app);
void act_next_data(struct app *app);
void act_previous_data(struct app *app);

/* views/text.c */
void act_wrap(struct app *app);

/* edit_field.c */
void act_edit(struct app *app);

/* edit_bytes.c */
void act_fill(struct app *app);
/* Takes hex digits or text at the hex view's cursor, until Enter or Esc. */
void edit_bytes(struct app *app);
void write_at_cursor(struct app *app, struct text bytes);

/* staging.c */
void act_undo(struct app *app);
void act_redo(struct app *app);
void act_raw(struct app *app);
/* Previews an operation, asks before forcing it, and shows its plan. Returns whether the user kept it. */
bool stage_and_review(struct app *app, struct operation operation);
/* The same for one step that the user has seen already: only a warning or a note brings up its plan. */
bool stage_directly(struct app *app, struct operation operation);
/* Shows what is being typed, in place of the draft before it. */
bool stage_draft(struct app *app, struct operation operation, struct error *err);
void end_drafts(struct app *app);
/* Shows the page over the preview, which Enter commits and any other answer drops. */
struct page;
bool review_preview(struct app *app, const struct page *page, const char *answers);
/* If not, it tells the user why. */
bool may_edit(struct app *app);
bool ask_to_force(struct app *app, const struct error *err, const char *consequence);

/* problems.c */
void act_next_problem(struct app *app);
void act_problems(struct app *app);
void act_fix(struct app *app);
void act_repair(struct app *app);
void act_take_twin(struct app *app);
void act_recompute(struct app *app);

/* views/partitions.c */
void act_partitions(struct app *app);

/* partitions.c */
/* The table that the view with the focus shows, or else the one nearest the selection. */
struct layer *current_table(struct app *app);
/* The partition at the cursor; never one that only holds the selection. */
struct node *current_partition(struct app *app);
void act_slot(struct app *app);
void act_resize(struct app *app);
void act_add(struct app *app);
void act_remove(struct app *app);
void act_rename(struct app *app);
void act_replace(struct app *app);
void act_move(struct app *app);
void act_groups(struct app *app);
void act_resize_device(struct app *app);
void act_ops(struct app *app);

/* rebuild.c */
void act_rebuild(struct app *app);

/* settings.c */
bool is_in_settings(struct app *app);
void act_add_setting(struct app *app);
void act_remove_setting(struct app *app);

/* tools.c */
void act_lpdump(struct app *app);
void act_lpmake(struct app *app);

/* exports.c */
void act_extract(struct app *app);
void act_convert(struct app *app);

/* saving.c */
void act_write(struct app *app);
void act_revert(struct app *app);
void act_quit(struct app *app);
/* If not, it tells the user why. */
bool may_write(struct app *app);
/* If the error is that the file exists, asks whether to replace it. Shows any other error, and returns false. */
bool ask_to_overwrite(struct app *app, const struct error *err);
/* True if there is nothing unsaved, or the user agrees to lose it. */
bool may_discard(struct app *app, const char *verb);

/* open.c */
void act_open(struct app *app);
void act_source(struct app *app);
void act_images(struct app *app);
void act_certificate(struct app *app);
void act_device(struct app *app);
/* Moves the cursor from the root of a zip or a folder to the firmware in it. */
void select_firmware(struct app *app);
bool pick_and_open(struct app *app, const char *folder);

/* explain.c */
void act_explain(struct app *app);

/* tour.c */
void act_tour(struct app *app);
void act_tour_next(struct app *app);
void act_tour_back(struct app *app);
void tour_offer(struct app *app);
void draw_tour(struct app *app);

#endif
