#ifndef DROIDISK_FORMATS_STORED_INTERNAL_H
#define DROIDISK_FORMATS_STORED_INTERNAL_H

#include "formats/stored/stored.h"

/* What outlasts the tree. */
struct stored_cache {
    struct dict windows;    /* by the member's number */
    struct dict known_sums; /* by the leaves that were summed */
};

/* stored.c */
struct stored_cache *stored_cache(struct layer *layer);
void stored_load(struct stored *stored);
struct stored_member *stored_member_named(struct stored *stored, const char *name);

/* sums.c */
void stored_check_sums(struct check *check);
bool stored_verify_sums(struct stored *stored, const struct stored_member *member, struct verification *verification,
                        struct error *err);
/* The checksums over nothing but this member follow the edit, even if they were bad: all their bytes are new. */
void stored_renew_sums(struct stored *stored, struct edit *edit, const struct stored_member *member);

/* table.c */
bool stored_splice(struct stored *stored, struct edit *edit, size_t member, struct range replaced,
                   struct source *content, struct error *err);

#endif
