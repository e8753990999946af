/*
 * What the makers of the sample dump share. Each returns a source in the arena, or NULL with the error recorded.
 * Given NULL for a source, each passes that failure on.
 */
#ifndef DROIDISK_DEMO_PIECES_H
#define DROIDISK_DEMO_PIECES_H

#include "codec/codec.h"
#include "model/source/runlist.h"
#include "model/tree/document.h"

/* The date that Android's builder stamps on everything; it also makes every demo the same. */
enum { DEMO_TIME = 1230768000, DEMO_BLOCK = 4096 };

const uint8_t *demo_load(struct arena *arena, struct source *source, struct error *err);
struct source *demo_text(struct arena *arena, const char *text);
/* Bytes that look compressed, and are the same for the same seed. */
struct source *demo_noise(struct arena *arena, const char *seed, size_t len);
/* Followed by zeros up to `size`. */
struct source *demo_padded(struct arena *arena, struct source *content, uint64_t size);
struct source *demo_compressed(struct arena *arena, const struct codec *codec, struct source *content,
                               struct error *err);

/* The image as a document, for the program's own operations to change. */
struct document *demo_begin_editing(const char *name, struct source *image);
/* Closes it, and returns its bytes if `ok`. */
struct source *demo_end_editing(struct arena *arena, struct document *document, bool ok, struct error *err);

/* For Virtual A/B, with two slots of metadata. */
struct demo_super {
    uint64_t size;
    const char *const *flags; /* lpmake's, for the groups and the partitions */
    size_t flag_count;
    struct source *const *contents; /* of the partitions that have bytes, in the order of the flags */
    size_t content_count;
    bool is_damaged; /* in slot 0's primary copy, one bit of where the second partition starts is wrong */
};

struct source *demo_super(struct arena *arena, const struct demo_super *super, struct error *err);

#endif
