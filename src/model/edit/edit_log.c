/* What an edit tells the user: notes, warnings, and the fields that change. */
#include "model/edit/edit_internal.h"
#include "model/tree/locate.h"
#include "model/tree/path.h"
#include "model/tree/value.h"

enum { MOST_CHANGES = 200, LONGEST_SHOWN = 64 };

void edit_note(struct edit *edit, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    const char *line = arena_vprintf(&edit->scratch, format, args);
    va_end(args);
    VEC_EACH (const char *const, known, &edit->step->notes)
        if (text_equal(*known, line))
            return;
    VEC_PUSH(edit_arena(edit), &edit->step->notes, arena_string(edit_arena(edit), line));
}

void step_warn(struct step *step, enum warning_kind kind, enum remedy remedy, const char *text)
{
    VEC_EACH (const struct warning, known, &step->warnings)
        if (text_equal(known->text, text))
            return;
    VEC_PUSH(&step->arena, &step->warnings,
             (struct warning){ .kind = kind, .text = arena_string(&step->arena, text), .remedy = remedy });
}

void edit_warn(struct edit *edit, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    step_warn(edit->step, WARNING_CAUTION, REMEDY_NONE, arena_vprintf(&edit->scratch, format, args));
    va_end(args);
}

void edit_warn_as(struct edit *edit, enum warning_kind kind, enum remedy remedy, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    step_warn(edit->step, kind, remedy, arena_vprintf(&edit->scratch, format, args));
    va_end(args);
}

static void add_change(struct edit *edit, struct change change)
{
    struct arena *arena = edit_arena(edit);
    struct step *step = edit->step;

    change.path = arena_string(arena, change.path);
    change.before = change.before ? arena_string(arena, change.before) : NULL;
    change.after = change.after ? arena_string(arena, change.after) : NULL;
    change.meaning = change.meaning ? arena_string(arena, change.meaning) : "";
    VEC_EACH (struct change, known, &step->changes)
        if (change.after && known->after && text_equal(known->path, change.path)) {
            known->after = change.after;
            known->meaning = change.meaning;
            return;
        }
    if (step->changes.count == MOST_CHANGES)
        step->unlisted_changes++;
    else
        VEC_PUSH(arena, &step->changes, change);
}

void edit_log(struct edit *edit, const char *path, const char *before, const char *after)
{
    add_change(edit, (struct change){ .path = path, .before = before, .after = after, .reason = edit->reason });
}

struct pending_write {
    struct source *source;
    struct range range;
    const uint8_t *before, *after;
};

/* Among many flags, only those that change are worth naming. */
static const char *meaning_of_change(struct arena *arena, const struct field *field, uint64_t before, uint64_t after)
{
    struct text text = { .arena = arena };

    if (!field->flags)
        return field->high ? "" : field_meaning(arena, field, after);
    for (const struct value_name *flag = field->flags; flag->name; flag++)
        if (!flag->mask && (before ^ after) & flag->value)
            text_add_item(&text, " ", arena_printf(arena, "%c%s", after & flag->value ? '+' : '-', flag->name));
    return text_string(&text);
}

static bool log_field(struct edit *edit, struct arena *arena, const struct pending_write *write,
                      const struct node *node)
{
    const struct range common = range_common(write->range, (struct range){ node->offset, node->size });
    uint8_t *bytes =
        node->size <= 4 * (uint64_t)LONGEST_SHOWN ? source_load(arena, node->source, node->offset, node->size) : NULL;

    if (!bytes)
        return false;

    const bool is_number = field_is_integer(node->field);
    const uint64_t old_number = is_number ? field_get(node->field, bytes) : 0;
    const char *before = value_text_of(arena, node, bytes);
    memcpy(bytes + (common.start - node->offset), write->after + (common.start - write->range.start),
           (size_t)common.len);

    const char *after = value_text_of(arena, node, bytes);
    /* Bytes behind a name's NUL are no part of its value. */
    if (text_equal(before, after))
        return false;
    add_change(
        edit,
        (struct change){
            .path = path_of(arena, node),
            .before = before,
            .after = after,
            .reason = !edit->reason && node->checksum && write->range.len > node->size ? "checksum" : edit->reason,
            .size = node->size,
            .meaning =
                is_number ? meaning_of_change(arena, node->field, old_number, field_get(node->field, bytes)) : "" });
    return true;
}

/* Returns where the next change may start. */
static size_t log_from(struct edit *edit, struct arena *arena, const struct pending_write *write, size_t first)
{
    const uint64_t offset = write->range.start + first;
    struct source *source = write->source;
    const struct node *node = structure_at(arena, edit->document, source, offset);
    size_t end = (size_t)write->range.len;

    if (node)
        end = min_size(add_capped(node->offset, node->size) - write->range.start, end);
    if (node && node->field && node->source == source && log_field(edit, arena, write, node))
        return end;

    size_t last = end;
    while (write->before[last - 1] == write->after[last - 1])
        last--;
    const size_t len = last - first;
    const bool shown = len <= LONGEST_SHOWN;
    const char *where = node ? path_of(arena, node) : source->path && *source->path ? source->path : source->name;
    add_change(edit, (struct change){ .path = arena_printf(arena, "%s at 0x%" PRIx64, where ? where : "image", offset),
                                      .before = shown ? text_hex(arena, write->before + first, len) : NULL,
                                      .after = shown ? text_hex(arena, write->after + first, len) : NULL,
                                      .reason = edit->reason,
                                      .size = len,
                                      .meaning = "" });
    return end;
}

void edit_log_write(struct edit *edit, struct source *source, uint64_t offset, const uint8_t *bytes, size_t len)
{
    struct arena arena = { 0 };
    const struct pending_write write = {
        .source = source, .range = { offset, len }, .before = source_load(&arena, source, offset, len), .after = bytes
    };

    for (size_t at = 0; write.before && at < len;) {
        if (edit->step->unlisted_changes) {
            edit->step->unlisted_changes++;
            break;
        }
        at = write.before[at] == bytes[at] ? at + 1 : log_from(edit, &arena, &write, at);
    }
    arena_free(&arena);
}
