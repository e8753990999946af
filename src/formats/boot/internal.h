/* What the files of the boot format share. */
#ifndef DROIDISK_FORMATS_BOOT_INTERNAL_H
#define DROIDISK_FORMATS_BOOT_INTERNAL_H

#include "formats/boot/boot.h"
#include "formats/boot/layout.h"

struct boot {
    struct boot_layout layout;
    struct boot_fragments fragments;
    bool knows_id_recipe;
    uint64_t id_recipe;
};

/* The id as a checksum that holds if any known recipe gives it, and is otherwise unverifiable. It needs the field. */
struct checksum boot_id_checksum(const struct layer *layer);
/* What AOSP's mkbootimg would write, as hex; NULL if bytes are missing. */
const char *boot_usual_id(struct arena *arena, const struct layer *layer);
/* Has the id follow a write, by the recipe that held before it. */
void boot_keep_id(struct layer *layer, struct edit *edit, struct range range);

void boot_list_parts(struct layer *layer, struct node *parent);
bool boot_fragment_fits(const struct boot *boot, const struct boot_fragment *fragment);

#endif
