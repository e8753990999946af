/* Shared by the three parts of an edit: its writes, its follow-ups and its log. */
#ifndef DROIDISK_MODEL_EDIT_EDIT_INTERNAL_H
#define DROIDISK_MODEL_EDIT_EDIT_INTERNAL_H

#include "model/edit/edit.h"

struct kept_checksum {
    struct checksum checksum;
    uint32_t depth;
    bool held, stands, outdated;
};

struct follow_up {
    struct layer *layer;
    edit_follow_up *run;
    void *context;
};

struct mirror {
    struct source *source;
    struct range from;
    uint64_t to;
};

struct edit {
    struct document *document;
    struct step *step;
    struct read_watch reads; /* from its beginning */
    struct arena scratch;
    bool force, leaves_twins;
    const struct layer *bypassed;
    const char *reason; /* why the present write happens, if nobody asked for it */
    enum rank rank;
    bool in_payload;
    bool is_placed; /* the present write is among the step's places already */

    struct dict checksums_by_place;
    VEC(struct kept_checksum *) checksums;
    VEC(struct follow_up) follow_ups;
    VEC(struct mirror) mirrors;
};

bool edit_follow(struct edit *edit, struct error *err);
/* Lists the fields in which `bytes` differ from what is there. */
void edit_log_write(struct edit *edit, struct source *source, uint64_t offset, const uint8_t *bytes, size_t len);

#endif
