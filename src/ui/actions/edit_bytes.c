/* Typing, pasting and filling bytes. */
#include "base/units.h"
#include "ops/change.h"
#include "ui/actions/actions.h"
#include "ui/remedies.h"
#include "ui/widgets/dialog.h"

/* A write at the cursor. It finds its source anew each time it is staged, since the tree may have been rebuilt. */
struct fill {
    struct app *app;
    bool in_hex_pane; /* the range counts in the layer that the pane shows, and not in the selection's own */
    struct range range;
    struct text pattern;
};

static bool stage_fill(struct document *document, const struct operation *operation, struct error *err)
{
    const struct fill *fill = operation->request;
    struct node *node = selected(fill->app);
    const struct place place = { .source = fill->in_hex_pane ? hex_place(fill->app).source : node->source,
                                 .offset = fill->range.start };

    (void)document;
    return op_poke(node, place, (const uint8_t *)fill->pattern.chars, fill->pattern.len, fill->range.len,
                   operation->force, err);
}

static struct operation operation_fill(const struct fill *fill)
{
    return (struct operation){ .stage = stage_fill, .request = fill };
}

struct typing {
    uint64_t start;
    struct text digits;
    size_t accepted;  /* how many of the digits are known to stage without an error */
    bool is_changed;  /* since they were last staged */
    const char *path; /* of the node at the start */
};

/* Drops the draft, and puts the cursor back where the typing began. Returns the write that the digits stand for. */
static struct fill rewind_typing(struct app *app, const struct typing *typing)
{
    struct fill fill = { .app = app, .in_hex_pane = true, .range = { typing->start, (typing->digits.len + 1) / 2 } };

    document_drop_preview(app->document);
    owned_text_set(&app->tree.path, typing->path);
    app->tree.generation = 0;
    app->hex.offset = app->hex.lost_offset = typing->start;

    const uint64_t old = source_le(hex_place(app).source, typing->start + typing->digits.len / 2, 1);
    if (fill.range.len)
        text_parse_hex(app->arena,
                       typing->digits.len % 2 ? arena_printf(app->arena, "%s%" PRIx64, typing->digits.chars, old & 15)
                                              : typing->digits.chars,
                       &fill.pattern, NULL);
    return fill;
}

static void go_past_digits(struct app *app, const struct typing *typing)
{
    hex_go(app, (struct place){ .source = hex_place(app).source, .offset = typing->start + typing->digits.len / 2 });
}

/* Stages all the digits again as one write, so that twins and checksums are judged as they were before the first. */
static bool stage_digits(struct app *app, struct typing *typing, struct error *err)
{
    const struct fill fill = rewind_typing(app, typing);
    const bool ok = !fill.pattern.len || stage_draft(app, operation_fill(&fill), err);

    go_past_digits(app, typing);
    app->hex.on_second_digit = typing->digits.len % 2;
    return ok;
}

static bool stage_first_digits(struct app *app, const struct typing *typing, size_t digits, struct error *err)
{
    struct typing shorter = *typing;

    shorter.digits = (struct text){ .arena = app->arena };
    text_add_bytes(&shorter.digits, text_string(&typing->digits), digits);
    return stage_digits(app, &shorter, err);
}

/* Digits that arrive together are staged together. If that fails, those before the first refused one stay. */
static void stage_typed_digits(struct app *app, struct typing *typing)
{
    struct error err;

    if (!typing->is_changed)
        return;
    typing->is_changed = false;
    if (stage_digits(app, typing, &err)) {
        typing->accepted = typing->digits.len;
        return;
    }
    for (size_t refused = typing->digits.len; typing->accepted + 1 < refused;) {
        const size_t middle = (typing->accepted + refused) / 2;

        *(stage_first_digits(app, typing, middle, &err) ? &typing->accepted : &refused) = middle;
    }
    typing->accepted -= app->hex.in_text_column ? typing->accepted % 2 : 0;
    typing->digits.len = typing->accepted;
    text_add(&typing->digits, "");
    stage_digits(app, typing, NULL);
    say_error(app, &err);
}

/* Takes "c0ffee", "c0 ff ee", "c0:ff:ee" and "0xc0, 0xff, 0xee". False unless the text is all whole bytes. */
static bool add_pasted_digits(struct text *digits, const char *text)
{
    static const char SEPARATORS[] = " \t\r\n,:-";

    for (const char *at = text + strspn(text, SEPARATORS); *at; at += strspn(at, SEPARATORS)) {
        at += at[0] == '0' && (at[1] == 'x' || at[1] == 'X') ? 2 : 0;

        const size_t len = strspn(at, "0123456789abcdefABCDEF");
        if (!len || len % 2)
            return false;
        text_add_bytes(digits, at, len);
        at += len;
    }
    return true;
}

/* Terminals paste a line end as a carriage return. */
static bool add_pasted_text(struct text *digits, const char *text)
{
    for (const char *at = text; *at; at++)
        text_printf(digits, "%02x", *at == '\r' && at[1] != '\n' ? '\n' : (uint8_t)*at);
    return true;
}

