/* Running a script: each line is an invocation of its own, and all of them stage into one preview. */
#ifndef DROIDISK_CLI_BATCH_H
#define DROIDISK_CLI_BATCH_H

#include "cli/cli.h"
#include "ops/operation.h"

/* Leaves the script's steps as the document's preview, or else nothing. The UI runs scripts through this. */
bool batch_preview(struct document *document, const char *path, struct error *err);
enum status run_batch(struct invocation *call);
/* Such a call stages its steps, and neither prints nor saves them. */
bool is_script_line(const struct invocation *call);
/* If the call is a line that changes files, its operations wait to be staged with those of the next lines. */
bool batch_defers(struct invocation *call, const struct operation *operations, size_t count);

/* script_commands.c: also finds the commands that only scripts have. */
const struct command *script_command_named(const char *name);
enum status run_unrecorded(struct invocation *call);

#endif
