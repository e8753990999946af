/* The tree: a view of the bytes, built lazily and thrown away after every edit. Keep paths, not nodes. */
#ifndef DROIDISK_MODEL_TREE_NODE_H
#define DROIDISK_MODEL_TREE_NODE_H

#include "base/read_watch.h"
#include "model/tree/checksum.h"
#include "model/tree/field.h"

struct fs_file;
struct image;
struct layer;
struct node;

enum node_kind {
    NODE_ROOT,
    NODE_MEMBER, /* of an archive; like the root, it is seen through its wrappers */
    NODE_PARTITION,
    NODE_FOLDER,
    NODE_FILE,
    NODE_SYMLINK,
    NODE_SPECIAL, /* a device node, a socket or a pipe in a filesystem */
    NODE_STRUCT,
    NODE_FIELD,
    NODE_GAP, /* bytes that nobody claims */
};

/* A long table, whose rows are made when they are asked for. */
struct node_rows {
    /* Fills in a row that already has its number, parent and arena. */
    void (*make)(struct node *row);
    /* The row that holds a byte, or SIZE_MAX. Without this, rows are taken to be of one size, end to end. */
    size_t (*find)(const struct node *table, const struct source *source, uint64_t offset);
};

/* A list of named values that can change their length, come and go. Each child is a field, with its `index` set. */
struct setting_list_ops {
    const char *noun; /* what one is called */
    /* An `index` past the end adds one called `name`; a NULL `value` removes. The value is as the user typed it. */
    bool (*change)(struct node *list, struct edit *edit, size_t index, const char *name, const char *value,
                   struct error *err);
};

/* Where a field or a record points: a node, or a byte. */
struct link {
    const char *path; /* from the image that holds the structure */
    struct source *source;
    uint64_t offset;
};

struct node {
    enum node_kind kind;
    const char *name;        /* raw bytes; a format's own node has it without the @ */
    const char *alias;       /* a table entry's own name, which may stand for its number */
    const char *vendor_name; /* of a package's partition: a path may use it, and nothing else does */
    const char *summary;     /* a few words beside the name; for a field, what the value means here */
    const char *help;
    struct node *parent;
    struct arena *arena;
    struct layer *layer; /* the format that made it */
    struct image *image; /* for the root, members and partitions */

    /* In a filesystem; see filesystem.h. */
    const struct fs_file *file;
    const struct fs_file *top_folder;     /* of the filesystem whose files are its children */
    const struct fs_file *file_described; /* for the group of a file's own records */
    struct image *inner;                  /* a file's bytes as an image, once its children were wanted */

    /* Its bytes. A node that only groups others has no size. */
    struct source *source;
    uint64_t offset, size;
    /* For data nodes whose source is made on first use. */
    struct source *(*load)(struct node *node, struct error *err);
    uint32_t mode; /* permission bits, for files and folders */

    const struct record *record;
    const struct field *field;
    const struct field *high; /* set when the upper half of the number counts */
    uint64_t mask;            /* for one named flag of its parent */
    const struct checksum *checksum;
    const struct setting_list_ops *settings;
    struct link link;
    bool owns_gaps; /* the bytes between its children are its own, such as their keys and lengths */
    bool has_twin;  /* children inherit it */
    uint64_t twin_offset;

    /* Runs once, when children are first wanted; after a record's fields have been added. */
    void (*expand)(struct node *node);
    void *context;
    uint64_t index;
    const struct node_rows *rows;
    size_t row_count;
    VEC(struct node *) children;
    const char *failure; /* why its children could not all be listed */
    enum remedy failure_remedy;
    /* Set if a read failed while its formats or children were looked for: what is shown of them is no answer. */
    const char *read_failure;
    bool expanded;
};

typedef VEC(struct node *) node_list;

/* Building. `name` must live as long as the parent. */
struct node *node_add(struct node *parent, enum node_kind kind, const char *name);
struct node *node_add_group(struct node *parent, const char *name, const char *help);
struct node *node_add_span(struct node *parent, const char *name, uint64_t offset, uint64_t size, const char *help);
struct node *node_add_record(struct node *parent, const char *name, const struct record *record, uint64_t offset);
struct node *node_add_field(struct node *parent, const struct field *field, uint64_t offset, uint64_t size);
void node_set_record(struct node *node, const struct record *record, uint64_t offset);
void node_set_rows(struct node *node, const struct node_rows *rows, size_t count);
void node_set_twin(struct node *node, uint64_t twin_offset);
const char *node_number(const struct node *parent, uint64_t number);
/* These three do nothing if the record lacks the field, as a short form of it may. */
void node_set_checksum(struct node *record, const char *field, const struct checksum *checksum);
void node_set_link(struct node *record, const char *field, struct link link);
void node_set_meaning(struct node *record, const char *field, const char *format, ...) PRINTF_LIKE(3);

/* Sets `read_failure`, if a read has failed since the watch started. */
void node_note_failed_read(struct node *node, struct read_watch watch);
/* The `read_failure` of the node or of one above it; else NULL. */
const char *node_failed_read(const struct node *node);

/* Walking. Rows of long tables are made in `arena`. */
bool node_is_data(const struct node *node);
bool node_may_have_children(const struct node *node);
size_t node_count(struct node *node);
/* How many lie in `children`: none in a table whose rows are made on demand, which shows only once it is expanded. */
size_t node_stored_count(struct node *node);
struct node *node_child(struct arena *arena, struct node *node, size_t index);
/* The image whose bytes, or whose format, the node belongs to; its own for an image. A file itself belongs to the image
 * around it. */
struct image *node_image(const struct node *node);
/* The deepest structure under `node` that holds the byte, or NULL. */
struct node *node_at(struct arena *arena, struct node *node, const struct source *source, uint64_t offset);

/* What `cat` gives: for data nodes, seen through their wrappers. */
struct source *node_content(struct arena *arena, struct node *node, struct error *err);
/* Lists, under `parent`, the stretches of its source that no structure and no partition of the image claims. */
void node_add_unclaimed(struct node *parent, const char *name, const char *help);

#endif
