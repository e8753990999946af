/* Scripts: commands as lines of text. docs/scripts.md describes the format. */
#ifndef DROIDISK_OPS_SCRIPT_H
#define DROIDISK_OPS_SCRIPT_H

#include "base/text.h"

enum { SCRIPT_VERSION = 1 };
#define SCRIPT_HEADER "# droidisk script "
/* At the start of a word, the script's own folder. */
#define SCRIPT_HERE "$HERE/"

struct script_command {
    size_t line;       /* where it starts, from 1 */
    string_list words; /* at least one */
};

typedef VEC(struct script_command) script_command_list;

/* `folder` is what SCRIPT_HERE stands for. An error starts with its line, if it has one. */
bool script_parse(struct arena *arena, const uint8_t *bytes, size_t len, const char *folder,
                  script_command_list *commands, struct error *err);

/* Writing a line: its command's name, then options, then script_end_line. An option whose value is NULL is left out. */
struct text script_begin_line(struct arena *arena, const char *command);
void script_add_option(struct text *line, const char *name, const char *value);
void script_add_flag(struct text *line, const char *name, bool is_given);
/* Words that are NULL are left out. */
const char *script_end_line(struct text *line, const char *const *words, size_t count);

#define SCRIPT_END_LINE(line, ...) \
    script_end_line(line, (const char *const[]){ __VA_ARGS__ }, \
                    sizeof((const char *const[]){ __VA_ARGS__ }) / sizeof(const char *))
/* A line without options. */
#define SCRIPT_LINE(in_arena, ...) SCRIPT_END_LINE(&(struct text){ .arena = (in_arena) }, __VA_ARGS__)

#endif
