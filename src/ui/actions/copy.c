/* Taking something along: a value, a path, bytes or their hashes, to the clipboard. */
#include "base/units.h"
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ops/export.h"
#include "ops/hash.h"
#include "ui/actions/actions.h"
#include "ui/term/clipboard.h"
#include "ui/widgets/dialog.h"

/* A choice's detail is the start of its text. */
struct offers {
    struct menu menu;
    string_list texts;
};

static void offer(struct app *app, struct offers *offers, const char *label, const char *text)
{
    const char *start = arena_substring(app->arena, text, 200);

    VEC_PUSH(app->arena, &offers->menu.choices, (struct choice){ .label = label, .detail = start });
    VEC_PUSH(app->arena, &offers->texts, text);
}

static void copy_choice(struct app *app, struct offers *offers)
{
    struct error err;

    if (!menu_run(app, &offers->menu))
        return;

    const char *text = offers->texts.items[offers->menu.current];
    if (clipboard_set(text, strlen(text), &err))
        say_done(app, "%s: sent to the terminal's clipboard", offers->menu.choices.items[offers->menu.current].label);
    else
        say_error(app, &err);
}

/* Control characters could act as keys where the text is pasted. */
static const char *as_text(struct arena *arena, const uint8_t *bytes, size_t len)
{
    struct text text = { .arena = arena };

    for (size_t start = 0, at = 0; at <= len; at++) {
        if (at < len && bytes[at] != '\n' && bytes[at] != '\t')
            continue;
        text_add_escaped(&text, bytes + start, at - start, "");
        text_add_bytes(&text, bytes + at, at < len);
        start = at + 1;
    }
    return text_string(&text);
}

static bool offer_bytes(struct app *app, struct offers *offers, struct source *source, struct range range,
                        struct error *err)
{
    struct text array = { .arena = app->arena };

    if (range.len > LONGEST_COPY)
        return error_set(err, "%s is too much for the clipboard; x writes it to a file", SIZE_TEXT(range.len));

    const size_t len = (size_t)range.len;
    uint8_t *bytes = arena_alloc(app->arena, len);
    if (!source_read(source, range.start, bytes, len, err))
        return false;
    for (size_t i = 0; i < len; i++)
        text_printf(&array, "%s0x%02x", i ? ", " : "", bytes[i]);
    offer(app, offers, "hex", text_hex(app->arena, bytes, len));
    offer(app, offers, "text", as_text(app->arena, bytes, len));
    offer(app, offers, "array", text_string(&array));
    return true;
}

void act_copy(struct app *app)
{
    struct offers offers = { .menu.title = "Copy" };
    struct node *node = selected(app);
    const struct place place = hex_place(app);
    struct error err;

    if (app->hex.has_anchor && !offer_bytes(app, &offers, place.source, hex_range(app), &err)) {
        say_error(app, &err);
        return;
    }
    const char *value = app->hex.has_anchor ? NULL : value_text(app->arena, node);
    if (value)
        offer(app, &offers, "value", value);
    offer(app, &offers, "path", node->parent ? path_of(app->arena, node) : text_safe(app->arena, node->name));
    if (place.source)
        offer(app, &offers, "offset",
              arena_printf(app->arena, "0x%" PRIx64, app->hex.has_anchor ? hex_range(app).start : place.offset));
    if (!app->hex.has_anchor && node->size && node->size <= LONGEST_COPY) {
        struct source *content = node_content(app->arena, node, NULL);

        if (content)
            offer_bytes(app, &offers, content, (struct range){ 0, content->size }, NULL);
    }
    copy_choice(app, &offers);
}

struct hash_job {
    struct source *source;
    struct hashes hashes;
};

static bool run_hashes(void *context, struct error *err)
{
    struct hash_job *job = context;

    return op_hash(job->source, (struct range){ 0, job->source->size }, &job->hashes, err);
}

void act_hash(struct app *app)
{
    struct node *node = selected(app);
    struct hash_job job = { .hashes.is_wanted = { true, true, true, true } };
    string_list warnings = { 0 };
    struct error err;

    job.source = app->hex.has_anchor
                     ? export_range(app->arena, hex_place(app).source, hex_range(app), false, &warnings, &err)
                     : export_source(app->arena, node, false, &warnings, &err);

    const char *subject = app->hex.has_anchor ? arena_printf(app->arena, "from 0x%" PRIx64, hex_range(app).start)
                                              : arena_printf(app->arena, "of %s", node->name);
    if (!job.source || !app_run_in_background(app, run_hashes, &job, &err)) {
        say_problem(app, "%s", err.text);
        return;
    }

    struct offers offers = { .menu.title = arena_printf(app->arena, "%s %s; Enter copies a hash",
                                                        EXACT_TEXT(job.source->size), subject) };
    for (size_t i = 0; i < HASH_KIND_COUNT; i++)
        offer(app, &offers, hash_names[i], job.hashes.hex[i]);
    copy_choice(app, &offers);
}
