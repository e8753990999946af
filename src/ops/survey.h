/* What a dump is: its identity, and the images in it. It is found in small steps, so that a front can show each. */
#ifndef DROIDISK_OPS_SURVEY_H
#define DROIDISK_OPS_SURVEY_H

#include "model/tree/document.h"
#include "model/tree/filesystem.h"
#include "ops/identity.h"

/* The image that was asked about, or a partition or a member in it. */
struct surveyed {
    const char *path, *name;
    uint32_t depth;
    uint64_t size;
    bool is_partition, is_put_off;
    const char *content; /* NULL if it was not looked into */
    const char *failure; /* why it could not be, or not all of it */
    bool has_usage;
    struct filesystem_usage usage;
    VEC(struct surveyed *) parts;
};

/* It holds paths and no nodes. */
struct survey {
    struct arena *arena;
    struct document *document;
    struct identity identity;
    struct surveyed *top;
    VEC(struct surveyed *) queue;
    size_t done;
    struct dict pieces; /* by source: the image that it is a piece of */
    bool is_cut_short;  /* there were too many images to list */
};

struct survey *survey_new(struct arena *arena, struct document *document, const struct node *node);
bool survey_is_done(const struct survey *survey);
/* Looks into one image. After a cancel, the survey is of no more use. */
void survey_step(struct survey *survey);

/* "sparse > super (10.2, 2.1G free)", from the outside in; "" if no format is known. */
const char *describe_layers(struct arena *arena, struct image *image);
/* Says so if the image's table has slots that differ; else NULL. */
const char *describe_differing_slots(struct arena *arena, struct image *image);

#endif
