/* libarchive, reading from a source. */
#ifndef DROIDISK_FORMATS_ARCHIVE_READER_H
#define DROIDISK_FORMATS_ARCHIVE_READER_H

#include <archive.h>

#include "model/source/source.h"

struct archive_reader {
    struct archive *archive;
    struct source *source;
    bool is_open;
    uint64_t position;
    struct error failure; /* of the source, which libarchive would only call an I/O error */
    uint8_t buffer[65536];

    /* What is left of a zip member's block, and whether libarchive failed as it gave that block. */
    const uint8_t *block;
    size_t block_len;
    bool has_failed;
};

/* `enable` switches on the formats and filters that are wanted. If it cannot open, the first header fails. */
struct archive_reader *reader_open(struct source *source, void (*enable)(struct archive *));
/* ARCHIVE_OK, ARCHIVE_EOF, or a failure for reader_fail to name. */
int reader_next_header(struct archive_reader *reader, struct archive_entry **entry);
bool reader_fail(const struct archive_reader *reader, struct error *err);
bool reader_is_in_zip(const struct archive_reader *reader);
bool reader_read(struct archive_reader *reader, uint8_t *buffer, size_t capacity, size_t *got, struct error *err);
void reader_close(struct archive_reader *reader);

#endif
