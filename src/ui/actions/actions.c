#include "ui/actions/actions.h"

#include "model/table.h"
#include "ui/widgets/dialog.h"

static void act_help(struct app *app);
static void act_palette(struct app *app);
static void act_theme(struct app *app);

static bool is_editable(struct app *app)
{
    return !app->doc->options.read_only && (app->pane == PANE_HEX || selected(app)->field);
}

static bool has_problems(struct app *app)
{
    return app_findings(app)->counts[SEVERITY_ERROR] || app_findings(app)->counts[SEVERITY_WARNING];
}

static bool has_finding_here(struct app *app)
{
    const struct finding *finding = app_finding_within(app, kept(&app->tree.path));

    return finding && finding->problem->severity != SEVERITY_NOTE;
}

static bool is_on_partition(struct app *app)
{
    return app->pane == PANE_TABLE ? current_partition(app) != NULL
                                   : selected(app)->kind == NODE_PARTITION && selected(app)->layer->format->table;
}

static bool can_extract(struct app *app)
{
    return app->pane == PANE_TABLE ? is_on_partition(app)
                                   : app->hex.has_anchor || (app->pane == PANE_TREE && node_is_data(selected(app)));
}

static bool has_table(struct app *app)
{
    return app->pane != PANE_TABLE && current_table(app);
}

static bool is_in_table(struct app *app)
{
    return app->pane == PANE_TABLE;
}

static bool is_on_table_row(struct app *app)
{
    return is_in_table(app) && is_on_partition(app);
}

static bool has_two_panes(struct app *app)
{
    return app->pane != PANE_TABLE || (current_table(app) && table_slot_count(current_table(app)) > 1);
}

static bool has_range(struct app *app)
{
    return app->hex.has_anchor;
}

static bool has_trail(struct app *app)
{
    return app->trail.count;
}

static bool has_steps(struct app *app)
{
    return app->doc->steps_done;
}

static bool has_changes(struct app *app)
{
    return app_has_unsaved(app);
}

