/* The commands that change the files in a filesystem. */
#include "cli/cli.h"
#include "ops/files.h"

/* The same request for each of the first `count` words, which are paths. */
static enum status change_files(struct invocation *call, struct file_request request, size_t count)
{
    struct operation *operations = ARENA_ARRAY(&call->arena, struct operation, count);

    request.mode = call->options[OPT_MODE];
    request.owner = call->options[OPT_OWNER];
    request.label = call->options[OPT_LABEL];
    request.capabilities = call->options[OPT_CAPS];
    for (size_t i = 0; i < count; i++) {
        request.path = call->words.items[i];
        operations[i] = operation_change_files(arena_copy(&call->arena, &request, sizeof request));
    }
    return stage_operations(call, operations, count);
}

enum status run_put(struct invocation *call)
{
    return change_files(call, (struct file_request){ .verb = FILES_PUT, .file = call->words.items[1] }, 1);
}

enum status run_mkdir(struct invocation *call)
{
    return change_files(call, (struct file_request){ .verb = FILES_MKDIR }, 1);
}

enum status run_symlink(struct invocation *call)
{
    return change_files(call, (struct file_request){ .verb = FILES_SYMLINK, .target = call->words.items[1] }, 1);
}

enum status run_attr(struct invocation *call)
{
    const char *const *options = call->options;

    if (!options[OPT_MODE] && !options[OPT_OWNER] && !options[OPT_LABEL] && !options[OPT_CAPS])
        return status_of(error_set(&call->err, "attr needs at least one of --mode, --owner, --label and --caps"));
    return change_files(call, (struct file_request){ .verb = FILES_ATTR }, 1);
}

enum status run_remove(struct invocation *call)
{
    return change_files(call, (struct file_request){ .verb = FILES_REMOVE, .recursive = call->options[OPT_RECURSIVE] },
                        call->words.count);
}

enum status run_rename(struct invocation *call)
{
    return change_files(call, (struct file_request){ .verb = FILES_RENAME, .new_name = call->words.items[1] }, 1);
}
