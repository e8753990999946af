/* Themes and settings are INI files that people type. This reads them as editors save them. */
#ifndef DROIDISK_UI_TERM_INI_FILE_H
#define DROIDISK_UI_TERM_INI_FILE_H

#include "base/text.h"

struct ini_reader {
    struct arena *arena;
    /* Takes one `name = value`, whatever its section. The value still has its quotes, and any # comment. */
    bool (*take)(struct ini_reader *reader, const char *name, const char *value, struct error *err);
    void *target;
};

/* Both take every good line, and name the first bad one. */
bool ini_read_text(struct ini_reader *reader, const char *title, const char *text, struct error *err);
bool ini_read_file(struct ini_reader *reader, const char *path, struct error *err);

/* The length of the quotation mark at `text`, plain or typographic, or 0. */
size_t ini_quote_len(const char *text);
/* What is between the value's quotes, or else what comes before its comment. */
const char *ini_plain_value(struct arena *arena, const char *value);

#endif
