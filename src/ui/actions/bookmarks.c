/* Bookmarks with notes, and the report that lists them. */
#include "ops/bookmarks.h"
#include "ops/diff.h"
#include "ops/report.h"
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"
#include "ui/widgets/list.h"

static const uint64_t NO_OFFSET = UINT64_MAX;

/* NULL, after saying why, if there is none. */
static const char *image_file(struct app *app)
{
    const char *file = document_files(app->document)->first->path;

    if (!file)
        say_problem(app, "this is not a file on disk, so it cannot have bookmarks");
    return file;
}

/* A byte is named by the partition or file whose contents it is in, or else by the structure that holds it. */
static struct mark mark_at_cursor(struct app *app, struct node *node)
{
    const struct place place = hex_place(app);
    struct node *holder = node;

    while (!node_is_data(holder))
        holder = holder->parent;
    if (place_of_node(app->arena, holder).source != place.source)
        holder = node;
    if (!app->focus->has_byte_cursor || !place.source || place_of_node(app->arena, holder).source != place.source)
        return (struct mark){ .path = diff_named_path(app->arena, node) };
    return (struct mark){ .path = diff_named_path(app->arena, holder), .has_offset = true, .offset = place.offset };
}

void act_bookmark(struct app *app)
{
    const char *file = image_file(app);
    struct node *node = app->focus->has_byte_cursor ? selected(app) : focused_node(app);
    struct bookmarks bookmarks;
    struct error err;

    if (!file)
        return;
    if (!node) {
        say_problem(app, "select a partition, a file, a field or a byte to bookmark");
        return;
    }
    if (!bookmarks_load(app->arena, file, &bookmarks, &err)) {
        say_error(app, &err);
        return;
    }

    struct mark mark = mark_at_cursor(app, node);
    const struct mark *old = bookmarks_find(&bookmarks, &mark);
    const char *place = mark_place_text(app->arena, &mark);
    mark.note = prompt_run(
        app, &(struct prompt){ .label = "Note",
                               .initial = old ? old->note : NULL,
                               .hint = arena_printf(app->arena, "For the bookmark on %s. It may be empty.", place) });
    if (mark.note && bookmarks_set(file, &mark, &err))
        say_done(app, "bookmarked %s; B lists them", place);
    else if (mark.note)
        say_problem(app, "%s. Your note was: %s", err.text, mark.note);
}

static void go_to_mark(struct app *app, const struct list_row *row)
{
    struct node *node = document_resolve(app->arena, app->document, row->path, NULL);

    jump_to_path(app, row->path);
    if (!node) {
        say_problem(app, "%s is no longer there", row->path);
    } else if (row->offset != NO_OFFSET) {
        const struct place place = { .source = place_of_node(app->arena, node).source, .offset = row->offset };

        hex_go(app, place);
        app->focus = &hex_view;
        if (!place.source || place.offset >= place.source->size)
            say_problem(app, "0x%" PRIx64 " is now past the end", place.offset);
    }
}

static void remove_mark(struct app *app, const struct list_row *row)
{
    const bool has_offset = row->offset != NO_OFFSET;
    const struct mark mark = { .path = row->path, .has_offset = has_offset, .offset = has_offset ? row->offset : 0 };
    struct error err;

    if (confirm(app, "Remove this bookmark?", row->more, "Remove it") && !bookmarks_set(image_file(app), &mark, &err))
        say_error(app, &err);
    else
        act_bookmarks(app);
}

void act_bookmarks(struct app *app)
{
    const char *file = image_file(app);
    struct bookmarks bookmarks;
    struct error err;

    if (!file)
        return;
    if (!bookmarks_load(app->arena, file, &bookmarks, &err)) {
        say_error(app, &err);
        if (!bookmarks.marks.count)
            return;
    }

    struct list *list =
        list_new(app, &(struct list_options){ .title = bookmarks.is_outdated ? "Bookmarks (the file has changed since)"
                                                                             : "Bookmarks",
                                              .if_empty = "no bookmarks; b sets one",
                                              .go = go_to_mark,
                                              .remove = remove_mark });
    VEC_EACH (const struct mark, mark, &bookmarks.marks) {
        const char *place = mark_place_text(app->arena, mark);

        list_add(list, &(struct list_row){ .label = place,
                                           .detail = mark->note,
                                           .more = *mark->note ? arena_printf(app->arena, "%s: %s", place, mark->note)
                                                               : place,
                                           .path = mark->path,
                                           .offset = mark->has_offset ? mark->offset : NO_OFFSET });
    }
    list_show(app, list, NULL);
}

void act_report(struct app *app)
{
    const char *name = document_name(app->document);
    struct report_request request = { 0 };
    string_list warnings = { 0 };
    struct error err;

    if (!may_write(app))
        return;
    request.out = ask_file(app, "Report (.html or .md)", suggested_name(app->arena, name, "-report.html"));
    if (!request.out)
        return;
    while (!op_report(app->arena, app->document, &request, &warnings, &err))
        if (!(request.overwrite = ask_to_overwrite(app, &err)))
            return;
    if (warnings.count)
        say_problem(app, "wrote %s, but %s", request.out, warnings.items[0]);
    else
        say_done(app, "wrote %s", request.out);
}
