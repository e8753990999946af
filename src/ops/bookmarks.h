/* Bookmarks with notes. Each image's are one text file in the user's state folder; docs/bookmarks.md has its format. */
#ifndef DROIDISK_OPS_BOOKMARKS_H
#define DROIDISK_OPS_BOOKMARKS_H

#include "base/error.h"
#include "base/memory.h"

struct mark {
    const char *path; /* in the tree */
    bool has_offset;
    uint64_t offset; /* in the bytes that the node is part of */
    const char *note;
};

struct bookmarks {
    const char *image; /* the file's real path */
    const char *stamp; /* size, date and a hash of samples: recognises the file after a rename */
    VEC(struct mark) marks;
    const char *store; /* the file that they were read from; NULL if there is none */
    bool is_outdated;  /* something else has changed the image since they were stored */
};

/* False if their file is damaged or from a newer release; `bookmarks` then has those that could be read. */
bool bookmarks_load(struct arena *arena, const char *image, struct bookmarks *bookmarks, struct error *err);
/* The one at the same place, or NULL. */
struct mark *bookmarks_find(const struct bookmarks *bookmarks, const struct mark *place);
/* Adds it, or changes its note; with a NULL note, removes it. A file that cannot be loaded is never written. */
bool bookmarks_set(const char *image, const struct mark *mark, struct error *err);
/* After a save: gives `image` the bookmarks that were loaded before it, beside any that it has. */
bool bookmarks_carry_over(const struct bookmarks *before, const char *image, struct error *err);
/* "system/build.prop", or "boot at 0x2c" */
const char *mark_place_text(struct arena *arena, const struct mark *mark);

/* bookmarks_file.c */
const char *bookmarks_format(struct arena *arena, const struct bookmarks *bookmarks);
bool bookmarks_parse(struct arena *arena, const char *text, struct bookmarks *bookmarks, struct error *err);

#endif
