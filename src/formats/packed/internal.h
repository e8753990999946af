/* What the files of the packed format share. */
#ifndef DROIDISK_FORMATS_PACKED_INTERNAL_H
#define DROIDISK_FORMATS_PACKED_INTERNAL_H

#include "formats/packed/packed.h"

#define MEDIATEK_MAGIC "\x88\x16\x88\x58"
enum { MEDIATEK_SIZE = 512, AT_PAYLOAD_SIZE = 4, WORD = 4 };
/* No bootloader has that much memory for one part. */
#define MOST_UNPACKED (2 * GIB)

struct packed {
    uint64_t start;         /* of the payload: after MediaTek's header, if there is one */
    uint64_t claimed_end;   /* by that header */
    struct source *payload; /* the part up to the payload's end */
    bool is_compressed;
    struct unpacking unpacking;
};

/* NULL if no compressed stream starts there. */
const struct codec *packed_codec_at(struct source *source, uint64_t offset);
/* Whether a compressed stream starts there, or after plain archives that do. */
bool packed_has_streams(struct source *source, uint64_t start);
/* Whether the compressed stream there starts with a cpio entry. It unpacks as little as it can. */
bool packed_starts_with_archive(struct source *source, uint64_t offset);
struct source *packed_repack(struct layer *layer, struct edit *edit, const struct node *part, struct source *bytes,
                             struct error *err);

#endif
