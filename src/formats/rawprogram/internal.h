#ifndef DROIDISK_FORMATS_RAWPROGRAM_INTERNAL_H
#define DROIDISK_FORMATS_RAWPROGRAM_INTERNAL_H

#include "formats/placed/placed.h"
#include "formats/rawprogram/rawprogram.h"

/* The entries of one label on one LUN. */
struct target {
    const char *label;
    uint64_t lun;
    struct placed_partition partition;
};

/* One file's own entries. */
struct program {
    xml_element_list entries;
    VEC(struct target *) targets;
    struct dict by_label;        /* and LUN */
    struct dict fragment_owners; /* the target, by a fragment's name in lower case */
    bool is_erase_recipe;
};

struct target *program_target(struct program *program, const char *label, uint64_t lun);

/* set.c */
void program_complete(struct placed *placed);
const char *program_fragment_of(struct image *member);

#endif