/* The key bar takes them in this order, as far as there is room. */
static const struct action actions[] = {
    { "help", { '?', K_F1 }, ANYWHERE, act_help, "list the keys", "Help", .heading = "General" },
    { "palette", { ':', K_CONTROL('p') }, ANYWHERE, act_palette, "search all actions by name", .bar = NULL },
    { "write",
      { 'W' },
      ANYWHERE,
      act_write,
      "review the pending changes, and save them",
      "Write",
      .applies = has_changes },
    { "quit", { 'q', K_CONTROL('c'), K_F10 }, ANYWHERE, act_quit, "exit, or leave the partition view", .bar = "Quit" },
    { "undo", { 'u' }, ANYWHERE, act_undo, "undo the last change", "Undo", .applies = has_steps },
    { "redo", { K_CONTROL('r') }, ANYWHERE, act_redo, "redo it", .bar = NULL },
    { "pane",
      { K_TAB },
      ANYWHERE,
      act_switch_pane,
      "switch between the tree and the hex pane, or between two slots",
      "Pane",
      has_two_panes,
      .only_moves = true },
    { "open", { 'o' }, ANYWHERE, act_open, "open another file", .bar = NULL },
    { "theme", { 'T' }, ANYWHERE, act_theme, "choose the colours", .bar = NULL },

    { "fix",
      { 'f' },
      BROWSING,
      act_fix,
      "preview the fixes for the problem here",
      "Fix",
      has_finding_here,
      .heading = "Problems" },
    { "next-problem",
      { 'n' },
      BROWSING,
      act_next_problem,
      "jump to the next problem",
      "Problem",
      .applies = has_problems },
    { "problems", { '!' }, ANYWHERE, act_problems, "check everything, and list the problems", .bar = NULL },
    { "repair", { 'F' }, ANYWHERE, act_repair, "apply every proven and derived fix", .bar = NULL },
    { "twin", { 't' }, BROWSING, act_take_twin, "take the twin copy's value for this field", .bar = NULL },
    { "recompute",
      { 'C' },
      BROWSING,
      act_recompute,
      "recompute this checksum over the bytes as they are",
      .bar = NULL },

    { "edit",
      { 'e' },
      BROWSING,
      act_edit,
      "edit the field, or type bytes in the hex pane",
      "Edit",
      is_editable,
      .heading = "Editing" },
    { "mark", { 'v' }, BROWSING, act_mark, "start or drop a range of bytes", .bar = NULL },
    { "fill",
      { 'z' },
      BROWSING,
      act_fill,
      "fill the range, or the selection, with a pattern",
      "Fill",
      .applies = has_range },
    { "raw", { 'R' }, ANYWHERE, act_raw, "raw mode: no checksum or twin copy follows an edit", .bar = NULL },
    { "revert", { 'U' }, ANYWHERE, act_revert, "undo the last in-place save of the file", .bar = NULL },

    { "resize",
      { 'r' },
      ANYWHERE,
      act_resize,
      "grow or shrink the partition",
      "Resize",
      is_on_partition,
      .heading = "Partitions" },
    { "partitions",
      { 'p' },
      ANYWHERE,
      act_partitions,
      "show or leave the partition view",
      "Partitions",
      .applies = has_table },
    { "add", { 'a' }, ANYWHERE, act_add, "add a partition", "Add", .applies = is_in_table },
    { "remove", { 'D', K_DELETE }, ANYWHERE, act_remove, "remove the partition", "Remove", .applies = is_on_table_row },
    { "replace",
      { 'P' },
      ANYWHERE,
      act_replace,
      "put a file's contents in the partition",
      "Replace",
      .applies = is_on_partition },
    { "rename", { 'm' }, ANYWHERE, act_rename, "rename the partition", "Rename", .applies = is_on_table_row },
    { "move", { 'M' }, ANYWHERE, act_move, "move the partition to another group", .bar = NULL },
    { "groups", { 'G' }, ANYWHERE, act_groups, "add, limit or remove a group", .bar = NULL },
    { "resize-device", { 'Z' }, ANYWHERE, act_resize_device, "change the size of the device itself", .bar = NULL },
    { "slot", { 's' }, ANYWHERE, act_slot, "choose the metadata slot to read and change", .bar = NULL },
    { "ops", { 'O' }, ANYWHERE, act_ops, "apply an op list", .bar = NULL },
    { "lpdump", { 0 }, ANYWHERE, act_lpdump, "show lpdump's text, and the lpmake command", .bar = NULL },
    { "lpmake", { 0 }, ANYWHERE, act_lpmake, "build a new image from lpmake's flags", .bar = NULL },

    { "extract",
      { 'x' },
      ANYWHERE,
      act_extract,
      "export the selection, or the range, to a file",
      "Extract",
      can_extract,
      .heading = "Files" },
    { "convert", { 'c' }, ANYWHERE, act_convert, "write the image, partition or range in another form", .bar = NULL },
    { "diff", { '=' }, ANYWHERE, act_diff, "compare with another image", .bar = NULL },
    { "source", { 0 }, ANYWHERE, act_source, "give the old image of an incremental update", .bar = NULL },
    { "device", { 0 }, ANYWHERE, act_device, "give another device of a retrofit table", .bar = NULL },

    { "follow",
      { '>' },
      BROWSING,
      act_follow,
      "follow the pointer to what it names",
      "Follow",
      can_follow,
      .heading = "Finding and learning" },
    { "back",
      { '<', K_BACKSPACE },
      BROWSING,
      act_back,
      "go back to before the last jump",
      "Back",
      .applies = has_trail },
    { "explain", { 'd' }, BROWSING, act_explain, "explain the selection, with a diagram", .bar = "Diagram" },
    { "goto", { 'g' }, BROWSING, act_goto, "go to an offset or a path", .bar = "Goto" },
    { "find",
      { '/', K_F3 },
      BROWSING,
      act_find,
      "search for a name; in the hex pane, for text or hex bytes",
      .bar = "Find" },
    { "find-next", { 'N' }, BROWSING, act_find_next, "find the next match", .bar = NULL },
    { "layer", { 'L' }, BROWSING, act_layer, "show the same byte one layer further out", "Layer", .only_moves = true },
    { "inspector",
      { 'i' },
      BROWSING,
      act_inspector,
      "show the bytes at the cursor as numbers, time and text",
      .only_moves = true },
    { "scan", { 'S' }, BROWSING, act_scan, "look for known structures at any offset", .bar = NULL },
    { "decode", { 'A' }, BROWSING, act_decode, "decode as a format from the cursor, whatever its magic", .bar = NULL },
    { "tour", { 'X' }, ANYWHERE, act_tour, "start or leave the demo's guided tour", .bar = NULL },
    { "tour-next", { '.' }, ANYWHERE, act_tour_next, "the tour's next stop", .bar = NULL },
    { "tour-back", { ',' }, ANYWHERE, act_tour_back, "the tour's previous stop", .bar = NULL },

    { "up", { K_UP, 'k' }, ANYWHERE, act_up, "one row up", .only_moves = true, .heading = "Moving" },
    { "down", { K_DOWN, 'j' }, ANYWHERE, act_down, "one row down", .only_moves = true },
    { "left", { K_LEFT, 'h' }, BROWSING, act_left, "close, or go to the parent; one byte back", .only_moves = true },
    { "right", { K_RIGHT, 'l' }, BROWSING, act_right, "open, or go inside; one byte on", .only_moves = true },
    { "page-up", { K_PAGE_UP, K_CONTROL('b') }, ANYWHERE, act_page_up, "one screen up", .only_moves = true },
    { "page-down", { K_PAGE_DOWN, K_CONTROL('f') }, ANYWHERE, act_page_down, "one screen down", .only_moves = true },
    { "first", { K_HOME }, ANYWHERE, act_first, "to the start", .only_moves = true },
    { "last", { K_END }, ANYWHERE, act_last, "to the end", .only_moves = true },
    { "enter", { K_ENTER, ' ' }, ANYWHERE, act_enter, "open or close; on a field or a byte, edit", .bar = NULL },
    { "escape", { K_ESCAPE }, ANYWHERE, act_escape, "drop the range, or leave the partition view", .bar = NULL },
};

