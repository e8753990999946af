/* Running a script: each line is an invocation of its own, and all of them stage into one preview. */
#ifndef DROIDISK_CLI_BATCH_H
#define DROIDISK_CLI_BATCH_H

#include "cli/cli.h"
#include "ops/files.h"

/* Leaves the script's steps as the document's preview, or else nothing. The UI runs scripts through this. */
bool batch_preview(struct document *document, const char *path, struct error *err);
/* For a line that changes files: the request is copied, and waits to be staged with those of the next lines. */
void batch_add_file_request(struct invocation *call, const struct file_request *request);

/* script_commands.c: what only the UI and scripts can do. NULL for any other name. */
const struct command *script_command_named(const char *name);

#endif
