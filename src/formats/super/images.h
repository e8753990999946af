/* An empty super whose partitions are the images beside it, as fastboot would flash them. */
#ifndef DROIDISK_FORMATS_SUPER_IMAGES_H
#define DROIDISK_FORMATS_SUPER_IMAGES_H

#include "formats/super/internal.h"
#include "model/tree/package.h"

bool super_takes_images(const struct layer *layer);
/* NULL if no image is flashed to the partition. */
struct image *super_image_for(struct neighbours *neighbours, const char *partition);
struct source *super_image_contents(struct layer *layer, struct image *file);

#endif
