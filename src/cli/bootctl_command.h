/* bootctl: the A/B slots and the boot command. */
#ifndef DROIDISK_CLI_BOOTCTL_COMMAND_H
#define DROIDISK_CLI_BOOTCTL_COMMAND_H

#include "cli/cli.h"

enum status run_bootctl(struct invocation *call);

#endif
