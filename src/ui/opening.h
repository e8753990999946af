/*
 * Opening a compressed dump without making the user wait. What its first bytes hold is shown at once, in a stand-in
 * (model/source/glance.h). The real document is opened in the background, and then takes that one's place.
 */
#ifndef DROIDISK_UI_OPENING_H
#define DROIDISK_UI_OPENING_H

#include "ui/app.h"

/*
 * For a document that the app has just taken over, and that was to show `path`. It ends any glance. If that withheld
 * something, the user browses meanwhile, and the result is the real document. Otherwise it is NULL; if the real one
 * cannot be had, the app is quitting, and `err` says why unless that was the user's wish.
 */
struct document *opening_finish(struct app *app, const char *path, struct error *err);

#endif
