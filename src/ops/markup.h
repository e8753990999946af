/* Writes headings, paragraphs and tables as Markdown or as HTML. Whatever it is given stays text. */
#ifndef DROIDISK_OPS_MARKUP_H
#define DROIDISK_OPS_MARKUP_H

#include "base/text.h"

struct markup {
    struct text text;
    bool is_html;
    size_t columns; /* of the table that is open; 0 if none is */
};

void markup_begin(struct markup *markup, const char *title);
void markup_heading(struct markup *markup, int level, const char *heading);
void markup_paragraph(struct markup *markup, const char *paragraph);
/* A table lasts until anything but a row follows. A NULL cell is empty. */
void markup_table(struct markup *markup, const char *const *headings, size_t columns);
void markup_row(struct markup *markup, const char *const *cells);
void markup_end(struct markup *markup);

#endif
