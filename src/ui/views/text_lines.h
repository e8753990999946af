/* The lines of a text of any size. Places are byte offsets, and nothing here reads far from the one it is given. */
#ifndef DROIDISK_UI_VIEWS_TEXT_LINES_H
#define DROIDISK_UI_VIEWS_TEXT_LINES_H

#include "model/source/source.h"

enum { TEXT_BLOCK = 65536, LONGEST_GLYPH = 16 };

struct text_lines {
    struct source *source;
    struct arena *arena;
    struct range cached;
    size_t present; /* how much of the cached range could be read */
    uint8_t cache[TEXT_BLOCK];
    VEC(uint64_t) breaks_before; /* for each block that has been counted, and the one after */
    bool has_gap;                /* counting has met bytes that cannot be read, so later lines have no numbers */
};

/* A character as it is shown. */
struct text_glyph {
    char shown[LONGEST_GLYPH];
    int32_t width;
    uint32_t size; /* in the source */
    bool is_escaped, is_missing, ends_line;
};

void text_lines_start(struct text_lines *lines, struct arena *arena, struct source *source);
struct text_glyph text_glyph_at(struct text_lines *lines, uint64_t offset, int32_t column);
bool text_starts_line(struct text_lines *lines, uint64_t offset);
/* Rows are `width` columns wide, or with 0 not wrapped. Either way, a very long line is cut into pieces. */
uint64_t text_next_row(struct text_lines *lines, uint64_t row, int32_t width);
uint64_t text_row_holding(struct text_lines *lines, uint64_t offset, int32_t width);

/* Whether text_line_number could tell that one after more counting. */
bool text_needs_counting(const struct text_lines *lines, uint64_t offset);
void text_count_block(struct text_lines *lines);
/* From 1; 0 if the lines before it have not been counted. */
uint64_t text_line_number(struct text_lines *lines, uint64_t offset);

#endif
