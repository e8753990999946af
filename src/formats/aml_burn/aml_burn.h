/* Amlogic's burn image, aml_upgrade_package.img. */
#ifndef DROIDISK_FORMATS_AML_BURN_AML_BURN_H
#define DROIDISK_FORMATS_AML_BURN_AML_BURN_H

#include "model/tree/format.h"

extern const struct format aml_burn_format;

#endif
