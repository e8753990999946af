#ifndef DROIDISK_FORMATS_ROCKCHIP_INTERNAL_H
#define DROIDISK_FORMATS_ROCKCHIP_INTERNAL_H

#include "formats/rockchip/rockchip.h"

/* A packed parameter is PARM, the length of the text, the text, and its CRC. */
#define PARM_MAGIC "PARM"

enum { MAGIC_SIZE = 4, CRC_SIZE = 4, PARM_HEADER_SIZE = 8 };

extern const struct record parm_record, rockchip_crc_record;

#endif
