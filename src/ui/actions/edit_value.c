/* Editing the bytes at the cursor as one of the inspector's values. */
#include "base/units.h"
#include "ui/actions/actions.h"
#include "ui/widgets/dialog.h"

enum { LONGEST_TEXT = 32 };

struct reading {
    const char *name;
    enum { AS_UNSIGNED, AS_SIGNED, AS_TIME, AS_TEXT } kind;
    uint32_t size;
    bool is_big_endian;
};

static const struct reading readings[] = {
    { .name = "u8", .size = 1 },
    { .name = "u16", .size = 2 },
    { .name = "u32", .size = 4 },
    { .name = "u64", .size = 8 },
    { .name = "u16 big-endian", .size = 2, .is_big_endian = true },
    { .name = "u32 big-endian", .size = 4, .is_big_endian = true },
    { .name = "u64 big-endian", .size = 8, .is_big_endian = true },
    { .name = "s32", .kind = AS_SIGNED, .size = 4 },
    { .name = "time", .kind = AS_TIME, .size = 4 },
    { .name = "text", .kind = AS_TEXT, .size = 1 },
};

static const char *show_reading(struct arena *arena, const struct reading *reading, const uint8_t *bytes, size_t len)
{
    const uint64_t value = (reading->is_big_endian ? get_be : get_le)(bytes, reading->size);
    struct text text = { .arena = arena };

    if (reading->kind == AS_TEXT)
        text_add_escaped(&text, bytes, strnlen((const char *)bytes, len), "\\");
    else if (reading->kind == AS_TIME)
        text_add(&text, DATE_TEXT(value));
    else if (reading->kind == AS_SIGNED)
        text_printf(&text, "%" PRId32, (int32_t)value);
    else
        text_printf(&text, "%" PRIu64, value);
    return text_string(&text);
}

static bool parse_value(const struct reading *reading, const char *typed, uint64_t *value, struct error *err)
{
    if (reading->kind == AS_TIME)
        return ((units_parse_number(typed, value) || units_parse_date(typed, value)) && *value <= UINT32_MAX) ||
               error_set(err, "'%s' is not a time from 1970 to 2106, like 2009-01-01 12:00:00", typed);
    return units_parse_integer(typed, 8 * reading->size, value, err);
}

struct value_edit {
    const struct reading *reading;
    struct text bytes;
};

static const char *show_bytes(struct app *app, const char *typed, bool *acceptable, void *context)
{
    struct value_edit *edit = context;
    const struct reading *reading = edit->reading;
    uint8_t number[sizeof(uint64_t)];
    uint64_t value = 0;
    struct error err;

    edit->bytes = text_unescape(app->arena, typed, reading->kind == AS_TEXT ? strlen(typed) : 0);
    if (reading->kind != AS_TEXT) {
        *acceptable = parse_value(reading, typed, &value, &err);
        if (!*acceptable)
            return arena_string(app->arena, err.text);
        (reading->is_big_endian ? put_be : put_le)(number, reading->size, value);
        text_add_bytes(&edit->bytes, number, reading->size);
    }
    return arena_printf(app->arena, "Writes %zu byte%s: %.60s", edit->bytes.len, text_plural(edit->bytes.len),
                        text_hex(app->arena, (const uint8_t *)text_string(&edit->bytes), edit->bytes.len));
}

void act_edit_value(struct app *app)
{
    const struct place place = hex_place(app);
    struct menu menu = { .title = arena_printf(app->arena, "Edit the bytes at 0x%" PRIx64 " as", place.offset) };
    VEC(const struct reading *) offered = { 0 };
    uint8_t bytes[LONGEST_TEXT];

    if (!may_edit(app))
        return;

    const size_t len = place.source
                           ? source_read_some(place.source, place.offset, bytes,
                                              min_size(sub_floored(place.source->size, place.offset), sizeof bytes))
                           : 0;
    if (!len || place.source->read_only) {
        say_problem(app, "%s", len ? place.source->read_only : "there are no bytes here to edit");
        return;
    }
    for (const struct reading *reading = readings; reading < readings + COUNT_OF(readings); reading++) {
        if (reading->size > len)
            continue;
        VEC_PUSH(app->arena, &offered, reading);
        VEC_PUSH(app->arena, &menu.choices,
                 (struct choice){ .label = reading->name, .detail = show_reading(app->arena, reading, bytes, len) });
    }
    if (!offered.items || !menu_run(app, &menu))
        return;

    struct value_edit edit = { .reading = offered.items[menu.current] };
    const struct prompt prompt = { .label = edit.reading->name,
                                   .initial = menu.choices.items[menu.current].detail,
                                   .hint = edit.reading->kind == AS_TEXT
                                               ? "Only what you type is written; \\x00 ends it."
                                           : edit.reading->kind == AS_TIME ? "A date in UTC, or seconds since 1970."
                                                                           : "A number: 4096, -1, 0x1000 or 0x400+5*8.",
                                   .on_change = show_bytes,
                                   .context = &edit };
    if (prompt_run(app, &prompt) && edit.bytes.len)
        write_at_cursor(app, edit.bytes);
}
