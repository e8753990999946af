/* The framed box that pages and menus are drawn in. */
#ifndef DROIDISK_UI_WIDGETS_BOX_H
#define DROIDISK_UI_WIDGETS_BOX_H

#include "ui/term/screen.h"

int32_t box_inner_width(void);
/* Draws a frame for up to `rows` rows, and returns the inside. One that `sits_high` leaves the info pane in view. */
struct box draw_box(const char *title, int32_t rows, bool sits_high);
/* Writes "12 of 40" into the bottom of the frame. */
void draw_box_position(struct box inside, int32_t shown_to, int32_t count);
/* From `row` of any box on, as far as the box goes. Returns how many rows all of the text takes. */
int32_t draw_wrapped(struct box box, int32_t row, enum role role, const char *text);
/* How many rows the key scrolls a list of `count` rows, of which `page` are shown; 0 for any other key. */
int32_t scroll_step(struct key key, int32_t page, int32_t count);

#endif
