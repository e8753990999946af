/* The undo journal of an in-place save. docs/journal.md gives its format, which later releases must read. */
#ifndef DROIDISK_MODEL_SAVE_JOURNAL_H
#define DROIDISK_MODEL_SAVE_JOURNAL_H

#include "model/save/output.h"

enum journal_kind { JOURNAL_BYTES = 1, JOURNAL_SWAP = 2 };
enum journal_state { JOURNAL_SAVING = 'S', JOURNAL_DONE = 'D', JOURNAL_REVERTING = 'R' };

struct journal_range {
    struct range range;
    enum rank rank;
};

struct journal_file {
    const char *path;
    uint64_t inode; /* of the file that a revert restores or removes */
    /* JOURNAL_BYTES */
    uint64_t size;
    uint8_t fingerprint[SHA256_SIZE]; /* of samples of the bytes that the save leaves alone */
    uint8_t saved[SHA256_SIZE];       /* of the bytes that it writes */
    VEC(struct journal_range) ranges;
    struct source *old_bytes; /* the ranges, joined */
    /* JOURNAL_SWAP; empty where there is none */
    const char *kept, *temporary;
};

struct journal {
    struct arena *arena;
    const char *path;
    int fd;
    enum journal_kind kind;
    uint8_t state;
    uint8_t new_files[SHA256_SIZE]; /* JOURNAL_SWAP: of the sizes and CRCs of the files that were put in place */
    VEC(struct journal_file) files;
};

/* Where the journal of a save that starts from this file or folder goes. */
const char *journal_path_for(struct arena *arena, const char *image_path);
bool journal_is_of_folder(const struct journal *journal);
/*
 * The journals that cover the file, even if it is one piece of many, was saved with its folder, or is gone. For a
 * folder: its own, and those of interrupted saves of its files.
 */
string_list journal_find(struct arena *arena, const char *image_path);
/* The one among them whose save did not finish, or NULL. */
const char *journal_find_interrupted(struct arena *arena, const char *image_path);
/* The same, looked up once for a document. */
bool journal_was_interrupted(struct document *document);
/* Writes the journal, and then removes those of the image's earlier saves, with the old files that they kept. */
bool journal_supersede(struct journal *journal, const char *image_path, struct error *err);
/* 0 if there is no such file. */
uint64_t journal_inode_of(const char *path);
/* A journal may come with a stranger's image: it must not reach files elsewhere, unless it was written for them. */
bool journal_check_reach(const struct journal *journal, const char *image_path, struct error *err);
uint64_t journal_size(const struct journal *journal);

/* Makes it durable under its final name. Afterwards `old_bytes` read from the journal. */
bool journal_write(struct journal *journal, struct error *err);
/* `image_path` is the file it was found for. Without `verify`, only the index is read. */
bool journal_read(struct journal *journal, const char *image_path, bool verify, struct error *err);
/* False if another save has replaced it, or gone on with it, since it was read. */
bool journal_is_current(const struct journal *journal, struct error *err);
bool journal_set_state(struct journal *journal, enum journal_state state, struct error *err);
bool journal_fingerprint(const struct journal_file *entry, struct source *image, uint8_t out[SHA256_SIZE],
                         struct error *err);
bool journal_digest_ranges(const struct journal_file *entry, struct source *image, uint8_t out[SHA256_SIZE],
                           struct error *err);

#endif
