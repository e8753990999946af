/* An image is the root, an archive's member, a partition or a file: bytes that formats are looked for in. */
#ifndef DROIDISK_MODEL_TREE_IMAGE_H
#define DROIDISK_MODEL_TREE_IMAGE_H

#include "model/tree/format.h"

#define IN_FILESYSTEM_IS_READ_ONLY \
    "a file's bytes are read-only here, because other files may share them; put a new file in its place"

struct image {
    struct document *document;
    struct node *node;
    const char *path;
    uint32_t depth;
    const char *file_name;
    struct folder *folder;
    const char *export_name; /* for a package's member that is no partition's image: its file name */
    struct image *made_from; /* for a package's partition: its sparse member, or the first file that fills it */
    const char *unproven;    /* why its mapping cannot be trusted */

    struct source *source; /* with its wrappers off; use image_source */
    const char *failure;   /* why there is no such source */
    bool unwrapped, detected;
    bool is_in_file;            /* it is, or lies inside, a file of a filesystem */
    bool is_unsupported;        /* what holds it has a finding that says why it cannot be read */
    const char *why_unchecked;  /* a check leaves it out: it lacks bytes, and not through damage */
    bool only_listing_failed;   /* the node's failure is no finding: check does not list files */
    VEC(struct layer *) layers; /* from the outermost in */
    const char *description;
};

struct image *image_attach(struct document *document, struct node *node);
/* The caller may set `unproven` on the result's image. */
struct node *image_add_partition(struct layer *layer, struct node *parent, const char *name, struct source *source);
/* The caller sets `load` and `size`. */
struct node *image_add_member(struct layer *layer, struct node *parent, const char *name, struct folder *folder);
/* For the `expand` of a NODE_FILE: makes it an image, its `inner`, and adds what that holds. */
void image_open_file(struct node *node);
/* The image that holds this one, or NULL. */
struct image *image_outer(const struct image *image);

/* The bytes as stored, with wrappers still on. */
struct source *image_stored(struct image *image, struct error *err);
struct source *image_source(struct image *image, struct error *err);
/* Finds every layer. */
void image_detect(struct image *image);
void image_list(struct image *image);
/* Opens a format on the image whatever its probe says, for as long as the tree lives. */
struct layer *image_force_layer(struct image *image, const struct format *format, uint64_t origin);
struct layer *image_layer(struct image *image, const struct format *format);
/* The first layer that is a partition table. */
struct layer *image_table(struct image *image);
bool image_is_archive(struct image *image);
/* Whether it holds partitions or members, and not just files. */
bool image_lists_images(struct image *image);
/* The layer that keeps bytes at the very end of the image, or NULL. */
struct layer *image_trailer_layer(struct image *image);
/* The format that `ls` names, or NULL. */
struct layer *image_main_layer(struct image *image);
/* "ext4", "empty", "missing", or libmagic's words. */
const char *image_content(struct image *image);
/* The same for any data node. It looks only at the start of a member or a file. */
const char *node_content_name(struct arena *arena, struct node *node);
/* How many bytes at the end of a partition the dump lacks, if it has its start; else 0. */
uint64_t partition_cut_off_bytes(const struct node *node);
/* The bytes that its formats need; `what` names the most demanding. */
uint64_t image_content_size(struct image *image, const char **what);

#endif
