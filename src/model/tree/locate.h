/* One byte, seen in every layer from the file as stored to the innermost partition. */
#ifndef DROIDISK_MODEL_TREE_LOCATE_H
#define DROIDISK_MODEL_TREE_LOCATE_H

#include "model/tree/document.h"

struct place {
    struct source *source;
    uint64_t offset;
};

struct location {
    VEC(struct place) places; /* the named layers, from the outermost in */
    struct place innermost;
    uint64_t span;      /* how many bytes from here are sure to have the same innermost layer, end to end */
    struct node *node;  /* the deepest structure that holds it, or else its image */
    struct run storage; /* how the outermost place keeps it: as data, fill, a hole, or not at all */
};

/* `from` is any node whose image reads `source`. */
struct location locate(struct arena *arena, struct node *from, struct source *source, uint64_t offset);
/* Only downward: the named layers that the byte passes through, from the outermost to `source`. */
struct location locate_outward(struct arena *arena, struct source *source, uint64_t offset);
/* The structure of an open layer that holds the byte, or NULL. */
struct node *structure_at(struct arena *arena, struct document *document, const struct source *source, uint64_t offset);
/* The smallest of a file's records that holds the byte, or NULL. They may overlap, as an inode and its extents do. */
struct node *record_at(struct arena *arena, struct node *records, const struct source *source, uint64_t offset);
/* Where a command's OFFSET is: within the node at `path`, or with NULL in the file as stored. */
struct node *locate_offset(struct arena *arena, struct document *document, const char *path, uint64_t offset,
                           struct place *place, struct error *err);

#endif
