#include "ui/term/theme.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "base/blanks.h"
#include "base/embedded.h"
#include "base/io.h"
#include "base/units.h"
#include "ui/term/ini_file.h"

static const char *const role_names[LOOK_COUNT] = {
    "text",      "dim",     "title",  "border",   "key",     "bar",     "cursor",     "cursor_idle",
    "structure", "data",    "value",  "ok",       "error",   "warning", "field_even", "field_odd",
    "selected",  "covered", "edited", "followed", "differs", "missing", "map_even",   "map_odd",
};
static const char *const colour_names[] = { "black", "red", "green", "yellow", "blue", "magenta", "cyan", "white" };
static const char *const style_names[] = { "bold", "dim", "underline", "reverse" };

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

int32_t palette_rgb(int32_t colour)
{
    static const int32_t bright[] = { 0x7f7f7f, 0xff0000, 0x00ff00, 0xffff00, 0x5c5cff, 0xff00ff, 0x00ffff, 0xffffff };
    static const int32_t levels[] = { 0x01, 0x5f, 0x87, 0xaf, 0xd7, 0xff };
    const int32_t cube = colour - 16;

    if (colour < 16)
        return bright[colour - 8];
    if (colour >= 232)
        return (8 + 10 * (colour - 232)) * 0x010101;
    return levels[cube / 36] << 16 | levels[cube / 6 % 6] << 8 | levels[cube % 6];
}

/* The first 16 colours are left out, since each terminal has its own. */
static int16_t nearest_in_palette(int32_t rgb)
{
    int32_t least = INT32_MAX;
    int16_t nearest = 16;

    for (int16_t colour = 16; colour < 256; colour++) {
        int32_t distance = 0;

        for (int32_t shift = 0; shift < 24; shift += 8) {
            const int32_t difference = (rgb >> shift & 0xff) - (palette_rgb(colour) >> shift & 0xff);

            distance += difference * difference;
        }
        if (distance < least) {
            least = distance;
            nearest = colour;
        }
    }
    return nearest;
}

/* #rrggbb or #rgb. */
static bool parse_hex_colour(const char *word, int16_t *colour)
{
    const size_t digits = strlen(word) - 1;
    int32_t rgb = 0;

    if (digits != 3 && digits != 6)
        return false;
    for (size_t i = 0; i < 6; i++) {
        const int digit = hex_digit_value(word[1 + i * digits / 6]);

        if (digit < 0)
            return false;
        rgb = rgb << 4 | digit;
    }
    *colour = nearest_in_palette(rgb);
    return true;
}

