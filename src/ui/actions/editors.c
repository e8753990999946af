/* Editors for fields and bytes. Each keystroke stages the edit anew, so that the checksums show as they would be. */
#include "base/units.h"
#include "model/path.h"
#include "model/value.h"
#include "ops/change.h"
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"
#include "ui/words.h"

bool ask_to_force(struct app *app, const struct error *err, const char *consequence)
{
    const char *question = arena_printf(app->arena, "%s.\n \n%s", in_screen_words(app->arena, err->text), consequence);
    if (err->remedy != REMEDY_FORCE)
        say_problem(app, "%s", err->text);
    return err->remedy == REMEDY_FORCE && confirm(app, "Are you sure?", question, "Go on anyway");
}

bool may_edit(struct app *app)
{
    struct error err;

    if (doc_is_writable(app->doc, &err))
        return true;
    say_problem(app, "%s", err.text);
    return false;
}

bool review_last_step(struct app *app)
{
    struct page page = { app->arena, .title = "Plan" };

    page_add_step(&page, doc_last_step(app->doc));
    app->is_previewing = true;

    const bool accepted = page_show(app, &page, "Enter Stage it") == K_ENTER;
    app->is_previewing = false;
    if (accepted) {
        say_done(app, "staged: %s", doc_last_step(app->doc)->title);
        return true;
    }
    doc_retract(app->doc);
    return false;
}

bool stage_and_review(struct app *app, operation *run, const void *context)
{
    struct error err;

    if (!run(app, context, false, &err)) {
        if (!ask_to_force(app, &err, "This refusal protects data. Going on overrides it, and shows the plan first."))
            return false;
        if (!run(app, context, true, &err)) {
            say_problem(app, "%s", err.text);
            return false;
        }
    }
    return review_last_step(app);
}

static void drop_preview(struct app *app, size_t steps)
{
    while (app->doc->steps_done > steps)
        doc_retract(app->doc);
}

/* An edit with something to say is shown as a plan; any other speaks for itself on the screen. */
static void finish_preview(struct app *app, size_t steps, bool accepted)
{
    const struct step *step = app->doc->steps_done > steps ? doc_last_step(app->doc) : NULL;

    app->is_previewing = false;
    keep(&app->message, NULL);
    /* Valid checksums over a wrong value hide it from a device; in raw mode the user means to break things. */
    if (accepted && step && !app->doc->raw)
        op_warn_of_new_errors(app->doc, &(string_list){ (const char *[]){ kept(&app->tree.path) }, 1, 1 });
    if (!accepted || !step || !step->splices.count)
        drop_preview(app, steps);
    else if (step->warnings.count || step->notes.count)
        review_last_step(app);
}

struct field_edit {
    const char *path, *value;
    size_t steps;
    struct error err;
};

static bool set_field(struct app *app, const void *context, bool force, struct error *err)
{
    const struct field_edit *edit = context;
    const char *assignment = arena_printf(app->arena, "%s=%s", edit->path, edit->value);

    return op_set(app->doc, &(string_list){ &assignment, 1, 1 }, force, err);
}

static const char *preview_value(struct app *app, const char *text, bool *acceptable, void *context)
{
    struct field_edit *edit = context;

    drop_preview(app, edit->steps);
    edit->value = text;
    edit->err = (struct error){ 0 };
    if (set_field(app, edit, false, &edit->err))
        return NULL;
    *acceptable = edit->err.remedy == REMEDY_FORCE;

    /* The path is on the screen already. */
    const char *prefix = arena_printf(app->arena, "cannot set %s: ", edit->path);
    return edit->err.text + (text_starts_with(edit->err.text, prefix) ? strlen(prefix) : 0);
}

static const char *hint_for(struct arena *arena, const struct field *field, uint64_t size)
{
    if (field->unit == UNIT_BYTES || field->unit == UNIT_SECTORS)
        return field->unit == UNIT_BYTES ? "A number of bytes, or a size: 4096, 0x1000, 64K, 1.5G."
                                         : "A number of sectors, or a size: 2048, 0x800, 1M.";
    if (field->unit == UNIT_TIME)
        return "A date in UTC, like 2009-01-01 12:00:00, or seconds since 1970.";
    if (field->type == UUID || field->type == GUID)
        return "32 hex digits, with or without dashes; 'random' makes a new one.";
    if (field->type == BYTES)
        return arena_printf(arena, "%" PRIu64 " hex digits.", 2 * size);
    if (field->type == TEXT || field->type == UTF16 || field->type == WORDS)
        return field->type == WORDS ? "Typing replaces the text; press an arrow key first to edit it."
                                    : arena_printf(arena, "Text of up to %" PRIu64 " bytes; \\xNN is one byte.", size);
    return "A number: 4096 or 0x1000.";
}

static bool edit_as_text(struct app *app, struct field_edit *edit, const struct node *node)
{
    const struct field *field = node->field;
    uint64_t number = 0;
    const bool is_number = value_number(node, &number);
    const char *initial = is_number && field->unit == UNIT_TIME && number ? arena_string(app->arena, DATE_TEXT(number))
                          : is_number && field->unit >= UNIT_HEX ? arena_printf(app->arena, "0x%" PRIx64, number)
                                                                 : value_text(app->arena, node);

    return prompt_run(app, &(struct prompt){ arena_string(app->arena, node->name), initial,
                                             hint_for(app->arena, field, node->size), preview_value, .context = edit });
}

