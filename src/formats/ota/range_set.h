/* Range sets: "4,0,6,8,13" is blocks 0-5 and then 8-12. Data flows through them in written order. */
#ifndef DROIDISK_FORMATS_OTA_RANGE_SET_H
#define DROIDISK_FORMATS_OTA_RANGE_SET_H

#include "formats/ota/lines.h"

#define OTA_BLOCK UINT64_C(4096)
#define OTA_MOST_BLOCKS UINT32_C(0x7fffffff)

struct block_range {
    uint32_t start, count;
    uint32_t position; /* how many blocks of the set come before it */
};

struct range_set {
    const struct block_range *ranges; /* none is empty */
    uint32_t count, blocks;
};

/* `*has_empty` is set if the text holds an empty range, which is left out. */
bool range_set_parse(struct arena *arena, struct word word, struct range_set *set, bool *has_empty, struct error *err);
/* The bytes of the image from byte `offset` of the set to the end of that range. */
struct range range_set_locate(const struct range_set *set, uint64_t offset);
/* The block after the highest. */
uint32_t range_set_end(const struct range_set *set);
uint64_t range_set_bytes(const struct range_set *set);
/* The set's blocks of an image, joined. */
struct source *range_set_view(struct arena *arena, const struct range_set *set, struct source *image);

struct blocks_text {
    char chars[160];
};

struct blocks_text range_set_describe(const struct range_set *set);
struct blocks_text blocks_describe(uint32_t start, uint32_t end);

/* "blocks 0-5, 8-12", with the last block of each range. Valid until the end of the statement. */
#define SET_TEXT(set) (range_set_describe(set).chars)
#define BLOCKS_TEXT(start, end) (blocks_describe(start, end).chars)

#endif
