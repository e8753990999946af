/* A one-line text editor. It sits at the bottom, so that the panes can show what each keystroke does. */
#include <stdlib.h>
#include <sys/stat.h>

#include "base/io.h"
#include "ui/widgets/dialog.h"

struct line {
    struct text before; /* the caret */
    const char *after;
    const char *copy;  /* of the whole line, so that moving the caret allocates nothing; NULL after a change */
    bool is_untouched; /* the first character typed replaces it all */
    bool is_changed;   /* since the prompt's `on_change` last saw it */
    const char *remark;
    bool is_acceptable;
};

static const char *whole(struct app *app, const struct line *line)
{
    return arena_printf(app->arena, "%s%s", text_string(&line->before), line->after);
}

static void set_text(struct line *line, const char *before, const char *after)
{
    line->before.len = 0;
    text_add(&line->before, before);
    line->after = after;
    line->copy = NULL;
}

static size_t first_character_size(const char *text)
{
    size_t len = *text != '\0';

    while ((text[len] & 0xc0) == 0x80)
        len++;
    return len;
}

static void move_caret(struct app *app, struct line *line, size_t caret)
{
    if (!line->copy)
        line->copy = whole(app, line);
    while (caret && (line->copy[caret] & 0xc0) == 0x80)
        caret--;
    line->before.len = 0;
    text_add_bytes(&line->before, line->copy, caret);
    line->after = line->copy + caret;
}

static void complete(struct app *app, const struct prompt *prompt, struct line *line)
{
    const string_list options = prompt->complete(app, whole(app, line));
    struct text names = { .arena = app->arena };
    size_t common = options.count ? strlen(options.items[0]) : 0;

    line->remark = "nothing starts like that";
    if (!options.count)
        return;
    VEC_EACH (const char *const, option, &options)
        while (strncmp(*option, options.items[0], common) != 0)
            common--;
    set_text(line, arena_substring(app->arena, options.items[0], common), "");

    const size_t folder = (size_t)(file_base_name(text_string(&line->before)) - text_string(&line->before));
    for (size_t i = 0; options.count > 1 && i < min_size(options.count, 60); i++)
        text_add_item(&names, "  ", options.items[i] + folder);
    line->remark = text_string(&names);
}

static void edit_line(struct app *app, struct line *line, struct key key)
{
    const size_t caret = line->before.len;

    if (key.code == K_HOME || key.code == K_CONTROL('a')) {
        move_caret(app, line, 0);
    } else if (key.code == K_END || key.code == K_CONTROL('e')) {
        move_caret(app, line, caret + strlen(line->after));
    } else if (key.code == K_LEFT) {
        move_caret(app, line, caret ? caret - 1 : 0);
    } else if (key.code == K_RIGHT) {
        move_caret(app, line, caret + first_character_size(line->after));
    } else if (key_is_text(key) || key.code == K_BACKSPACE || key.code == K_DELETE || key.code == K_CONTROL('u')) {
        if (key.code == K_CONTROL('u') || (line->is_untouched && key_is_text(key)))
            set_text(line, "", "");
        if (key.code == K_DELETE)
            line->after += first_character_size(line->after);
        type_into(&line->before, key);
        line->copy = NULL;
        line->is_changed = true;
    }
}

static void report_change(struct app *app, const struct prompt *prompt, struct line *line)
{
    if (!line->is_changed)
        return;
    line->is_changed = false;
    line->is_acceptable = true;
    line->remark =
        prompt->on_change ? prompt->on_change(app, whole(app, line), &line->is_acceptable, prompt->context) : NULL;
}

static struct pen draw_prompt(struct app *app, const struct prompt *prompt, const struct line *line)
{
    const struct box screen = screen_box();
    struct pen pen = pen_at(screen, screen.height - 2);
    const char *before = text_string(&line->before),
               *remark = line->remark && *line->remark ? line->remark : prompt->hint;
    string_list lines = { 0 };

    if (remark)
        text_wrap(app->arena, remark, screen.width, &lines);
    for (size_t i = 0, count = min_size(lines.count, 4); i < count; i++) {
        struct pen above = pen_at(screen, screen.height - 2 - (int32_t)(count - i));

        pen_put(&above, line->is_acceptable ? LOOK_BAR : LOOK_ERROR, lines.items[i]);
        pen_fill(&above, line->is_acceptable ? LOOK_BAR : LOOK_ERROR, " ", above.end);
    }
    pen_printf(&pen, LOOK_TITLE, "%.40s: ", prompt->label);
    before = text_tail(before, pen.end - pen.x - 1);
    pen_put(&pen, line->is_untouched ? LOOK_SELECTED : LOOK_TEXT, before);

    const struct pen caret = pen;
    pen_put(&pen, LOOK_TEXT, line->after);
    pen_fill(&pen, LOOK_TEXT, " ", pen.end);
    draw_answers(prompt->complete ? "Enter Accept|Tab Complete|Ctrl-U Clear|Esc Cancel"
                                  : "Enter Accept|Ctrl-U Clear|Esc Cancel");
    return caret;
}

const char *prompt_run(struct app *app, const struct prompt *prompt)
{
    struct line line = { .before = { .arena = app->arena }, .is_untouched = true, .is_acceptable = true };

    set_text(&line, prompt->initial ? prompt->initial : "", "");
    for (;;) {
        if (!input_is_waiting(app)) {
            report_change(app, prompt, &line);
            draw_frame(app);

            const struct pen caret = draw_prompt(app, prompt, &line);
            screen_show(&caret);
        }

        const struct key key = input_read(app, -1);
        if (key_cancels(key))
            return NULL;
        if (key.code == K_PASTE && !key.text) {
            report_change(app, prompt, &line);
            line.remark = arena_printf(app->arena, "Nothing was pasted: the limit is %dK.", LONGEST_PASTE_KIB);
            continue;
        }
        if (key.code == K_TAB && prompt->complete) {
            report_change(app, prompt, &line);
            complete(app, prompt, &line);
        } else if (key.code == K_ENTER) {
            report_change(app, prompt, &line);
            if (line.is_acceptable)
                return whole(app, &line);
        } else {
            edit_line(app, &line, key);
        }
        line.is_untouched &= key.code == K_NONE;
    }
}

static string_list complete_file(struct app *app, const char *text)
{
    const char *start = file_base_name(text), *folder = arena_substring(app->arena, text, (size_t)(start - text));
    const string_list names = io_list_folder(app->arena, *folder ? io_expand_home(app->arena, folder) : ".");
    string_list options = { 0 };
    struct stat status;

    VEC_EACH (const char *const, name, &names) {
        const char *path = arena_printf(app->arena, "%s%s", folder, *name);

        if (text_starts_with(*name, start) && (**name != '.' || *start))
            VEC_PUSH(app->arena, &options,
                     arena_printf(
                         app->arena, "%s%s", path,
                         stat(io_expand_home(app->arena, path), &status) == 0 && S_ISDIR(status.st_mode) ? "/" : ""));
    }
    return options;
}

const char *ask_file(struct app *app, const char *label, const char *initial)
{
    const char *path =
        prompt_run(app, &(struct prompt){ .label = label, .initial = initial, .complete = complete_file });

    /* Standard input is the keyboard here. */
    return !path || !*path ? NULL : text_equal(path, "-") ? "./-" : io_expand_home(app->arena, path);
}

const char *suggested_name(struct arena *arena, const char *name, const char *ending)
{
    return arena_printf(arena, "%.*s%s", (int)strcspn(name, "."), name, ending);
}
