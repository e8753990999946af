/* Copies partitions, files and folders out into a folder, all or nothing. No name from an image can lead outside it. */
#ifndef DROIDISK_OPS_EXTRACT_H
#define DROIDISK_OPS_EXTRACT_H

#include "base/workers.h"
#include "ops/export.h"

/* Runs `work`, which only reads sources and writes files, to its end. A front may do so beside its own thread. */
typedef bool work_runner(void *front, background_fn *work, void *context, struct error *err);

struct extract_request {
    string_list paths; /* with none: every partition, or else everything that the image lists */
    const char *folder;
    bool contents;    /* what is inside each path, and not the path itself */
    bool metadata;    /* also FOLDER.fs_config and FOLDER.file_contexts */
    work_runner *run; /* NULL to write on the calling thread */
    void *front;
};

bool op_extract(struct export *export, struct document *document, const struct extract_request *request,
                struct error *err);

#endif
