/* Everything is drawn with a role, and a theme gives each role its look. */
#ifndef DROIDISK_UI_TERM_THEME_H
#define DROIDISK_UI_TERM_THEME_H

#include "base/text.h"

enum role {
    LOOK_TEXT,
    LOOK_DIM,
    LOOK_TITLE,
    LOOK_BORDER,
    LOOK_KEY,
    LOOK_BAR,
    LOOK_CURSOR,
    LOOK_CURSOR_IDLE,
    LOOK_STRUCTURE,
    LOOK_DATA,
    LOOK_VALUE,
    LOOK_OK,
    LOOK_ERROR,
    LOOK_WARNING,
    LOOK_FIELD_EVEN,
    LOOK_FIELD_ODD,
    LOOK_SELECTED,
    LOOK_COVERED,
    LOOK_EDITED,
    LOOK_FOLLOWED,
    LOOK_DIFFERS,
    LOOK_MISSING,
    LOOK_MAP_EVEN,
    LOOK_MAP_ODD,
    LOOK_COUNT,
};

enum { COLOUR_DEFAULT = -1 };
enum { STYLE_BOLD = 1, STYLE_DIM = 2, STYLE_UNDERLINE = 4, STYLE_REVERSE = 8 };

struct colour {
    int16_t rich, basic; /* for terminals of 256 colours, and of 8 */
};

struct look {
    struct colour foreground, background;
    uint32_t style;
};

struct theme {
    char name[64];
    struct look looks[LOOK_COUNT];
};

struct settings {
    const char *theme;
    bool ascii;
};

/* A colour of the 256-colour palette, from 8 up, as 0xRRGGBB. */
int32_t palette_rgb(int32_t colour);
/* The built-in themes, and then the user's own. */
string_list theme_names(struct arena *arena);
/* A bad theme names its line, and leaves `theme` as it was. */
bool theme_load(const char *name, struct theme *theme, struct error *err);
/* Reads config.ini. A bad line is named, and the others still count. */
bool settings_load(struct arena *arena, struct settings *settings, struct error *err);

#endif
