#include "ui/actions/actions.h"

#include "ui/actions/files.h"
#include "ui/widgets/list.h"

static bool is_editable(struct app *app)
{
    return !document_options(app->document)->read_only && (app->focus->has_byte_cursor || selected(app)->field);
}

static bool has_problems(struct app *app)
{
    return app_findings(app)->counts[SEVERITY_ERROR] || app_findings(app)->counts[SEVERITY_WARNING];
}

static bool has_finding_here(struct app *app)
{
    const struct finding *finding = app_finding_within(app, selected_path(app));

    return finding && finding->problem->severity != SEVERITY_NOTE;
}

static bool has_selection(struct app *app)
{
    return app->focus->shares_selection;
}

static bool is_beside_tree(struct app *app)
{
    return app->focus->area != AREA_WHOLE;
}

static bool is_on_partition(struct app *app)
{
    const struct node *partition = current_partition(app);

    return partition && partition->layer->format->contents.partition_table;
}

static bool can_extract(struct app *app)
{
    const struct node *node = focused_node(app);

    return node &&
           ((has_selection(app) && app->hex.has_anchor) || (!app->focus->has_byte_cursor && node_is_data(node)));
}

static bool is_in_table(struct app *app)
{
    return app->focus->partition_table;
}

static bool has_table(struct app *app)
{
    return !is_in_table(app) && current_table(app);
}

static bool is_on_table_row(struct app *app)
{
    return is_in_table(app) && is_on_partition(app);
}

static bool has_two_panes(struct app *app)
{
    return app->focus->has_two_sides ? app->focus->has_two_sides(app) : app->focus->area != AREA_WHOLE;
}

static bool is_at_top(struct app *app)
{
    return app->focus->area == AREA_LEFT && !*selected_path(app);
}

static bool has_range(struct app *app)
{
    return app->hex.has_anchor;
}

static bool can_go_back(struct app *app)
{
    return app->jumps.count;
}

static bool has_steps(struct app *app)
{
    return document_history(app->document)->done;
}

static bool has_changes(struct app *app)
{
    return app_has_unsaved(app);
}