struct bar_item {
    const struct action *action;
    const char *text;
    int32_t end; /* the column after it */
};

typedef VEC(struct bar_item) bar_list;

/* Quit comes last, and always has room. */
static bar_list key_bar(struct app *app)
{
    bar_list bar = { 0 };
    struct bar_item quit = { NULL, app->pane == PANE_TABLE ? "q Back" : "q Quit", app->layout.keys.width };
    int32_t end = 0;

    for (const struct action *action = actions; action < actions + COUNT_OF(actions); action++) {
        const char *text =
            action->bar ? arena_printf(app->arena, "%s %s", name_of_key(app->arena, action->keys[0]), action->bar) : "";

        if (action->run == act_quit)
            quit.action = action;
        else if (*text && action->panes & app->pane && end + text_width(text) + 2 + text_width(quit.text) <= quit.end &&
                 (!action->applies || action->applies(app)))
            VEC_PUSH(app->arena, &bar, (struct bar_item){ action, text, end += text_width(text) + 2 });
    }
    quit.end = end + text_width(quit.text);
    VEC_PUSH(app->arena, &bar, quit);
    return bar;
}

void draw_key_bar(struct app *app)
{
    const bar_list bar = key_bar(app);
    struct text answers = { .arena = app->arena };

    VEC_EACH (const struct bar_item, item, &bar)
        text_add_item(&answers, "|", item->text);
    draw_answers(text_string(&answers));
}

static int32_t key_under_click(struct app *app, struct key click)
{
    const bar_list bar = key_bar(app);

    VEC_EACH (const struct bar_item, item, &bar)
        if (click.x < item->end && item->action)
            return item->action->keys[0];
    return K_NONE;
}

