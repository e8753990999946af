#include "ui/term/theme.h"

#include <ini.h>
#include <stdio.h>
#include <strings.h>

#include "base/embedded.h"
#include "base/io.h"
#include "base/units.h"
#include "model/source/file.h"

static const char *const role_names[LOOK_COUNT] = {
    "text",      "dim",     "title",  "border",   "key",     "bar",     "cursor",     "cursor_idle",
    "structure", "data",    "value",  "ok",       "error",   "warning", "field_even", "field_odd",
    "selected",  "covered", "edited", "followed", "differs", "missing", "map_even",   "map_odd",
};
static const char *const colour_names[] = { "black", "red", "green", "yellow", "blue", "magenta", "cyan", "white" };
static const char *const style_names[] = { "bold", "dim", "underline", "reverse" };

struct parse {
    struct arena *arena;
    void *target;
    struct error complaint;
};

static size_t index_in(const char *const *names, size_t count, const char *word)
{
    size_t i = 0;

    while (i < count && strcasecmp(names[i], word) != 0)
        i++;
    return i;
}

/* The 256-colour palette is 16 colours, a cube of 6 by 6 by 6, and a ramp of greys. */
static int16_t nearest_basic(int16_t rich)
{
    const int cube = rich - 16;

    if (rich < 16)
        return (int16_t)(rich < 8 ? rich : rich - 8);
    if (rich >= 232)
        return rich < 244 ? 0 : 7;
    return (int16_t)((cube / 36 > 2) | (cube / 6 % 6 > 2) << 1 | (cube % 6 > 2) << 2);
}

static bool parse_one_colour(const char *word, int16_t *colour)
{
    uint64_t number = index_in(colour_names, COUNT_OF(colour_names), word);
    const bool is_default = strcasecmp(word, "default") == 0;

    if (!is_default && number == COUNT_OF(colour_names) && (!units_parse_number(word, &number) || number > 255))
        return false;
    *colour = (int16_t)(is_default ? COLOUR_DEFAULT : (int)number);
    return true;
}

static bool parse_colour(char *word, struct colour *colour)
{
    char *fallback = strchr(word, '/');

    if (fallback)
        *fallback++ = '\0';
    if (!parse_one_colour(word, &colour->rich) || !parse_one_colour(fallback ? fallback : word, &colour->basic))
        return false;
    colour->basic = nearest_basic(colour->basic);
    return true;
}

static int complain(struct parse *parse, const char *word, const char *what)
{
    if (!*parse->complaint.text)
        error_record(&parse->complaint, "'%s' is not %s", word, what);
    return 0;
}

static int read_look(void *context, const char *section, const char *name, const char *value)
{
    struct parse *parse = context;
    const size_t role = index_in(role_names, LOOK_COUNT, name);
    struct look look = { .foreground = { .rich = COLOUR_DEFAULT, .basic = COLOUR_DEFAULT },
                         .background = { .rich = COLOUR_DEFAULT, .basic = COLOUR_DEFAULT },
                         .style = 0 };
    struct colour *next = &look.foreground;
    char *rest = NULL;

    (void)section;
    if (role == LOOK_COUNT)
        return complain(parse, name, "a role");
    for (char *word = strtok_r(arena_string(parse->arena, value), " \t", &rest); word;
         word = strtok_r(NULL, " \t", &rest)) {
        const size_t style = index_in(style_names, COUNT_OF(style_names), word);

        if (style < COUNT_OF(style_names))
            look.style |= 1U << style;
        else if (strcasecmp(word, "on") == 0)
            next = &look.background;
        else if (!parse_colour(word, next))
            return complain(parse, word, "a colour or a style");
    }
    ((struct theme *)parse->target)->looks[role] = look;
    return 1;
}

static int read_setting(void *context, const char *section, const char *name, const char *value)
{
    struct parse *parse = context;
    struct settings *settings = parse->target;

    (void)section;
    if (strcasecmp(name, "theme") == 0)
        settings->theme = arena_string(parse->arena, value);
    else if (strcasecmp(name, "ascii") != 0)
        return complain(parse, name, "a setting");
    else if (strcasecmp(value, "true") == 0 || strcasecmp(value, "false") == 0)
        settings->ascii = strcasecmp(value, "true") == 0;
    else
        return complain(parse, value, "true or false");
    return 1;
}