/* The key bar takes them in this order, as far as there is room. */
const struct action actions[] = {
    { .heading = "General",
      .name = "help",
      .keys = { '?', K_F1 },
      .run = act_help,
      .help = "list the keys",
      .bar_label = "Help" },
    { .name = "palette", .keys = { ':', K_CONTROL('p') }, .run = act_palette, .help = "search all actions by name" },
    { .name = "write",
      .keys = { 'W' },
      .run = act_write,
      .help = "review the pending changes, and save them",
      .bar_label = "Write",
      .shows_in_bar = has_changes },
    { .name = "quit",
      .keys = { 'q', K_CONTROL('c'), K_F10 },
      .run = act_quit,
      .help = "exit, or leave the partition view",
      .bar_label = "Quit" },
    { .name = "undo",
      .keys = { 'u' },
      .run = act_undo,
      .help = "undo the last change",
      .bar_label = "Undo",
      .shows_in_bar = has_steps },
    { .name = "redo", .keys = { K_CONTROL('r') }, .run = act_redo, .help = "redo it" },
    { .name = "pane",
      .keys = { K_TAB },
      .run = act_switch_pane,
      .help = "switch between the tree and the hex pane, or between two slots",
      .bar_label = "Pane",
      .shows_in_bar = has_two_panes,
      .only_moves = true },
    { .name = "view",
      .keys = { ']' },
      .run = act_next_view,
      .help = "show the right pane's next view: overview, entries, text or hex",
      .is_available = is_beside_tree,
      .only_moves = true,
      .bar_label = "View",
      .shows_in_bar = has_tabs },
    { .name = "open", .keys = { 'o' }, .run = act_open, .help = "open another file" },
    { .name = "theme", .keys = { 'T' }, .run = act_theme, .help = "choose the colours" },

    { .heading = "Problems",
      .name = "fix",
      .keys = { 'f' },
      .run = act_fix,
      .help = "preview the fixes for the problem here",
      .is_available = has_selection,
      .bar_label = "Fix",
      .shows_in_bar = has_finding_here },
    { .name = "next-problem",
      .keys = { 'n' },
      .run = act_next_problem,
      .help = "jump to the next problem",
      .is_available = has_selection,
      .bar_label = "Problem",
      .shows_in_bar = has_problems },
    { .name = "problems", .keys = { '!' }, .run = act_problems, .help = "check everything, and list the problems" },
    { .name = "repair", .keys = { 'F' }, .run = act_repair, .help = "apply every proven and derived fix" },
    { .name = "twin",
      .keys = { 't' },
      .run = act_take_twin,
      .help = "take the twin copy's value for this field",
      .is_available = has_selection },
    { .name = "recompute",
      .keys = { 'C' },
      .run = act_recompute,
      .help = "recompute this checksum over the bytes as they are",
      .is_available = has_selection },

    { .heading = "Editing",
      .name = "edit",
      .keys = { 'e' },
      .run = act_edit,
      .help = "edit the field, or type bytes in the hex pane",
      .is_available = has_selection,
      .bar_label = "Edit",
      .shows_in_bar = is_editable },
    { .name = "mark",
      .keys = { 'v' },
      .run = act_mark,
      .help = "start or drop a range of bytes",
      .is_available = has_selection },
    { .name = "fill",
      .keys = { 'z' },
      .run = act_fill,
      .help = "fill the range, or the selection, with a pattern",
      .is_available = has_selection,
      .bar_label = "Fill",
      .shows_in_bar = has_range },
    { .name = "raw", .keys = { 'R' }, .run = act_raw, .help = "raw mode: no checksum or twin copy follows an edit" },
    { .name = "revert", .keys = { 'U' }, .run = act_revert, .help = "undo the last in-place save of the file" },
    { .name = "write-script",
      .run = act_write_script,
      .help = "write the pending changes as a script, to repeat them" },
    { .name = "run-script", .run = act_run_script, .help = "stage the commands of a script" },

    { .heading = "Changing files",
      .name = "editor",
      .keys = { 'V' },
      .run = act_editor,
      .help = "edit the text file in $VISUAL or $EDITOR",
      .is_available = is_on_file,
      .bar_label = "Editor",
      .shows_in_bar = is_on_text_file },
    { .name = "remove-files",
      .keys = { 'D', K_DELETE },
      .run = act_remove_files,
      .help = "remove the marked files, or else this file or folder",
      .is_available = can_remove_files,
      .bar_label = "Remove",
      .shows_in_bar = is_on_changeable_file },
    { .name = "mark-file",
      .keys = { '#' },
      .run = act_mark_file,
      .help = "mark the file or folder, or drop its mark",
      .is_available = is_on_file,
      .bar_label = "Mark",
      .shows_in_bar = is_on_changeable_file },
    { .name = "add-file",
      .keys = { 'a' },
      .run = act_add_file,
      .help = "among files: add a file, a folder or a link",
      .is_available = is_among_files,
      .bar_label = "Add",
      .shows_in_bar = is_on_changeable_file },
    { .name = "replace-file",
      .keys = { 'P' },
      .run = act_replace_file,
      .help = "replace the file or the part of a boot image; point a link elsewhere",
      .is_available = is_on_replaceable },
    { .name = "rename-file",
      .keys = { 'm' },
      .run = act_rename_file,
      .help = "rename the file or folder",
      .is_available = is_on_file },
    { .name = "attr",
      .keys = { 'M' },
      .run = act_attributes,
      .help = "change the file's mode, owner, label or capabilities",
      .is_available = is_among_files },
    { .name = "put", .run = act_put, .help = "add a file or a folder from disk", .is_available = is_in_filesystem },
    { .name = "mkdir", .run = act_mkdir, .help = "add an empty folder", .is_available = is_in_filesystem },
    { .name = "symlink", .run = act_symlink, .help = "add a symbolic link", .is_available = is_in_filesystem },

    { .heading = "Partitions",
      .name = "resize",
      .keys = { 'r' },
      .run = act_resize,
      .help = "grow or shrink the partition, with or without its filesystem",
      .bar_label = "Resize",
      .shows_in_bar = is_on_partition },
    { .name = "partitions",
      .keys = { 'p' },
      .run = act_partitions,
      .help = "show or leave the partition view",
      .bar_label = "Partitions",
      .shows_in_bar = has_table },
    { .name = "add-variable",
      .keys = { 'a' },
      .run = act_add_setting,
      .help = "among U-Boot's variables: add one",
      .is_available = is_in_settings,
      .bar_label = "Add" },
    { .name = "remove-variable",
      .keys = { 'D', K_DELETE },
      .run = act_remove_setting,
      .help = "among U-Boot's variables: remove this one",
      .is_available = is_in_settings,
      .bar_label = "Remove" },
    { .name = "add",
      .keys = { 'a' },
      .run = act_add,
      .help = "add a partition",
      .bar_label = "Add",
      .shows_in_bar = is_in_table },
    { .name = "remove",
      .keys = { 'D', K_DELETE },
      .run = act_remove,
      .help = "remove the partition",
      .bar_label = "Remove",
      .shows_in_bar = is_on_table_row },
    { .name = "replace",
      .keys = { 'P' },
      .run = act_replace,
      .help = "put a file's contents in the partition",
      .bar_label = "Replace",
      .shows_in_bar = is_on_partition },
    { .name = "rename",
      .keys = { 'm' },
      .run = act_rename,
      .help = "rename the partition",
      .bar_label = "Rename",
      .shows_in_bar = is_on_table_row },
    { .name = "move", .keys = { 'M' }, .run = act_move, .help = "move the partition to another group" },
    { .name = "groups", .keys = { 'G' }, .run = act_groups, .help = "add, limit or remove a group" },
    { .name = "resize-device",
      .keys = { 'Z' },
      .run = act_resize_device,
      .help = "change the size of the device itself" },
    { .name = "slot", .keys = { 's' }, .run = act_slot, .help = "choose the metadata slot to read and change" },
    { .name = "ops", .keys = { 'O' }, .run = act_ops, .help = "apply an op list" },
    { .name = "lpdump", .run = act_lpdump, .help = "show lpdump's text, and the lpmake command" },
    { .name = "lpmake", .run = act_lpmake, .help = "build a new image from lpmake's flags" },

    { .heading = "Files",
      .name = "extract",
      .keys = { 'x' },
      .run = act_extract,
      .help = "export the selection, or the range, to a file",
      .bar_label = "Extract",
      .shows_in_bar = can_extract },
    { .name = "convert",
      .keys = { 'c' },
      .run = act_convert,
      .help = "write the image, partition or range in another form" },
    { .name = "diff",
      .keys = { '=' },
      .run = act_diff,
      .help = "compare with another image",
      .bar_label = "Compare",
      .shows_in_bar = is_at_top },
    { .name = "diff-twin",
      .keys = { '%' },
      .run = act_diff_within,
      .help = "compare the selection with its other slot, or with its twin copy" },
    { .name = "report",
      .run = act_report,
      .help = "write info, hashes, layouts, findings and notes as HTML or Markdown" },
    { .name = "source", .run = act_source, .help = "give the old image of an incremental update" },
    { .name = "device", .run = act_device, .help = "give another device of a retrofit table" },

    { .heading = "Finding and learning",
      .name = "follow",
      .keys = { '>' },
      .run = act_follow,
      .help = "follow the pointer to what it names",
      .is_available = has_selection,
      .bar_label = "Follow",
      .shows_in_bar = can_follow },
    { .name = "back",
      .keys = { '<', K_BACKSPACE },
      .run = act_back,
      .help = "go back to before the last jump",
      .is_available = has_selection,
      .bar_label = "Back",
      .shows_in_bar = can_go_back },
    { .name = "explain",
      .keys = { 'd' },
      .run = act_explain,
      .help = "explain the selection, with a diagram",
      .is_available = has_selection,
      .bar_label = "Diagram" },
    { .name = "goto",
      .keys = { 'g' },
      .run = act_goto,
      .help = "go to an offset or a path",
      .is_available = has_selection,
      .bar_label = "Goto" },
    { .name = "find",
      .keys = { '/', K_F3 },
      .run = act_find,
      .help = "search for a name; in the hex pane, for text or hex bytes; in the text view, for text",
      .is_available = has_selection,
      .bar_label = "Find" },
    { .name = "find-next",
      .keys = { 'N' },
      .run = act_find_next,
      .help = "find the next match",
      .is_available = has_selection },
    { .name = "bookmark", .keys = { 'b' }, .run = act_bookmark, .help = "bookmark this place, with a note" },
    { .name = "bookmarks", .keys = { 'B' }, .run = act_bookmarks, .help = "list the bookmarks" },
    { .name = "layer",
      .keys = { 'L' },
      .run = act_layer,
      .help = "show the same byte one layer further out",
      .is_available = has_selection,
      .bar_label = "Layer",
      .only_moves = true },
    { .name = "inspector",
      .keys = { 'i' },
      .run = act_inspector,
      .help = "show the bytes at the cursor as numbers, time and text",
      .is_available = has_selection,
      .only_moves = true },
    { .name = "next-data",
      .keys = { ')' },
      .run = act_next_data,
      .help = "go to the next data, past holes, zeros and 0xff",
      .is_available = has_selection },
    { .name = "previous-data",
      .keys = { '(' },
      .run = act_previous_data,
      .help = "go to the previous data",
      .is_available = has_selection },
    { .name = "scan",
      .keys = { 'S' },
      .run = act_scan,
      .help = "look for known structures at any offset",
      .is_available = has_selection },
    { .name = "rebuild",
      .run = act_rebuild,
      .help = "propose a new GPT for a disk that has lost its own",
      .is_available = has_selection },
    { .name = "decode",
      .keys = { 'A' },
      .run = act_decode,
      .help = "decode as a format from the cursor, whatever its magic",
      .is_available = has_selection },
    { .name = "tour", .keys = { 'X' }, .run = act_tour, .help = "start or leave the demo's guided tour" },
    { .name = "tour-next", .keys = { '.' }, .run = act_tour_next, .help = "the tour's next stop" },
    { .name = "tour-back", .keys = { ',' }, .run = act_tour_back, .help = "the tour's previous stop" },

    { .heading = "Tree and panes",
      .name = "view-back",
      .keys = { '[' },
      .run = act_previous_view,
      .help = "show the right pane's previous view",
      .is_available = is_beside_tree,
      .only_moves = true },
    { .name = "scroll-down",
      .keys = { 'J' },
      .run = act_scroll_down,
      .help = "scroll the right pane down, from either pane",
      .is_available = is_beside_tree,
      .only_moves = true },
    { .name = "scroll-up",
      .keys = { 'K' },
      .run = act_scroll_up,
      .help = "scroll it up",
      .is_available = is_beside_tree,
      .only_moves = true },
    { .name = "wrap",
      .keys = { 'w' },
      .run = act_wrap,
      .help = "wrap long lines in the text view, or cut them",
      .is_available = has_selection,
      .only_moves = true },
    { .name = "zoom",
      .keys = { '+' },
      .run = act_zoom,
      .help = "let the pane with the cursor fill the screen, or show both again",
      .is_available = is_beside_tree,
      .only_moves = true },
    { .name = "divider-left",
      .keys = { '{' },
      .run = act_divider_left,
      .help = "move the divider to the left",
      .is_available = is_beside_tree,
      .only_moves = true },
    { .name = "divider-right",
      .keys = { '}' },
      .run = act_divider_right,
      .help = "move it to the right",
      .is_available = is_beside_tree,
      .only_moves = true },
    { .name = "filter",
      .keys = { '&' },
      .run = act_filter,
      .help = "show only the rows of this list that have some text in their names",
      .is_available = has_selection },
    { .name = "sort",
      .keys = { '^' },
      .run = act_sort,
      .help = "sort partitions and files by size, or as they are stored",
      .is_available = has_selection,
      .only_moves = true },
    { .name = "in-full",
      .keys = { 'E' },
      .run = act_in_full,
      .help = "show the last message in full, or else the selection's name, value and problems" },
    { .name = "list", .keys = { ';' }, .run = list_show_again, .help = "go back to the last list of problems or hits" },

    { .heading = "Moving",
      .name = "up",
      .keys = { K_UP, 'k' },
      .run = act_up,
      .help = "one row up",
      .only_moves = true },
    { .name = "down", .keys = { K_DOWN, 'j' }, .run = act_down, .help = "one row down", .only_moves = true },
    { .name = "left",
      .keys = { K_LEFT, 'h' },
      .run = act_left,
      .help = "close, or go to the parent; one byte back",
      .is_available = can_move_sideways,
      .only_moves = true },
    { .name = "right",
      .keys = { K_RIGHT, 'l' },
      .run = act_right,
      .help = "open, or go inside; one byte on",
      .is_available = can_move_sideways,
      .only_moves = true },
    { .name = "page-up",
      .keys = { K_PAGE_UP, K_CONTROL('b') },
      .run = act_page_up,
      .help = "one screen up",
      .only_moves = true },
    { .name = "page-down",
      .keys = { K_PAGE_DOWN, K_CONTROL('f') },
      .run = act_page_down,
      .help = "one screen down",
      .only_moves = true },
    { .name = "first", .keys = { K_HOME }, .run = act_first, .help = "to the start", .only_moves = true },
    { .name = "last", .keys = { K_END }, .run = act_last, .help = "to the end", .only_moves = true },
    { .name = "enter",
      .keys = { K_ENTER, ' ' },
      .run = act_enter,
      .help = "open or close; on a field or a byte, edit" },
    { .name = "escape",
      .keys = { K_ESCAPE },
      .run = act_escape,
      .help = "drop the range, the filter or the marks, or leave the partition view" },
};
const size_t action_count = COUNT_OF(actions);
