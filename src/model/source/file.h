/* A file with staged edits: a piece table over bytes that stay untouched until a save. */
#ifndef DROIDISK_MODEL_SOURCE_FILE_H
#define DROIDISK_MODEL_SOURCE_FILE_H

#include <sys/stat.h>

#include "model/source/runlist.h"

struct verification;

/* Each state of a file has its own numbers, and undo brings the old ones back. */
struct file_version {
    uint64_t bytes;
    uint64_t layout; /* unchanged by writes that only passed through a wrapper into its payload */
};

struct file {
    struct runlist *table;
    struct source source;
    struct source *original;
    struct file_version version;
    uint64_t saved_serial;  /* of the last step when its image was saved alone; 0 if never */
    const char *path;       /* on disk; NULL for an unpacked stream, an archive member or a pipe */
    const char *origin;     /* what such a file is, for messages: "a member of an archive" */
    const char *image_path; /* the image in the tree that it belongs to */
    const char *saved_name; /* in a folder of changed files, if its own name is no file name; else NULL */
    struct stat status;     /* when it was opened */
    int fd;
    /* Tests the checksum that an archive or a compressed file keeps of it. May be NULL. */
    bool (*verify)(void *context, struct verification *verification, struct error *err);
    void *context;
    bool is_packed; /* it is read only through another file, its unpacked form, which verifies it if need be */
};

/* Pieces taken out of a table and put in. Swapping them again undoes it. */
struct splice {
    struct file *file;
    size_t first, count;
    struct placed_run *other;
    size_t other_count;
    struct file_version other_version;
};

/* Opens a file, a block device, or standard input for "-", read-only. */
struct file *file_open(struct arena *arena, const char *path, struct error *err);
struct file *file_over(struct arena *arena, struct source *original, const char *name, const char *origin);
/* NULL unless the source is a file itself. */
struct file *file_of(struct source *source);

/* Prepares to put `content`, which never changes, in place of `replaced`. */
struct splice file_plan_splice(struct arena *arena, struct file *file, struct range replaced, struct source *content,
                               enum rank rank, bool keeps_layout);
void splice_swap(struct splice *splice);

/* Grows with every change to any file, so that a cache can tell in one comparison that nothing happened. */
uint64_t file_epoch(void);
bool file_is_changed(const struct file *file);
bool file_piece_is_original(const struct file *file, const struct placed_run *piece);
bool file_is_same_on_disk(const struct file *file, const struct stat *status);
/* Whether the byte is staged with a new value, at whatever depth below `source`. */
bool source_is_edited(struct source *source, uint64_t offset);

#endif
