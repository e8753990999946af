/* The commands about the terminal UI. */
#ifndef DROIDISK_CLI_BROWSE_COMMANDS_H
#define DROIDISK_CLI_BROWSE_COMMANDS_H

#include "cli/cli.h"

enum status run_demo(struct invocation *call);
enum status run_keys(struct invocation *call);

#endif
