/* The signature headers that Motorola and MediaTek put in front of an image. */
#ifndef DROIDISK_FORMATS_SIGNED_IMAGE_H
#define DROIDISK_FORMATS_SIGNED_IMAGE_H

#include "model/format.h"

extern const struct format signed_image_format;

#endif
