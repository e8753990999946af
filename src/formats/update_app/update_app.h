/* Huawei's UPDATE.APP. */
#ifndef DROIDISK_FORMATS_UPDATE_APP_UPDATE_APP_H
#define DROIDISK_FORMATS_UPDATE_APP_UPDATE_APP_H

#include "model/tree/format.h"

extern const struct format update_app_format;

#endif
