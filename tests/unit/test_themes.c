/* Themes and settings, as people type them. */
#include "support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/io.h"
#include "ui/term/theme.h"

struct home {
    struct arena arena;
    const char *base, *config, *themes;
};

static int make_home(void **state)
{
    struct home *home = *state = calloc(1, sizeof *home);

    if (!home)
        return -1;
    home->base =
        mkdtemp(arena_printf(&home->arena, "%s/droidisk-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp"));
    if (!home->base)
        return -1;
    home->config = arena_printf(&home->arena, "%s/droidisk", home->base);
    home->themes = arena_printf(&home->arena, "%s/themes", home->config);
    return setenv("XDG_CONFIG_HOME", home->base, 1) || mkdir(home->config, 0700) || mkdir(home->themes, 0700);
}

static void remove_folder(struct arena *arena, const char *folder)
{
    const string_list names = io_list_folder(arena, folder);

    VEC_EACH (const char *const, name, &names)
        unlink(arena_printf(arena, "%s/%s", folder, *name));
    rmdir(folder);
}

static int remove_home(void **state)
{
    struct home *home = *state;

    remove_folder(&home->arena, home->themes);
    remove_folder(&home->arena, home->config);
    rmdir(home->base);
    arena_free(&home->arena);
    free(home);
    return unsetenv("XDG_CONFIG_HOME");
}

static void write_file(struct home *home, const char *name, const char *text)
{
    FILE *file = fopen(arena_printf(&home->arena, "%s/%s", home->config, name), "w");

    assert_non_null(file);
    fputs(text, file);
    fclose(file);
}

/* The look of the role `data`, as "FOREGROUND/BASIC on BACKGROUND/BASIC STYLE", or else the error. */
static const char *data_look(struct home *home, const char *text)
{
    struct theme theme;
    struct error err;

    write_file(home, "themes/mine.ini", text);
    if (!theme_load("mine", &theme, &err))
        return arena_string(&home->arena, err.text);

    const struct look *look = &theme.looks[LOOK_DATA];
    return arena_printf(&home->arena, "%d/%d on %d/%d %u", look->foreground.rich, look->foreground.basic,
                        look->background.rich, look->background.basic, look->style);
}

static void assert_looks(struct home *home, const char *const (*cases)[2], size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!text_equal(data_look(home, cases[i][0]), cases[i][1]))
            fail_msg("%s gives %s, not %s", cases[i][0], data_look(home, cases[i][0]), cases[i][1]);
}

/* The right column is what release 1.0.0 made of each text. */
static void themes_of_the_first_release_mean_the_same(void **state)
{
    static const char *const cases[][2] = {
        { "[colors]\ndata = black on 214/yellow bold", "0/0 on 214/3 1" },
        { "data: RED Underline", "1/1 on -1/-1 4" },
        { "data =", "-1/-1 on -1/-1 0" },
        { "data = ; nothing", "-1/-1 on -1/-1 0" },
        { "data = 1 ; #00ff00 bold", "1/1 on -1/-1 0" },
        { "data = 1 2 on", "2/2 on -1/-1 0" },
        { "data = on 4 dim reverse", "-1/-1 on 4/4 10" },
        { "data = 0x10/default", "16/-1 on -1/-1 0" },
        { "data = 1\n[other] # any\n\tDATA=201\n#data = 3", "201/5 on -1/-1 0" },
        { "", "150/2 on -1/-1 0" },
    };

    assert_looks(*state, cases, COUNT_OF(cases));
}

