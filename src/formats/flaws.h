/* What a package's reader finds wrong while it reads, kept for every later check. */
#ifndef DROIDISK_FORMATS_FLAWS_H
#define DROIDISK_FORMATS_FLAWS_H

#include "model/check/finding.h"

struct listed_flaw {
    const struct problem *problem;
    const char *path, *message; /* the path is from the layer's @ node */
};

struct flaw_list {
    struct arena *arena;
    VEC(struct listed_flaw) list;
};

/* Returns the message. */
const char *flaw_list_add(struct flaw_list *flaws, const struct problem *problem, const char *path, const char *format,
                          ...) PRINTF_LIKE(4);
/* The first message of that kind, or NULL. */
const char *flaw_list_find(const struct flaw_list *flaws, const struct problem *problem);
void flaw_list_report(const struct flaw_list *flaws, struct check *check);
/* `name`, or if that is taken or empty, one with a number. */
const char *unique_name(struct dict *taken, const char *name);

#endif
