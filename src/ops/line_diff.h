/* Compares two texts line by line, for a unified diff or for a view. */
#ifndef DROIDISK_OPS_LINE_DIFF_H
#define DROIDISK_OPS_LINE_DIFF_H

#include "base/text.h"

enum line_change { LINE_SAME, LINE_REMOVED, LINE_ADDED };

struct diff_line {
    enum line_change change;
    const char *text; /* inside one of the two texts, and not terminated */
    size_t len;       /* with its newline, which only a text's last line may lack */
    /* From 1. On the side that lacks the line, the number of the line before it. */
    size_t old_number, new_number;
};

/* Changes that lie close together, with three lines of context around them. */
struct hunk {
    size_t first, count; /* in `lines` */
    size_t old_start, old_count, new_start, new_count;
};

struct line_diff {
    VEC(struct diff_line) lines; /* all of both texts, in order; in a change, the removed ones come first */
    VEC(struct hunk) hunks;
};

/* Whether the bytes are lines that are safe to print as they are. Tabs, form feeds and CR LF count as text. */
bool is_plain_text(const uint8_t *bytes, size_t len);
/* The texts must last as long as the result. It fails only when cancelled. */
bool line_diff(struct arena *arena, const struct text *before, const struct text *after, struct line_diff *diff,
               struct error *err);
/* "@@ -1,4 +1,5 @@" */
const char *hunk_heading(struct arena *arena, const struct hunk *hunk);
/* Adds the hunks as `diff -u` prints them, without the two lines that name the files. */
void line_diff_add_unified(struct text *text, const struct line_diff *diff);

#endif
