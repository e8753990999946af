/*
 * Before bytes are written anywhere, a checksum that one of their wrappers keeps is tested. The innermost is taken:
 * it covers the fewest other bytes, and it was made first, so it also shows damage from before the outer ones.
 */
#ifndef DROIDISK_MODEL_CHECK_VERIFY_H
#define DROIDISK_MODEL_CHECK_VERIFY_H

#include "model/tree/document.h"

enum verify_effort {
    VERIFY_NOTHING, /* the user's choice; damage that is known already still counts */
    VERIFY_IF_FREE, /* for a small read: only what needs no more reading */
    VERIFY_FULLY,
};

struct verification {
    enum verify_effort effort;
    bool force; /* a refusal becomes one of `warnings` */
    struct read_watch reads;
    struct arena *arena;
    string_list *warnings; /* may be NULL unless it is forced */
    /* Find all damage now, so that it shows as missing bytes and not as a read that fails later. */
    bool finds_all;
    /*
     * What is about to be read to its end, or NULL. A checksum that this reading tests is not tested twice. A hook may
     * put a source with the same bytes here, which tests a checksum as it is read: the caller then reads that one.
     */
    struct source *to_be_read;

    const char *skipped; /* set to the checksum that VERIFY_IF_FREE left out, as in "the CRC-32 of super.img" */
    bool is_whole;       /* for a format's hook: the node is its image, and not something inside */
    /* For a format's hook: the partition or member of its image that the node is, or lies in; may be NULL. */
    const struct node *part;
    bool is_whole_part;
    bool is_covered; /* set by a format's hook if its checksum holds and covers all of the image */
};

/* A full one, unless the user has switched checksums off for the document. */
struct verification verification_for(const struct document *document, struct arena *arena, bool force,
                                     string_list *warnings);
/* For hooks: whether a checksum that takes more reading is to be tested. If not, `what` is noted as skipped. */
bool verification_wants(struct verification *verification, const char *what);
/* Adds a warning, unless it is there already. */
void verification_warn(struct verification *verification, const char *text);

/* These are false, with the reason, if the bytes are unproven. */
bool node_verify(struct node *node, struct verification *verification, struct error *err);
/* One image's own wrappers, and the files that it is stored in. */
bool image_verify(struct image *image, struct verification *verification, struct error *err);
/* Only the checksums that one format keeps. */
bool layer_verify(struct layer *layer, struct verification *verification, struct error *err);
/* Only the checksums of the files that the source's bytes lie in. */
bool source_verify(struct source *source, struct verification *verification, struct error *err);

#endif
