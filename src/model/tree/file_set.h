/* The files of a document, and the other documents that its edits read from. */
#ifndef DROIDISK_MODEL_TREE_FILE_SET_H
#define DROIDISK_MODEL_TREE_FILE_SET_H

#include <pthread.h>

#include "base/dict.h"
#include "model/source/file.h"

struct document;

typedef VEC(struct file *) document_file_list;

struct file_set {
    struct file *first; /* the one that the user named; a folder is not in `list` */
    /* The tree's thread holds this to change the two lists, and another thread to read them. */
    pthread_mutex_t lock;
    document_file_list list;
    VEC(struct document *) inputs;
    struct dict files_by_path, inputs_by_path, folders_by_file;
    bool is_journal_known, was_save_interrupted;
};

/* Lists a file or an input. `arena` is the document's. */
void file_set_add(struct file_set *files, struct arena *arena, struct file *file);
void file_set_add_input(struct file_set *files, struct arena *arena, struct document *input);
/* For a file that exists only in memory, and is about to be freed. */
void file_set_remove(struct file_set *files, const struct file *file);

#endif
