/* What every editable partition table offers: one view, and one set of operations. */
#ifndef DROIDISK_MODEL_EDIT_PARTITION_TABLE_H
#define DROIDISK_MODEL_EDIT_PARTITION_TABLE_H

#include "model/edit/edit.h"

enum row_kind { ROW_PARTITION, ROW_FREE, ROW_RESERVED };

struct placement {
    size_t device;
    struct range range; /* bytes */
};

struct table_row {
    enum row_kind kind;
    const char *name;
    const char *group; /* may be NULL */
    const char *attributes;
    uint64_t size;
    uint64_t absent_bytes; /* at its end, where the dump is cut off; table_view_of sets it */
    VEC(struct placement) placements;
};

struct table_device {
    const char *name;
    uint64_t size;
};

struct table_group {
    const char *name;
    uint64_t used, limit; /* a limit of 0 is none */
};

struct table_view {
    const char *title;
    VEC(struct table_device) devices;
    VEC(struct table_row) rows;
    VEC(struct table_group) groups;
    string_list notes;
};

enum table_verb {
    TABLE_RESIZE,        /* name, size */
    TABLE_ADD,           /* name, size, other: a group or NULL */
    TABLE_REMOVE,        /* name */
    TABLE_RENAME,        /* name, other */
    TABLE_MOVE,          /* name, other: a group */
    TABLE_ADD_GROUP,     /* name, size: its limit */
    TABLE_REMOVE_GROUP,  /* name */
    TABLE_LIMIT_GROUP,   /* name, size */
    TABLE_RESIZE_DEVICE, /* name: a device or NULL; size: 0 to fit */
    TABLE_RUN_SCRIPT,    /* script */
};

struct table_request {
    enum table_verb verb;
    const char *name, *other;
    uint64_t size;
    struct source *script;
};

struct partition_table_ops {
    uint32_t verbs; /* a bit for each that it knows */
    /* How many tables it keeps side by side, when they differ. Optional: 1. */
    uint32_t (*slot_count)(const struct layer *layer);
    const char *slot_help; /* what its slots are for; NULL if it has none */
    /* Rows may come in any order. */
    void (*view)(struct layer *layer, struct arena *arena, uint32_t slot, struct table_view *view);
    /* The largest size for `name`; if no partition has that name, for a new one in `group` (which may be NULL). */
    uint64_t (*largest)(struct layer *layer, const char *name, const char *group);
    /* Sizes are rounded up to this. */
    uint64_t (*granule)(const struct layer *layer);
    /*
     * Rewrites the table, and moves data if partitions shift. What a partition holds is the caller's business.
     * A refusal gives the numbers and the largest value that would work.
     */
    bool (*apply)(struct layer *layer, struct edit *edit, const struct table_request *request, struct error *err);
    /* Optional, for a package that stores each partition as a file: a replacement goes in as the file that it is. */
    bool (*put_file)(struct node *partition, struct edit *edit, struct source *file, struct error *err);
    /* Optional: after another table of the same image has applied the request. Both layers are as before it. */
    bool (*follow)(struct layer *layer, struct edit *edit, const struct table_request *request, struct error *err);
};

#define TABLE_VERB(verb) (UINT32_C(1) << (verb))
#define TABLE_BASIC_VERBS \
    (TABLE_VERB(TABLE_RESIZE) | TABLE_VERB(TABLE_ADD) | TABLE_VERB(TABLE_REMOVE) | TABLE_VERB(TABLE_RENAME))

struct table_row *table_add_row(struct arena *arena, struct table_view *view, enum row_kind kind, const char *name);
void table_place_row(struct arena *arena, struct table_row *row, size_t device, struct range range);
/* The view with its rows in the order of the disk. */
struct table_view table_view_of(struct arena *arena, struct layer *layer, uint32_t slot);
uint32_t table_slot_count(const struct layer *layer);
/* Which of the tables that stand side by side is the one that is read. */
uint32_t table_current_slot(const struct layer *layer);
/* Reads and changes that slot from now on, if there is one. Either way the tree is built again. */
bool table_choose_slot(const struct layer *layer, uint32_t slot, struct error *err);
/* Whether the request's `name` is a partition that exists. */
bool table_verb_takes_partition(enum table_verb verb);
bool table_apply(struct layer *layer, struct edit *edit, const struct table_request *request, struct error *err);
/* The partition that the layer lists under that name, or NULL. */
struct node *table_partition(struct layer *layer, const char *name);
/* Refuses, unless the edit is forced, a size that would cut into what the partition holds. */
bool table_check_shrink(struct edit *edit, struct node *partition, uint64_t size, struct error *err);

#endif
