/* A super as a factory image has it: the contents in slot a, and the same names, empty, in slot b. */
#ifndef DROIDISK_FORMATS_SUPER_COMPOSE_H
#define DROIDISK_FORMATS_SUPER_COMPOSE_H

#include "base/dict.h"
#include "model/tree/format.h"

/* No name here has a slot suffix. */
struct super_group {
    const char *name;
    uint64_t limit;
    string_list partitions;
};

typedef VEC(struct super_group) super_group_list;

struct super_recipe {
    struct layer *pattern; /* gives the device and the geometry; may be NULL */
    uint64_t size;         /* without a pattern */
    bool is_virtual_ab;
    super_group_list groups;
    struct dict contents; /* sources, by partition name; one that has none stays empty */
};

/* The groups of the super's valid table, with both slots' partitions as one. */
bool super_groups_of(struct arena *arena, const struct layer *super, super_group_list *groups, struct error *err);
bool super_groups_list(const super_group_list *groups, const char *name);
/* Adds the names that `groups` lacks. */
void super_groups_merge(struct arena *arena, super_group_list *groups, const struct super_group *other);
/* The result refers to the contents. Space that no partition has is a hole. */
struct source *super_compose(struct arena *arena, struct super_recipe *recipe, string_list *warnings,
                             struct error *err);

#endif
