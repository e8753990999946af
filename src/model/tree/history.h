/* The steps that are staged in a document. model/edit/edit.h makes, undoes and redoes them. */
#ifndef DROIDISK_MODEL_TREE_HISTORY_H
#define DROIDISK_MODEL_TREE_HISTORY_H

#include "base/memory.h"

struct source;
struct step;

typedef VEC(struct step *) step_list;

/* Bytes that a step's command line names as a file. */
struct recorded_file {
    const char *name;
    struct source *contents;
};

struct history {
    step_list steps;
    size_t done; /* those after them are undone, and can be redone */
    /* Steps that show in the bytes, on top of those that are done, but are not committed. */
    step_list preview;
    bool is_previewing;   /* a finished edit waits in `preview`; otherwise it is committed at once */
    size_t applied;       /* how many steps the bytes show, of both lists */
    struct step *editing; /* the one being made, or NULL */
    uint64_t last_serial;
    uint64_t saved_serial; /* of the last step that has been saved; 0 if none */
    bool raw;              /* edits change only the bytes asked for */
    VEC(struct recorded_file) recorded_files;
    bool is_in_batch, batch_only_repairs; /* see operations_begin_batch */
};

#endif