static bool parse_one_colour(const char *word, int16_t *colour)
{
    uint64_t number = index_in(colour_names, COUNT_OF(colour_names), word);
    const bool is_default = strcasecmp(word, "default") == 0;

    if (*word == '#')
        return parse_hex_colour(word, colour);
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

static bool is_nearly_hex_colour(const char *word)
{
    return strpbrk(word, "0123456789") && strspn(word + 1, "0123456789abcdefABCDEF") >= 3;
}

static size_t separator_len(const char *at)
{
    return *at == ',' ? 1 : blank_len(at) + ini_quote_len(at);
}

/* The next word of a look, or NULL at its end. Quotes and commas only separate words. */
static char *next_word(struct arena *arena, const char **rest)
{
    while (separator_len(*rest))
        *rest += separator_len(*rest);

    const char *start = *rest;
    while (**rest && **rest != ';' && !separator_len(*rest) && !text_starts_with(*rest, "//") &&
           (**rest != '#' || *rest == start || (*rest)[-1] == '/'))
        ++*rest;
    return *rest > start ? arena_substring(arena, start, (size_t)(*rest - start)) : NULL;
}

static bool read_look(struct ini_reader *reader, const char *name, const char *value, struct error *err)
{
    const size_t role = index_in(role_names, LOOK_COUNT, name);
    struct look look = { .foreground = { .rich = COLOUR_DEFAULT, .basic = COLOUR_DEFAULT },
                         .background = { .rich = COLOUR_DEFAULT, .basic = COLOUR_DEFAULT },
                         .style = 0 };
    struct colour *next = &look.foreground;
    bool needs_colour = true, has_colour = false;

    if (role == LOOK_COUNT)
        return error_set(err, "'%s' is not a role", name);
    for (char *word = NULL; (word = next_word(reader->arena, &value));) {
        const size_t style = index_in(style_names, COUNT_OF(style_names), word);
        const bool is_on = strcasecmp(word, "on") == 0;

        /* A # starts a colour only where one is lacking: `150 #afd787` has a comment, and `#afd78` a slip. */
        if (*word == '#' && (has_colour || !word[1]))
            break;
        if (style < COUNT_OF(style_names))
            look.style |= 1U << style;
        else if (is_on)
            next = &look.background;
        else if (parse_colour(arena_string(reader->arena, word), next))
            has_colour = true;
        else if (*word == '#' && !needs_colour && !is_nearly_hex_colour(word))
            break;
        else
            return error_set(err, "'%s' is not a colour or a style", word);
        has_colour &= !is_on;
        needs_colour = is_on;
    }
    ((struct theme *)reader->target)->looks[role] = look;
    return true;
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

static const char *path_of_theme(struct arena *arena, const char *name)
{
    return strchr(name, '/') ? name : arena_printf(arena, "%s/%s.ini", user_themes(arena), name);
}

static bool is_theme(struct arena *arena, const char *name)
{
    return io_exists(path_of_theme(arena, name)) || built_in(arena, name);
}

/* People also write a theme's name with a capital, with its file's ending, or as a path from their home. */
static const char *proper_name(struct arena *arena, const char *name)
{
    if (is_theme(arena, name))
        return name;
    name = io_expand_home(arena, name);

    const string_list names = theme_names(arena);
    VEC_EACH (const char *const, known, &names)
        if (strcasecmp(*known, name) == 0 || strcasecmp(arena_printf(arena, "%s.ini", *known), name) == 0)
            return *known;
    return name;
}

bool theme_load(const char *name, struct theme *theme, struct error *err)
{
    struct arena arena = { 0 };
    struct theme loaded = { 0 };
    struct ini_reader reader = { .arena = &arena, .take = read_look, .target = &loaded };
    /* A user's theme need name only the roles in which it differs from the default. */
    bool ok = ini_read_text(&reader, "dark", built_in(&arena, "dark"), err);

    name = proper_name(&arena, name);
    if (ok && io_exists(path_of_theme(&arena, name)))
        ok = ini_read_file(&reader, path_of_theme(&arena, name), err);
    else if (ok && built_in(&arena, name))
        ok = ini_read_text(&reader, name, built_in(&arena, name), err);
    else if (ok)
        ok = error_set(err, "there is no theme '%s'", name);
    snprintf(loaded.name, sizeof loaded.name, "%s", name);
    if (ok)
        *theme = loaded;
    arena_free(&arena);
    return ok;
}

static bool parse_switch(const char *word, bool *is_on, struct error *err)
{
    static const char *const words[] = { "false", "true", "no", "yes", "off", "on", "0", "1" };
    const size_t index = index_in(words, COUNT_OF(words), word);

    if (index == COUNT_OF(words))
        return error_set(err, "'%s' is not true or false", word);
    *is_on = index % 2;
    return true;
}

static bool read_setting(struct ini_reader *reader, const char *name, const char *value, struct error *err)
{
    struct settings *settings = reader->target;
    const char *plain = ini_plain_value(reader->arena, value);

    if (strcasecmp(name, "ascii") == 0)
        return parse_switch(plain, &settings->ascii, err);
    if (strcasecmp(name, "theme") != 0)
        return error_set(err, "'%s' is not a setting", name);
    /* The name of a theme may itself hold a # or a quote. */
    if (is_theme(reader->arena, value))
        settings->theme = arena_string(reader->arena, value);
    else if (*plain)
        settings->theme = plain;
    return true;
}

bool settings_load(struct arena *arena, struct settings *settings, struct error *err)
{
    const char *path = arena_printf(arena, "%s/config.ini", io_user_folder(arena, FOLDER_CONFIG));
    struct ini_reader reader = { .arena = arena, .take = read_setting, .target = settings };

    return !io_exists(path) || ini_read_file(&reader, path, err);
}