struct name_edit {
    struct field_edit *edit;
    const struct value_name *names;
    uint64_t original;
};

static void preview_names(struct app *app, const struct menu *menu)
{
    const struct name_edit *context = menu->context;
    const struct value_name *current = &context->names[menu->current];
    uint64_t value = menu->has_ticks ? context->original : current->value;
    bool acceptable = true;

    for (size_t i = 0; menu->has_ticks && i < menu->choices.count; i++) {
        const struct value_name *flag = &context->names[i];

        /* Names that share a mask are values of one setting, so ticking one unticks the others. */
        if (flag->mask && flag->mask == current->mask && flag != current)
            menu->choices.items[i].is_ticked = false;
        value &= ~(flag->value | flag->mask);
    }
    for (size_t i = 0; menu->has_ticks && i < menu->choices.count; i++)
        value |= menu->choices.items[i].is_ticked ? context->names[i].value : 0;
    preview_value(app, arena_printf(app->arena, "%" PRIu64, value), &acceptable, context->edit);
}

static bool edit_by_names(struct app *app, struct field_edit *edit, const struct field *field, uint64_t value)
{
    struct name_edit context = { edit, field->flags ? field->flags : field->names, value };
    struct menu menu = { field->name, .has_ticks = field->flags, .on_change = preview_names, .context = &context };

    for (const struct value_name *name = context.names; name->name; name++) {
        menu.current = !field->flags && name->value == value ? menu.choices.count : menu.current;
        VEC_PUSH(app->arena, &menu.choices,
                 (struct choice){ name->name, arena_printf(app->arena, "0x%" PRIx64, name->value),
                                  .is_ticked = (value & (name->value | name->mask)) == name->value });
    }
    if (!menu_run(app, &menu))
        return false;
    preview_names(app, &menu);
    return true;
}

static void edit_field(struct app *app, const struct node *node)
{
    struct field_edit edit = { path_of(app->arena, node), .steps = app->doc->steps_done };
    uint64_t value = 0;

    app->is_previewing = true;

    const bool accepted = (node->field->flags || node->field->names) && value_number(node, &value)
                              ? edit_by_names(app, &edit, node->field, value)
                              : edit_as_text(app, &edit, node);
    finish_preview(app, edit.steps, accepted);
    if (accepted && *edit.err.text)
        stage_and_review(app, set_field, &edit);
}

struct typing {
    uint64_t start;
    struct text digits;
    size_t accepted; /* how many of the digits are known to stage without an error */
    bool is_changed; /* since they were last staged */
    size_t steps;
    const char *path; /* of the node at the start */
};

/* All that was typed is staged as one write, so that twins and checksums are judged as they were before the first key.
 */
static bool restage(struct app *app, struct typing *typing, struct error *err)
{
    const size_t len = (typing->digits.len + 1) / 2;
    struct text bytes = { 0 };
    bool ok = true;

    drop_preview(app, typing->steps);
    keep(&app->tree.path, typing->path);
    app->tree.generation = 0;
    app->hex.offset = app->hex.lost_offset = typing->start;

    const struct place place = hex_place(app);
    const uint64_t old = source_le(place.source, typing->start + typing->digits.len / 2, 1);
    if (len &&
        text_parse_hex(app->arena,
                       typing->digits.len % 2 ? arena_printf(app->arena, "%s%" PRIx64, typing->digits.chars, old & 15)
                                              : typing->digits.chars,
                       &bytes, NULL))
        ok = op_poke(selected(app), place, (const uint8_t *)bytes.chars, len, len, false, err);
    hex_go(app, (struct place){ hex_place(app).source, typing->start + typing->digits.len / 2 });
    app->hex.on_second_digit = typing->digits.len % 2;
    return ok;
}

static bool restage_first(struct app *app, const struct typing *typing, size_t digits, struct error *err)
{
    struct typing shorter = *typing;

    shorter.digits = (struct text){ .arena = app->arena };
    text_add_bytes(&shorter.digits, text_string(&typing->digits), digits);
    return restage(app, &shorter, err);
}

