/*
 * The writing side of an extraction. The tree's thread adds steps, and workers carry them out a batch at a time. Names
 * are created strictly in order, so the result does not depend on the number of workers; only contents are written
 * side by side.
 */
#ifndef DROIDISK_OPS_EXTRACT_WRITER_H
#define DROIDISK_OPS_EXTRACT_WRITER_H

#include <time.h>

#include "base/dict.h"
#include "ops/extract.h"

enum write_action {
    WRITE_FOLDER, /* later steps go inside it, up to its WRITE_FOLDER_END */
    WRITE_FOLDER_END,
    WRITE_FILE,
    WRITE_SYMLINK,
    WRITE_PLACEHOLDER, /* an empty file that holds the name of an output */
    WRITE_OUTPUT,      /* contents, into a file that is open already */
};

/* Shared by the names of one inode. */
struct hard_link {
    const char *first; /* the writer's: where its contents were written */
};

struct write_step {
    enum write_action action;
    const char *name; /* one harmless file name; for an output, its path */
    const char *path; /* in the image */
    uint32_t mode;
    bool has_time;
    struct timespec time;
    const char *target;          /* of a symlink */
    struct source *source;       /* of a file or an output */
    struct hard_link *hard_link; /* NULL for a file with one name */
    bool is_read_alone;          /* as an archive's members are: one after another, each as soon as it is added */
    int fd;                      /* of an output */
};

struct extract_writer;

/* It writes inside the folder `top_fd`, lives in the export's arena, and must be ended. */
struct extract_writer *writer_start(struct export *export, const struct extract_request *request, int top_fd,
                                    uint64_t total);
/* For what the next step points to. It is emptied whenever steps are carried out. */
struct arena *writer_arena(struct extract_writer *writer);
/* These two may fail for any step that was waiting. */
bool writer_add(struct extract_writer *writer, const struct write_step *step, struct error *err);
bool writer_flush(struct extract_writer *writer, struct error *err);
/* The names that it has made in the top folder since it was last asked. */
string_list writer_take_top_names(struct extract_writer *writer);
/* Adds a warning to the export, unless it is there already. */
void writer_warn(struct extract_writer *writer, const char *warning);
void writer_end(struct extract_writer *writer);

#endif
