/* The map of what the bytes are, of the layer that the hex pane shows. It fills in while the keys rest. */
#ifndef DROIDISK_UI_WIDGETS_CONTENT_BAR_H
#define DROIDISK_UI_WIDGETS_CONTENT_BAR_H

#include "ui/app.h"

bool content_bar_has_work(struct app *app);
void content_bar_work(struct app *app);
void draw_content_bar(struct app *app, struct pen pen);
/* From top to bottom in the box's last column, with the cursor's place marked. */
void draw_content_column(struct app *app, struct box box);
/* Names the kinds that the map holds, from `*next` on, as far as they fit. Returns whether more are left. */
bool draw_content_legend(struct app *app, struct pen pen, enum content *next);
/* `width` columns, filled in proportion; anything above 0 shows. */
void draw_share(struct pen *pen, enum role role, int32_t width, uint64_t part, uint64_t whole);

#endif