static void themes_with_comments_quotes_and_pasted_blanks(void **state)
{
    static const char *const texts[] = {
        "data = 201 on 4 bold # it's \"pink\"; or 3",
        "data = 201 on 4 bold#pink",
        "data = 201 on 4 bold;",
        "data = 201 on 4 bold // pink",
        "data = \"201 on 4 bold\"  # pink",
        "\"data\": '201' on '4', bold,",
        "data = \u201c201 on 4 bold\u201d",
        "\u00a0\n\u00a0data\u00a0=\u00a0201\u00a0on 4 bold\u00a0; pink",
        "// mine\r\n\ufeffdata = 201 on 4 bold\r\n\x1a",
    };
    struct home *home = *state;

    for (size_t i = 0; i < COUNT_OF(texts); i++)
        assert_string_equal(data_look(home, texts[i]), "201/5 on 4/4 1");
    assert_string_equal(data_look(home, arena_printf(&home->arena, "data = 201 # %0500d\n", 0)), "201/5 on -1/-1 0");
    assert_string_equal(data_look(home, arena_printf(&home->arena, "data = 201%500s\nbad", "")),
                        "mine.ini, line 2: write name = value");
}

static void themes_tell_a_hex_colour_from_a_comment(void **state)
{
    static const char *const cases[][2] = {
        { "data = #ff00ff", "201/5 on -1/-1 0" },
        { "data = \"#FE01FA\" # nearly", "201/5 on -1/-1 0" },
        { "data = bold #f0f/red on #808080 #grey", "201/1 on 244/7 1" },
        { "data = 201 #00ff00", "201/5 on -1/-1 0" },
        { "data = bold #loud", "-1/-1 on -1/-1 1" },
        { "data = # none", "-1/-1 on -1/-1 0" },
        { "data = #ff00f", "mine.ini, line 1: '#ff00f' is not a colour or a style" },
        { "data = bold #ff00f", "mine.ini, line 1: '#ff00f' is not a colour or a style" },
        { "data = 1 on #red", "mine.ini, line 1: '#red' is not a colour or a style" },
    };

    assert_looks(*state, cases, COUNT_OF(cases));
}

static void themes_name_their_first_mistake(void **state)
{
    static const char *const cases[][2] = {
        { "\r\rdata = 256/red\rdta = 1", "mine.ini, line 3: '256/red' is not a colour or a style" },
        { "dta = 1", "mine.ini, line 1: 'dta' is not a role" },
        { "data red\ndata = pink", "mine.ini, line 1: write name = value" },
    };

    assert_looks(*state, cases, COUNT_OF(cases));
}

static void themes_are_chosen_by_settings_as_typed(void **state)
{
    static const char *const cases[][2] = {
        { "[ui]\ntheme = light\nascii = true", "light" },
        { "theme = \"light\" # by day\nascii = 'yes' # serial line", "light" },
        { "Theme: Light;\nASCII=1", "light" },
        { "theme = 'my #1.ini'\nascii = On", "my #1" },
        { "theme = my #1\nascii = TRUE ; as before", "my #1" },
        { "theme =\nascii=true", "dark" },
    };
    struct home *home = *state;
    struct theme theme;
    struct error err;

    write_file(home, "themes/my #1.ini", "data = 1");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct settings settings = { .theme = "dark" };

        write_file(home, "config.ini", cases[i][0]);
        expect_ok(settings_load(&home->arena, &settings, &err) && theme_load(settings.theme, &theme, &err), &err);
        assert_string_equal(theme.name, cases[i][1]);
        assert_true(settings.ascii);
    }

    struct settings settings = { .theme = "dark", .ascii = true };
    write_file(home, "config.ini", "ascii = maybe\ntheme = mono\nascii = off");
    assert_false(settings_load(&home->arena, &settings, &err));
    assert_string_equal(err.text, "config.ini, line 1: 'maybe' is not true or false");
    assert_string_equal(settings.theme, "mono");
    assert_false(settings.ascii);
}

int run_theme_tests(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(themes_of_the_first_release_mean_the_same),
        cmocka_unit_test(themes_with_comments_quotes_and_pasted_blanks),
        cmocka_unit_test(themes_tell_a_hex_colour_from_a_comment),
        cmocka_unit_test(themes_name_their_first_mistake),
        cmocka_unit_test(themes_are_chosen_by_settings_as_typed),
    };

    return cmocka_run_group_tests_name("themes", tests, make_home, remove_home);
}
