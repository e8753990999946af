/* Ways to repair a finding, ranked by the evidence for them. */
#ifndef DROIDISK_MODEL_CHECK_FIX_H
#define DROIDISK_MODEL_CHECK_FIX_H

#include "model/check/finding.h"

enum evidence {
    EVIDENCE_PROVEN,    /* a checksum or a valid twin proves the result */
    EVIDENCE_DERIVED,   /* it follows from other sound structures */
    EVIDENCE_GUESSED,   /* it rests on an assumption */
    EVIDENCE_RECOMPUTE, /* it blesses the bytes as they are */
};

struct patch {
    struct source *source;
    struct range replaced;
    const uint8_t *bytes;
    size_t len;
};

struct fix {
    enum evidence evidence;
    const char *title;
    const char *note; /* what the user must know or do afterwards */
    struct arena *arena;
    struct layer *layer;
    VEC(struct patch) patches;
};

struct fixes {
    struct arena *arena;
    struct layer *layer;
    VEC(struct fix *) list;
    const char *waits_for;  /* why there are none: damage to a layer around this one, to be repaired first */
    bool size_is_unchecked; /* the image is a partition whose table has no checksum */
};

/* Good as long as the tree is; the best comes first. There are none inside a layer whose mapping is in doubt. */
struct fixes fixes_for(struct arena *arena, const struct finding *finding);
/* Stages it as one step. The layer's own checksums and twins are the fix's business; outer ones follow. */
bool fix_apply(const struct fix *fix, struct error *err);
/* Why what the layer holds may be mapped wrongly, or NULL. */
const char *layer_mapping_doubt(struct layer *layer);
/* The same for the outermost of the tables and wrappers through which the layer is seen. */
const char *layer_doubt_around(const struct layer *layer);
const char *evidence_name(enum evidence evidence);

/* For a format's `propose`. Patches apply in order. */
struct fix *fixes_add(struct fixes *fixes, enum evidence evidence, const char *format, ...) PRINTF_LIKE(3);
void fix_write(struct fix *fix, struct source *source, uint64_t offset, const void *bytes, size_t len);
void fix_write_le(struct fix *fix, struct source *source, uint64_t offset, size_t size, uint64_t value);
void fix_splice(struct fix *fix, struct source *source, struct range replaced, const void *bytes, size_t len);
/* Copies within the layer's source; does nothing if the bytes are missing. */
void fix_copy(struct fix *fix, struct range from, uint64_t to);

#endif
