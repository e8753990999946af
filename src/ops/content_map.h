/* What kind of bytes lie where: a map from samples, and the exact places where data starts. */
#ifndef DROIDISK_OPS_CONTENT_MAP_H
#define DROIDISK_OPS_CONTENT_MAP_H

#include "model/source/source.h"

/* Where a stretch holds several, the last of them stands for it, so that a little data is not lost among zeros. */
enum content {
    CONTENT_UNKNOWN,
    CONTENT_HOLE,
    CONTENT_ZEROS,
    CONTENT_ERASED,
    CONTENT_TEXT,
    CONTENT_DATA,
    CONTENT_RANDOM,
    CONTENT_MISSING,
    CONTENT_UNREADABLE,
    CONTENT_COUNT,
};

enum { MOST_MAP_CELLS = 256 };

struct content_map {
    struct source *source;
    size_t count, sampled;
    uint8_t cells[MOST_MAP_CELLS]; /* enum content */
};

const char *content_name(enum content content);
/* Whether a person would read these bytes as text. They may end inside a character. */
bool bytes_are_text(const uint8_t *bytes, size_t len);

struct content_map content_map_start(struct source *source);
/* Samples the next cell. It leaves one unknown that lies far inside a stream that has not been unpacked. */
void content_map_step(struct content_map *map);
/* What stands for one of `parts` equal parts of the source. */
enum content content_map_part(const struct content_map *map, size_t part, size_t parts);

/*
 * The start of the next or the previous stretch of data: sectors that follow a hole, zeros, 0xff or missing bytes.
 * `*found` is UINT64_MAX if there is none.
 */
bool op_find_data(struct source *source, uint64_t from, bool is_forward, uint64_t *found, struct error *err);

#endif