bool action_handle_key(struct app *app, struct key key, bool only_movement)
{
    if (key.code == K_CLICK && key.y == app->layout.keys.y)
        key.code = key_under_click(app, key);
    if (key.code == K_WHEEL_UP || key.code == K_WHEEL_DOWN || key.code == K_CLICK) {
        handle_mouse(app, key);
        return true;
    }
    for (const struct action *action = actions; key.code && action < actions + COUNT_OF(actions); action++) {
        if ((action->keys[0] != key.code && action->keys[1] != key.code && action->keys[2] != key.code) ||
            !(action->panes & app->pane) ||
            (only_movement && (!action->only_moves || (action->run == act_switch_pane && app->pane == PANE_TABLE))))
            continue;
        action->run(app);
        return true;
    }
    if (!only_movement && key.code == K_PASTE)
        say_problem(app, "pasted text is ignored here; paste into a prompt, or after e");
    if (!only_movement && key.code > ' ' && key.code < 0x7f)
        say_done(app, "%c does nothing here; ? lists the keys", key.code);
    return false;
}

static const char *keys_of(struct arena *arena, const struct action *action)
{
    struct text keys = { .arena = arena };

    for (size_t i = 0; i < COUNT_OF(action->keys) && action->keys[i]; i++)
        text_add_item(&keys, " ", name_of_key(arena, action->keys[i]));
    return keys.len ? text_string(&keys) : arena_printf(arena, ":%s", action->name);
}

static void act_help(struct app *app)
{
    struct page page = { app->arena, .title = "Keys" };

    page_add(&page, LOOK_TEXT,
             "Nothing is written until you press W. Marks: ! error, ? warning, * edited. Among the bytes: "
             "~ a checksum that followed, ! differs from its twin, -- missing, underlined: covered by the checksum.");
    for (const struct action *action = actions; action < actions + COUNT_OF(actions); action++) {
        if (action->heading) {
            page_add(&page, LOOK_TEXT, " ");
            page_add(&page, LOOK_TITLE, "%s", action->heading);
        }
        page_add(&page, LOOK_TEXT, "  %-13s %s", keys_of(app->arena, action), action->help);
    }
    if (page_show(app, &page, "/ Search") == '/')
        act_palette(app);
}

void ui_print_keys(FILE *out)
{
    struct arena arena = { 0 };

    for (const struct action *action = actions; action < actions + COUNT_OF(actions); action++) {
        if (action->heading)
            fprintf(out, "%s### %s\n\n| Keys | Action | What it does |\n|---|---|---|\n", action == actions ? "" : "\n",
                    action->heading);
        fprintf(out, "| `%s` | %s | %s |\n", keys_of(&arena, action), action->name, action->help);
    }
    arena_free(&arena);
}

static void act_palette(struct app *app)
{
    struct menu menu = { .title = "Actions" };
    const struct action *listed[COUNT_OF(actions)] = { 0 };

    for (const struct action *action = actions; action < actions + COUNT_OF(actions); action++)
        if (action->panes & app->pane) {
            listed[menu.choices.count] = action;
            VEC_PUSH(app->arena, &menu.choices,
                     (struct choice){ action->name, .detail = arena_printf(
                                                        app->arena, "%-6s %s",
                                                        action->keys[0] ? name_of_key(app->arena, action->keys[0]) : "",
                                                        action->help) });
        }
    if (menu_run(app, &menu))
        listed[menu.current]->run(app);
}

static void try_theme(struct app *app, const struct menu *menu)
{
    keep(&app->message, NULL);
    app_set_theme(app, menu->choices.items[menu->current].label);
}

static void act_theme(struct app *app)
{
    const string_list names = theme_names(app->arena);
    const struct theme before = app->theme;
    struct menu menu = { "Theme", .on_change = try_theme };

    if (!screen_has_colour()) {
        say_problem(app, "this terminal has no colours, or NO_COLOR is set");
        return;
    }
    VEC_EACH (const char *const, name, &names) {
        menu.current = text_equal(*name, before.name) ? menu.choices.count : menu.current;
        VEC_PUSH(app->arena, &menu.choices, (struct choice){ .label = *name });
    }
    if (!menu_run(app, &menu)) {
        app->theme = before;
        screen_set_theme(&app->theme);
    } else if (app_set_theme(app, names.items[menu.current])) {
        say_done(app, "to keep it, put 'theme = %s' in ~/.config/droidisk/config.ini", app->theme.name);
    }
}
