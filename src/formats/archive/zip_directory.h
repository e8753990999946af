/* A zip's central directory, for what libarchive keeps to itself: each member's CRC-32 and packed size. */
#ifndef DROIDISK_FORMATS_ARCHIVE_ZIP_DIRECTORY_H
#define DROIDISK_FORMATS_ARCHIVE_ZIP_DIRECTORY_H

#include "codec/decoder.h"
#include "formats/archive/ends.h"

struct zip_entry {
    uint64_t header; /* where its local header is */
    struct range stored;
    uint64_t size;
    uint32_t crc;
    bool is_deflated;
};

/* Only members that are stored or deflated, in the order in which they lie. The caller frees `items`. */
typedef VEC(struct zip_entry) zip_entry_list;

zip_entry_list zip_directory_read(struct source *zip, const struct zip_end *end);
/* The entry whose data starts at `offset`. False unless there is one, and its local header agrees. */
bool zip_directory_find(struct source *zip, const zip_entry_list *entries, uint64_t offset, struct zip_entry *found);
/* For a deflated entry. It tests the CRC at the end, and has `copy`. */
struct decoder *zip_entry_open(struct source *zip, const struct zip_entry *entry, struct error *err);
/* False, with the reason, unless it is the entry's. */
bool zip_entry_check_crc(const struct zip_entry *entry, uint32_t crc, struct error *err);

#endif
