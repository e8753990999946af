/* How a boot image stores a kernel or a ramdisk: compressed streams in a row, perhaps behind MediaTek's header. */
#ifndef DROIDISK_FORMATS_PACKED_PACKED_H
#define DROIDISK_FORMATS_PACKED_PACKED_H

#include "codec/codec.h"
#include "model/tree/format.h"

extern const struct format packed_format;

struct packed_stream {
    const struct codec *codec; /* NULL for cpio archives that are stored as they are */
    struct range stored, unpacked;
};

struct unpacking {
    struct source *bytes; /* all the streams joined; NULL if nothing could be unpacked */
    VEC(struct packed_stream) streams;
    uint64_t end;        /* of the last stream, as stored */
    uint64_t proven;     /* the bytes before this are as sure as their codec can make them */
    const char *failure; /* why unpacking stopped early */
    bool is_unsupported; /* that was not for damage */
};

/* The streams from `offset` on, at most `most` of them. The result does not refer to `source`. */
struct unpacking packed_unpack(struct arena *arena, struct source *source, uint64_t offset, size_t most);
/* Whether a compressed stream starts there, but for at most `wrong_bytes` of its magic. */
bool packed_starts_at(struct source *source, uint64_t offset, size_t wrong_bytes);
/* Ends with NULL. */
extern const struct codec *const packed_codecs[];

/* What follows the streams of a packed image, such as a kernel's device trees; NULL if it is not packed. */
struct source *packed_trailer(struct image *image);
/* The stored bytes of such an image, with another trailer. */
struct source *packed_with_trailer(struct image *image, struct edit *edit, struct source *trailer);
/*
 * What to store for a part that a file replaces. An unpacked file of the same kind is packed as the part was, and any
 * other is taken as it is. MediaTek's header stays.
 */
struct source *packed_like(struct image *part, struct edit *edit, struct source *bytes, struct error *err);

#endif
