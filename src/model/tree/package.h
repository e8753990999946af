/* Firmware packages among the members of an archive or a folder, and the files beside one that it places. */
#ifndef DROIDISK_MODEL_TREE_PACKAGE_H
#define DROIDISK_MODEL_TREE_PACKAGE_H

#include "base/dict.h"
#include "model/tree/image.h"

/* Of a member that is not open yet it reads only the start, and only if the name is one that a package may have. */
bool image_is_package(struct image *image);
/* If a package beside the member lists it as one fragment of a partition, that partition's name; else NULL. */
const char *image_fragment_of(struct image *image);

/* The files beside a layer's own, also when that one is compressed. */
struct neighbours {
    struct image *own;
    struct folder *folder; /* NULL if it lies in none */
    string_list names;
    struct dict by_name;
};

struct neighbours *neighbours_of(struct image *image);
/*
 * The file of that name, or else of that name in other case, as Windows would find it. NULL if there is none; a name
 * with a folder in it has none. It is the tree's own member where the tree lists one.
 */
struct image *neighbour_named(struct neighbours *neighbours, const char *name);

#endif
