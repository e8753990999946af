/* Rockchip's update.img, in both of its forms, and the parameter file that lays out the disk. */
#ifndef DROIDISK_FORMATS_ROCKCHIP_ROCKCHIP_H
#define DROIDISK_FORMATS_ROCKCHIP_ROCKCHIP_H

#include "model/tree/format.h"

extern const struct format rkfw_format, rkaf_format, parameter_format;

#endif
