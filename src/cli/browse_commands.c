/* The commands that start the terminal UI. */
#include "cli/cli.h"

enum status run_browse(struct invocation *call)
{
    return open_image(call) ? run_ls(call) : STATUS_FAILED;
}
