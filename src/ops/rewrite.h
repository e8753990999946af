/* Gives an image new contents of any length: finds room for them, and renews the footer behind them. */
#ifndef DROIDISK_OPS_REWRITE_H
#define DROIDISK_OPS_REWRITE_H

#include "model/edit/edit.h"
#include "model/tree/image.h"

/*
 * `bytes` are what the image is to hold inside its wrappers, without its footer. They may refer to its present bytes,
 * and only what differs is written. A part of a boot image is repacked outwards first. The tree is rebuilt.
 */
bool rewrite_image(struct edit *edit, struct image *image, struct source *bytes, struct error *err);
/* The same for a part's bytes as they are stored, with their wrappers on. */
bool rewrite_part(struct edit *edit, struct node *part, struct source *bytes, struct error *err);

#endif
