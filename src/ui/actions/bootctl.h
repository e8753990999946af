/* The menu for the A/B slots and the boot command. */
#ifndef DROIDISK_UI_ACTIONS_BOOTCTL_H
#define DROIDISK_UI_ACTIONS_BOOTCTL_H

#include "ui/app.h"

void act_bootctl(struct app *app);

#endif