/* Editors add UTF-16, old Mac line ends and indents, and inih takes an indented line for more of the one before. */
static const char *tidy(struct arena *arena, const uint8_t *bytes, size_t len)
{
    struct text lines = { .arena = arena };

    for (const char *at = text_decode(arena, bytes, len); *at;) {
        at += strspn(at, " \t");

        const size_t line = strcspn(at, "\r\n");
        text_add_bytes(&lines, at, *at == ';' || *at == '#' ? 0 : line);
        text_add(&lines, "\n");
        at += line + (text_starts_with(at + line, "\r\n") ? 2 : at[line] != '\0');
    }
    return text_string(&lines);
}

static bool parse_text(struct parse *parse, const char *name, const char *text, ini_handler handler, struct error *err)
{
    const int line = ini_parse_string(text, handler, parse);

    return !line || error_set(err, "%s, line %d: %s", name, line,
                              *parse->complaint.text ? parse->complaint.text : "write name = value");
}

static bool parse_file(struct parse *parse, const char *path, ini_handler handler, struct error *err)
{
    struct file *file = file_open(parse->arena, path, err);
    const uint8_t *bytes = file ? source_load(parse->arena, &file->source, 0, file->source.size) : NULL;

    if (file && !bytes)
        error_record(err, "%s cannot be read", path);
    return bytes &&
           parse_text(parse, file_base_name(path), tidy(parse->arena, bytes, (size_t)file->source.size), handler, err);
}

static const char *built_in(struct arena *arena, const char *name)
{
    for (const struct embedded_file *file = embedded_files; file->name; file++)
        if (text_equal(file->name, arena_printf(arena, "%s.ini", name)))
            return file->text;
    return NULL;
}

static const char *user_themes(struct arena *arena)
{
    return arena_printf(arena, "%s/themes", io_user_folder(arena, FOLDER_CONFIG));
}

static void add_name(struct arena *arena, string_list *names, const char *file)
{
    const char *name = text_ends_with(file, ".ini") ? arena_substring(arena, file, strlen(file) - 4) : NULL;

    VEC_EACH (const char *const, known, names)
        name = text_equal(*known, name) ? NULL : name;
    if (name)
        VEC_PUSH(arena, names, name);
}

string_list theme_names(struct arena *arena)
{
    const string_list own = io_list_folder(arena, user_themes(arena));
    string_list names = { 0 };

    for (const struct embedded_file *file = embedded_files; file->name; file++)
        add_name(arena, &names, file->name);
    VEC_EACH (const char *const, file, &own)
        add_name(arena, &names, *file);
    return names;
}

bool theme_load(const char *name, struct theme *theme, struct error *err)
{
    struct arena arena = { 0 };
    struct theme loaded = { 0 };
    struct parse parse = { .arena = &arena, .target = &loaded };
    const char *path = strchr(name, '/') ? name : arena_printf(&arena, "%s/%s.ini", user_themes(&arena), name);
    /* A user's theme need name only the roles in which it differs from the default. */
    bool ok = parse_text(&parse, "dark", built_in(&arena, "dark"), read_look, err);

    if (ok && io_exists(path))
        ok = parse_file(&parse, path, read_look, err);
    else if (ok && built_in(&arena, name))
        ok = parse_text(&parse, name, built_in(&arena, name), read_look, err);
    else if (ok)
        ok = error_set(err, "there is no theme '%s'", name);
    snprintf(loaded.name, sizeof loaded.name, "%s", name);
    if (ok)
        *theme = loaded;
    arena_free(&arena);
    return ok;
}

bool settings_load(struct arena *arena, struct settings *settings, struct error *err)
{
    const char *path = arena_printf(arena, "%s/config.ini", io_user_folder(arena, FOLDER_CONFIG));

    return !io_exists(path) ||
           parse_file(&(struct parse){ .arena = arena, .target = settings }, path, read_setting, err);
}
