/* New files: written under temporary names, and then put in place all together or not at all. */
#ifndef DROIDISK_MODEL_SAVE_OUTPUT_H
#define DROIDISK_MODEL_SAVE_OUTPUT_H

#include "model/source/copy.h"
#include "model/tree/document.h"

struct output {
    const char *path;
    const char *temporary; /* NULL when the file is only to be removed */
    const char *kept;      /* where the old file waits until all is done */
    bool replaces;
    bool is_vital; /* something old depends on it, so it is synced */
    int fd;
};

struct outputs {
    struct arena *arena;
    const struct document *document;
    bool overwrite;
    bool in_place;                   /* they replace the document's own files, which are kept for revert */
    const document_file_list *files; /* with `in_place`: those that the journal covers */
    const char *folder; /* an existing folder that they all go into, and that keeps their journal; or NULL */
    bool replace_any;
    VEC(struct output *) list;
};

/* Whether `path` may be written, without creating anything. */
bool outputs_allow(const struct outputs *outputs, const char *path, struct error *err);
bool outputs_have_room(const struct outputs *outputs, const char *path, uint64_t bytes, struct error *err);
/* Creates the temporary file, which outputs_finish closes. */
struct output *outputs_create(struct outputs *outputs, const char *path, struct error *err);
/* For one that is complete, so that many need few descriptors. */
bool output_close(struct output *output, struct error *err);
/* Creates, fills and closes. */
bool outputs_write(struct outputs *outputs, const char *path, struct source *content, struct job *job,
                   struct error *err);
/* A file that would be taken for part of what is written, such as a later piece of an older set. */
bool outputs_remove(struct outputs *outputs, const char *path, struct error *err);
/* Commits if `ok`; otherwise, or if that fails, leaves everything as it was. */
bool outputs_finish(struct outputs *outputs, bool ok, struct error *err);
/* A hidden name beside `path`, which no split set's glob matches. */
char *output_hidden_name(struct arena *arena, const char *path, const char *suffix);
/* The same, numbered so that nothing has it yet. */
const char *output_unused_name(struct arena *arena, const char *path, const char *word);
/* Whether a file of this name is a journal, a kept file or a temporary one. */
bool output_is_hidden_name(const char *name);

#endif
