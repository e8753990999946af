/* What an ext4 says about its own blocks, for judging the layers around it. */
#ifndef DROIDISK_FORMATS_EXT4_USAGE_H
#define DROIDISK_FORMATS_EXT4_USAGE_H

#include "model/tree/format.h"

range_list ext4_list_space(struct layer *layer, struct arena *arena, enum space kind, struct range within);
size_t ext4_count_landmarks(struct layer *layer);

#endif