/* Digits that arrive together are staged together. If that fails, those before the first refused one stay. */
static void stage_typed_digits(struct app *app, struct typing *typing)
{
    struct error err;

    if (!typing->is_changed)
        return;
    typing->is_changed = false;
    if (restage(app, typing, &err)) {
        typing->accepted = typing->digits.len;
        return;
    }
    for (size_t refused = typing->digits.len; typing->accepted + 1 < refused;) {
        const size_t middle = (typing->accepted + refused) / 2;

        *(restage_first(app, typing, middle, &err) ? &typing->accepted : &refused) = middle;
    }
    typing->digits.len = typing->accepted;
    text_add(&typing->digits, "");
    restage(app, typing, NULL);
    say_problem(app, "%s", err.text);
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

/* A paste goes in whole or not at all: picking the hex digits out of other text would write bytes that nobody meant. */
static void paste_bytes(struct app *app, struct typing *typing, const char *text)
{
    struct text pasted = { .arena = app->arena };
    const bool is_hex = text && add_pasted_digits(&pasted, text);
    struct error err;

    stage_typed_digits(app, typing);
    if (!text) {
        say_problem(app, "nothing was pasted: the limit is %dK", LONGEST_PASTE_KIB);
    } else if (!is_hex) {
        say_problem(app, "nothing was pasted: the text is not hex bytes, like c0 ff ee");
    } else if (typing->digits.len % 2) {
        say_problem(app, "nothing was pasted: type this byte's second digit first");
    } else {
        text_add(&typing->digits, text_string(&pasted));
        if (restage(app, typing, &err)) {
            typing->accepted = typing->digits.len;
            return;
        }
        typing->digits.len = typing->accepted;
        text_add(&typing->digits, "");
        restage(app, typing, NULL);
        say_problem(app, "nothing was pasted: %s", err.text);
    }
}

static void type_bytes(struct app *app)
{
    struct typing typing = { .start = hex_place(app).offset,
                             .digits = { .arena = app->arena },
                             .steps = app->doc->steps_done,
                             .path = arena_string(app->arena, kept(&app->tree.path)) };
    struct key key = { .code = K_NONE };

    app->is_previewing = true;
    app->hex.has_anchor = false;
    while (key.code != K_ENTER && !key_cancels(key)) {
        if (!input_is_waiting(app)) {
            stage_typed_digits(app, &typing);
            draw_frame(app);
            draw_answers("0-f Type bytes|Bksp Take back|Enter Keep|Esc Cancel");
            screen_show(NULL);
        }
        key = input_read(app, -1);
        if (key.code == K_PASTE) {
            keep(&app->message, NULL);
            paste_bytes(app, &typing, key.text);
        } else if (key.code == K_BACKSPACE || (key.code < 0x80 && hex_digit_value(key.code) >= 0)) {
            keep(&app->message, NULL);
            type_into(&typing.digits, key);
            typing.accepted = min_size(typing.accepted, typing.digits.len);
            typing.is_changed = true;
        }
    }
    stage_typed_digits(app, &typing);
    app->hex.on_second_digit = false;
    /* What was typed stays a step, so that it is named among the changes that were dropped. */
    if (key.code == K_HANGUP)
        return;
    if (key.code == K_ENTER || app->doc->steps_done == typing.steps) {
        finish_preview(app, typing.steps, true);
        return;
    }
    app->is_previewing = false;
    doc_undo(app->doc);
    say_done(app, "what you typed is undone; Ctrl-R brings it back");
}

void act_edit(struct app *app)
{
    const struct node *node = selected(app);
    const struct source *source = hex_place(app).source;

    if (!may_edit(app))
        return;
    if (!app->focus->has_byte_cursor && node->field) {
        edit_field(app, node);
    } else if (!source || !source->size || source->read_only) {
        say_problem(app, "%s", source && source->read_only ? source->read_only : "there are no bytes here to edit");
    } else {
        app->focus = &hex_view;
        type_bytes(app);
    }
}

struct fill {
    struct range range;
    struct text pattern;
};

static bool fill_range(struct app *app, const void *context, bool force, struct error *err)
{
    const struct fill *fill = context;
    struct node *node = selected(app);
    const struct place place = { app->hex.has_anchor ? hex_place(app).source : node->source, fill->range.start };

    return op_poke(node, place, (const uint8_t *)fill->pattern.chars, fill->pattern.len, fill->range.len, force, err);
}

void act_fill(struct app *app)
{
    const struct node *node = selected(app);
    struct fill fill = { .range = app->hex.has_anchor
                                      ? hex_range(app)
                                      : (struct range){ node->offset, node_is_data(node) ? 0 : node->size } };

    if (!fill.range.len) {
        say_problem(app, "select a field, or mark a range with v, first");
        return;
    }

    const char *text =
        prompt_run(app, &(struct prompt){ arena_printf(app->arena, "Fill %s with", SIZE_TEXT(fill.range.len)), "00",
                                          .hint = "Hex bytes, which are repeated." });
    struct error err;
    if (text && !text_parse_hex(app->arena, text, &fill.pattern, &err))
        say_problem(app, "%s", err.text);
    else if (text && stage_and_review(app, fill_range, &fill))
        app->hex.has_anchor = false;
}

void act_undo(struct app *app)
{
    const struct step *step = doc_undo(app->doc);

    step ? say_done(app, "undone: %s", step->title) : say_problem(app, "nothing to undo");
}

void act_redo(struct app *app)
{
    const struct step *step = doc_redo(app->doc);

    step ? say_done(app, "redone: %s", step->title) : say_problem(app, "nothing to redo");
}

void act_raw(struct app *app)
{
    app->doc->raw = !app->doc->raw;
    say_done(app, app->doc->raw ? "raw mode: only the bytes you change will change"
                                : "checksums and twin copies follow edits again");
}