/* A paste goes in whole or not at all: picking the hex digits out of other text would write bytes that nobody meant. */
static void paste_bytes(struct app *app, struct typing *typing, const char *text)
{
    struct text pasted = { .arena = app->arena };
    const bool is_usable = text && (app->hex.in_text_column ? add_pasted_text : add_pasted_digits)(&pasted, text);
    struct error err;

    stage_typed_digits(app, typing);
    if (!text) {
        say_problem(app, "nothing was pasted: the limit is %dK", LONGEST_PASTE_KIB);
    } else if (!is_usable) {
        say_problem(app, "nothing was pasted: the text is not hex bytes, like c0 ff ee; Tab takes text");
    } else if (typing->digits.len % 2) {
        say_problem(app, "nothing was pasted: type this byte's second digit first");
    } else {
        text_add(&typing->digits, text_string(&pasted));
        if (stage_digits(app, typing, &err)) {
            typing->accepted = typing->digits.len;
            return;
        }
        typing->digits.len = typing->accepted;
        text_add(&typing->digits, "");
        stage_digits(app, typing, NULL);
        say_problem(app, "nothing was pasted: %s", error_with_remedy(app->arena, &err));
    }
}

static void keep_typing(struct app *app, const struct typing *typing)
{
    const struct fill fill = rewind_typing(app, typing);

    end_drafts(app);
    if (fill.pattern.len)
        stage_directly(app, operation_fill(&fill));
    go_past_digits(app, typing);
}

/* Esc may be a slip, so the typing can be redone, unless that would take the place of other steps that can. */
static void cancel_typing(struct app *app)
{
    const struct history *history = document_history(app->document);
    const bool has_typed = history->preview.count, can_keep = has_typed && history->done == history->steps.count;

    if (can_keep) {
        document_commit_preview(app->document);
        document_undo(app->document);
    }
    end_drafts(app);
    if (has_typed)
        say_done(app, can_keep ? "what you typed is undone; Ctrl-R brings it back" : "what you typed is dropped");
}

/* Text is kept as the digits of its UTF-8, so both columns can add to one write. */
static void type_key(struct app *app, struct typing *typing, struct key key)
{
    struct text character = { .arena = app->arena };
    const bool is_text = app->hex.in_text_column;

    if (key.code == K_BACKSPACE && is_text) {
        typing->digits.len = (size_t)sub_floored(typing->digits.len, 2);
        text_add(&typing->digits, "");
    } else if (is_text) {
        type_into(&character, key);
        text_add_hex(&typing->digits, (const uint8_t *)text_string(&character), character.len);
    } else if (key.code == K_BACKSPACE || (key.code < 0x80 && hex_digit_value(key.code) >= 0)) {
        type_into(&typing->digits, key);
    } else {
        if (key.code != ' ')
            say_problem(app, "that is no hex digit; Tab goes to the text column");
        return;
    }
    typing->accepted = min_size(typing->accepted, typing->digits.len);
    typing->is_changed = true;
}

static void switch_column(struct app *app, struct typing *typing)
{
    stage_typed_digits(app, typing);
    if (typing->digits.len % 2)
        say_problem(app, "type this byte's second digit first");
    else
        app->hex.in_text_column = !app->hex.in_text_column;
}

void edit_bytes(struct app *app)
{
    struct typing typing = { .start = hex_place(app).offset,
                             .digits = { .arena = app->arena },
                             .path = arena_string(app->arena, selected_path(app)) };
    struct key key = { .code = K_NONE };

    app->is_previewing = true;
    app->hex.has_anchor = false;
    while (key.code != K_ENTER && !key_cancels(key)) {
        if (!input_is_waiting(app)) {
            stage_typed_digits(app, &typing);
            draw_frame(app);
            draw_answers(app->hex.in_text_column ? "a-z Type text|Tab Hex|Bksp Take back|Enter Keep|Esc Cancel"
                                                 : "0-f Type bytes|Tab Text|Bksp Take back|Enter Keep|Esc Cancel");
            screen_show(NULL);
        }
        key = input_read(app, -1);
        if (key.code == K_PASTE) {
            clear_message(app);
            paste_bytes(app, &typing, key.text);
        } else if (key.code == K_TAB) {
            clear_message(app);
            switch_column(app, &typing);
        } else if (key.code == K_BACKSPACE || key_is_text(key)) {
            clear_message(app);
            type_key(app, &typing, key);
        }
    }
    stage_typed_digits(app, &typing);
    app->hex.on_second_digit = app->hex.in_text_column = false;
    /* What was typed stays a step, so that it is named among the changes that were dropped. */
    if (key.code == K_HANGUP)
        document_commit_preview(app->document);
    else if (key.code == K_ENTER)
        keep_typing(app, &typing);
    else
        cancel_typing(app);
}

void write_at_cursor(struct app *app, struct text bytes)
{
    const struct fill fill = {
        .app = app, .in_hex_pane = true, .range = { hex_place(app).offset, bytes.len }, .pattern = bytes
    };

    stage_directly(app, operation_fill(&fill));
}

void act_fill(struct app *app)
{
    const struct node *node = selected(app);
    struct fill fill = { .app = app,
                         .in_hex_pane = app->hex.has_anchor,
                         .range = app->hex.has_anchor
                                      ? hex_range(app)
                                      : (struct range){ node->offset, node_is_data(node) ? 0 : node->size } };

    if (!fill.range.len) {
        say_problem(app, "select a field, or mark a range with v, first");
        return;
    }

    const char *text =
        prompt_run(app, &(struct prompt){ .label = arena_printf(app->arena, "Fill %s with", SIZE_TEXT(fill.range.len)),
                                          .initial = "00",
                                          .hint = "Hex bytes, which are repeated." });
    struct error err;
    if (text && !text_parse_hex(app->arena, text, &fill.pattern, &err))
        say_error(app, &err);
    else if (text && stage_and_review(app, operation_fill(&fill)))
        app->hex.has_anchor = false;
}
