/* The index of a compressed file whose data is not aligned to blocks: a record of 4 to 32 bytes for each extent. */
#ifndef DROIDISK_FORMATS_EROFS_EXTENT_RECORDS_H
#define DROIDISK_FORMATS_EROFS_EXTENT_RECORDS_H

#include "formats/erofs/extents.h"

/* For erofs_map_open and erofs_extent_at. */
bool erofs_extent_records_open(struct arena *arena, struct erofs_map *map, const uint8_t *header, struct error *err);
bool erofs_extent_records_find(const struct erofs_map *map, uint64_t offset, struct erofs_extent *extent,
                               struct error *err);

/* Where in the file the extent of a record starts. */
bool erofs_extent_record_start(const struct erofs_map *map, uint64_t number, uint64_t *start, struct error *err);

#endif
