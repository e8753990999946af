/* What the files of the boot format share. */
#ifndef DROIDISK_FORMATS_BOOT_INTERNAL_H
#define DROIDISK_FORMATS_BOOT_INTERNAL_H

#include "formats/boot/boot.h"
#include "formats/boot/layout.h"

struct boot {
    struct boot_layout layout;
    struct boot_fragments fragments;
    uint64_t start;       /* of the layer's source in the image: after a DHTB record, if there is one */
    struct checksum dhtb; /* that record's hash */
    bool knows_id_recipe;
    uint64_t id_recipe;
};

/* The id as a checksum that holds if any known recipe gives it, and is otherwise unverifiable. It needs the field. */
struct checksum boot_id_checksum(const struct layer *layer);
/* What AOSP's mkbootimg would write, as hex; NULL if bytes are missing. */
const char *boot_usual_id(struct arena *arena, const struct layer *layer);
/* Has the id follow a write, by the recipe that held before it. */
void boot_keep_id(struct layer *layer, struct edit *edit, struct range range);
/* Puts the id of `image`, laid out anew, in `head`, by the recipe that holds for the layer. */
bool boot_renew_id(struct layer *layer, struct edit *edit, struct source *image, const struct boot_layout *layout,
                   uint8_t *head, struct error *err);

/* The length of the DHTB record, if the first bytes of an image are one before a boot image; else 0. */
uint64_t boot_dhtb_size(const uint8_t *head);
/* How many bytes that record covers; 0 without one. */
uint64_t boot_dhtb_payload_size(const struct layer *layer);
/* A new image behind the layer's DHTB record, if it has one. */
struct source *boot_dhtb_wrap(const struct layer *layer, struct edit *edit, struct source *image, int64_t growth,
                              struct error *err);

/* The hooks of repack.c. */
struct source *boot_repack(struct layer *layer, struct edit *edit, const struct node *part, struct source *bytes,
                           struct error *err);
struct source *boot_repack_fragment(struct layer *layer, struct edit *edit, const struct node *part,
                                    struct source *bytes, struct error *err);
uint64_t boot_repacked_size(const struct layer *layer);

void boot_list_parts(struct layer *layer, struct node *parent);
bool boot_fragment_fits(const struct boot *boot, const struct boot_fragment *fragment);

#endif
