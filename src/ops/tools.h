/* The counterparts of other programs, for a front that takes a line of text and shows text. */
#ifndef DROIDISK_OPS_TOOLS_H
#define DROIDISK_OPS_TOOLS_H

#include "model/tree/document.h"

struct tool {
    const char *title, *hint;
};

extern const struct tool table_reporter, image_builder;

/* The table at `path` in its own tools' words, and then the command that would rebuild it. */
bool op_report_table(struct document *document, const char *path, bool all_slots, struct text *report,
                     string_list *warnings, struct error *err);
/* `line` is read as a shell would, but no command in it is run. It may start with the tool's name. */
bool op_build_image(struct arena *arena, const struct registry *registry, const char *line, bool overwrite,
                    string_list *written, string_list *warnings, struct error *err);

#endif
