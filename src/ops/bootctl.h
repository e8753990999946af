/* The A/B slots and the boot command of a dump, wherever in it they are kept. */
#ifndef DROIDISK_OPS_BOOTCTL_H
#define DROIDISK_OPS_BOOTCTL_H

#include "formats/misc/misc.h"
#include "ops/operation.h"

/* It points into the tree. */
struct boot_state {
    struct layer *misc;  /* NULL if there is none */
    struct layer *table; /* Qualcomm's GPT, which then has the slots; else NULL */
    size_t table_count;  /* a package has the same table in several files */
    struct boot_slots slots;
};

enum boot_search {
    SEARCH_OPENED, /* opens no member that is not open already */
    SEARCH_NAMED,  /* also opens those that are named misc */
    SEARCH_ALL,
};

/* Fails if there is neither a misc nor such a table at or under the node, or if there are several that differ. */
bool boot_state_find(struct arena *arena, struct node *node, enum boot_search search, struct boot_state *state,
                     struct error *err);

struct boot_line {
    const char *label; /* NULL for a warning */
    const char *text;
};

typedef VEC(struct boot_line) boot_line_list;

boot_line_list boot_state_lines(struct arena *arena, const struct boot_state *state);

struct boot_request {
    const char *path; /* where to look; NULL is everywhere */
    bool clears_command;
    enum slot_change change; /* otherwise */
    int32_t slot;
};

/* As commands and scripts name them. */
extern const char *const slot_change_verbs[SLOT_MARK_UNBOOTABLE + 1];

struct operation operation_bootctl(const struct boot_request *request);
/* Gives the preview's steps from `first` on a warning if they change a super while misc says that it is being merged.
 */
void warn_of_merge(struct document *document, size_t first);

#endif
