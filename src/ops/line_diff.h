/* Compares two texts line by line, for a unified diff or for a view. */
#ifndef DROIDISK_OPS_LINE_DIFF_H
#define DROIDISK_OPS_LINE_DIFF_H

#include "base/text.h"
#include "model/source/source.h"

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

enum { LARGEST_COMPARED_TEXT = 4 << 20 };

/* Looks only at the first bytes, in which most files that are not text show it. */
bool starts_as_text(struct source *source);
/* False unless all of it is lines that are safe to print as they are, and it is not too large to compare. */
bool load_plain_text(struct arena *arena, struct source *source, struct text *text);
/* The texts must last as long as the result. It fails only when cancelled. */
bool line_diff(struct arena *arena, const struct text *before, const struct text *after, struct line_diff *diff,
               struct error *err);
/* Adds the hunks as `diff -u` prints them, without the two lines that name the files. */
void line_diff_add_unified(struct text *text, const struct line_diff *diff);

#endif
