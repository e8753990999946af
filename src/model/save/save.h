/* Saving the staged edits: first a plan that can be shown, then the deed. */
#ifndef DROIDISK_MODEL_SAVE_SAVE_H
#define DROIDISK_MODEL_SAVE_SAVE_H

#include "model/save/journal.h"

/* One file that a save writes. */
struct save_target {
    struct source *content; /* NULL: the file is to go */
    struct file *file;      /* the input that it stands for; NULL for a new piece */
    const char *name;       /* of a new piece, which goes beside the target before it */
    const char *suffix;     /* what follows OUT in its name */
    bool is_piece;          /* of a numbered set, among the targets of several images */
};

struct save_targets {
    struct arena *arena;
    VEC(struct save_target) list;
    const char *numbered_suffix; /* for a set: files named OUT, this and a number would be taken for its pieces */
    string_list notes;
};

/* Adds a file as it is staged, unless it is listed already. Returns its entry. */
struct save_target *save_target_add(struct save_targets *targets, struct file *file, const char *suffix);
/* Adds the file or files behind an image. */
bool save_targets_of(struct save_targets *targets, struct image *image, struct error *err);

/* The paths of the images that have changes. */
string_list save_changed_images(struct arena *arena, struct document *document);

struct save_request {
    /* NULL saves in place. For a folder, or for several changed images, it names a folder for the changed files. */
    const char *out;
    bool overwrite;
    bool force; /* with `out`: go on although a file was changed by something else, or fails a wrapper's checksum */
    const char *image_path; /* with `out`: save only this image, and leave the changes to others staged */
};

/* An input as it was when the save found it unchanged. */
struct checked_file {
    const struct file *file;
    struct stat status;
    bool is_written;
};

struct save_plan {
    enum { SAVE_NOTHING, SAVE_NEW_FILES, SAVE_OVER, SAVE_REPLACE } mode;
    struct arena *arena;
    struct document *document;
    struct save_request request;
    struct save_targets targets;
    bool makes_folder;
    document_file_list files; /* in place: those that are locked, and that the journal covers */
    string_list paths;        /* one for each target */
    string_list stale_pieces;
    struct journal journal;
    VEC(struct checked_file) checked;
    string_list lines;   /* what it will do, in words */
    const char *caution; /* one of them, if a file is not as it was opened */
    string_list warnings;
};

bool save_prepare(struct arena *arena, struct document *document, struct save_request request, struct save_plan *plan,
                  struct error *err);
/* After an in-place save the document no longer matches its files: close it. After a failure it is as it was. */
bool save_run(struct save_plan *plan, struct error *err);
/* The files that would be taken for pieces `first` and later of the set named `prefix`. */
string_list save_stale_pieces(struct arena *arena, const char *prefix, size_t first);

#endif
