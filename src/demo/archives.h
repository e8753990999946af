/* The tar that holds the sample dump, and the zips in it. */
#ifndef DROIDISK_DEMO_ARCHIVES_H
#define DROIDISK_DEMO_ARCHIVES_H

#include "demo/pieces.h"

struct demo_member {
    const char *name;
    struct source *content; /* NULL passes a failure on */
};

typedef VEC(struct demo_member) demo_member_list;

const uint8_t *demo_tar(struct arena *arena, const struct demo_member *members, size_t count, size_t *len,
                        struct error *err);
/* The members are stored, as an update's payload must be. */
struct source *demo_zip(struct arena *arena, const struct demo_member *members, size_t count, struct error *err);

#endif
