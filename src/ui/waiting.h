/* The parts of waiting.c that opening.c shares. The rest of it is declared in app.h. */
#ifndef DROIDISK_UI_WAITING_H
#define DROIDISK_UI_WAITING_H

#include "ui/app.h"

/* Over the status line. */
void draw_progress_line(const struct job_status *status);
/* It is read once the work has ended. */
void queue_key(struct app *app, struct key key);

#endif
