/* The user's files, held so that what is saved is what was planned, whatever becomes of the originals. */
#ifndef DROIDISK_OPS_HOST_FILE_H
#define DROIDISK_OPS_HOST_FILE_H

#include "model/source/source.h"

/*
 * Set `arena`, in which the copies last. The first few megabytes stay in memory, and the rest in a scratch file. A
 * large file is only kept open, and fails to read once it has changed.
 */
struct host_copies {
    struct arena *arena;
    uint64_t in_memory, in_scratch;
    size_t kept_open;
    bool has_scratch;
    int scratch;
};

/* A file or a pipe, to its end. */
struct source *host_file_copy(struct host_copies *copies, const char *path, struct error *err);
/* The names in a folder, sorted. */
bool host_folder_list(struct arena *arena, const char *path, string_list *names, struct error *err);

#endif
