/* Editing a field. The edit is staged again after each change, so the screen shows the checksums as they would be. */
#include "base/units.h"
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ops/change.h"
#include "ui/actions/actions.h"
#include "ui/actions/files.h"
#include "ui/remedies.h"
#include "ui/widgets/dialog.h"

struct field_edit {
    const char *path;
    string_list assignments; /* the one that was tried last */
    struct error err;
};

static const char *preview_value(struct app *app, const char *text, bool *acceptable, void *context)
{
    struct field_edit *edit = context;

    edit->assignments.count = 0;
    VEC_PUSH(app->arena, &edit->assignments, arena_printf(app->arena, "%s=%s", edit->path, text));
    if (stage_draft(app, operation_set(&edit->assignments), &edit->err))
        return NULL;
    *acceptable = edit->err.remedy == REMEDY_FORCE;

    /* The path is on the screen already. */
    const char *prefix = arena_printf(app->arena, "cannot set %s: ", edit->path);
    return error_with_remedy(app->arena, &edit->err) + (text_starts_with(edit->err.text, prefix) ? strlen(prefix) : 0);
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

    return prompt_run(app, &(struct prompt){ .label = arena_string(app->arena, node->name),
                                             .initial = initial,
                                             .hint = hint_for(app->arena, field, node->size),
                                             .on_change = preview_value,
                                             .context = edit });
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
    struct name_edit context = { .edit = edit, .names = field->flags ? field->flags : field->names, .original = value };
    struct menu menu = {
        .title = field->name, .has_ticks = field->flags, .on_change = preview_names, .context = &context
    };

    for (const struct value_name *name = context.names; name->name; name++) {
        menu.current = !field->flags && name->value == value ? menu.choices.count : menu.current;
        VEC_PUSH(app->arena, &menu.choices,
                 (struct choice){ .label = name->name,
                                  .detail = arena_printf(app->arena, "0x%" PRIx64, name->value),
                                  .is_ticked = (value & (name->value | name->mask)) == name->value });
    }
    if (!menu_run(app, &menu))
        return false;
    preview_names(app, &menu);
    return true;
}

static void edit_field(struct app *app, const struct node *node)
{
    struct field_edit edit = { .path = path_of(app->arena, node) };
    uint64_t value = 0;

    app->is_previewing = true;

    const bool accepted = (node->field->flags || node->field->names) && value_number(node, &value)
                              ? edit_by_names(app, &edit, node->field, value)
                              : edit_as_text(app, &edit, node);
    end_drafts(app);
    if (accepted && edit.assignments.count)
        stage_directly(app, operation_set(&edit.assignments));
}

void act_edit(struct app *app)
{
    const struct node *node = selected(app);
    const struct source *source = hex_place(app).source;

    if (!may_edit(app))
        return;
    if (!app->focus->has_byte_cursor && node->field) {
        edit_field(app, node);
    } else if (is_on_changeable_file(app) && node->kind == NODE_FILE) {
        act_editor(app);
    } else if (!source || !source->size || source->read_only) {
        say_problem(app, "%s", source && source->read_only ? source->read_only : "there are no bytes here to edit");
    } else {
        app->focus = &hex_view;
        edit_bytes(app);
    }
}
