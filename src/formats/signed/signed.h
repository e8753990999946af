/* The signature headers that Motorola and MediaTek put in front of an image. */
#ifndef DROIDISK_FORMATS_SIGNED_SIGNED_H
#define DROIDISK_FORMATS_SIGNED_SIGNED_H

#include "model/tree/format.h"

extern const struct format signed_image_format;

#endif
