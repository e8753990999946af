/* A compressed file as one run of bytes: its streams in a row, and whatever lies between and after them. */
#ifndef DROIDISK_CODEC_COMPRESSED_FILE_H
#define DROIDISK_CODEC_COMPRESSED_FILE_H

#include "codec/decoder.h"

/* What decoding has shown so far. */
struct packing_report {
    bool lacks_checksum; /* some stream has none */
    bool is_unsupported; /* decoding failed, but not for damage */
    uint64_t trailer;    /* how many bytes after the last stream are neither padding nor a damaged stream */
};

/* "gzip", "xz", "zstd", "lz4" or "bzip2", by the input's magic; else NULL. */
const char *codec_name(struct codec_input input);
/* The same for a file that is named as compressed, and whose magic has one wrong byte. */
const char *codec_name_despite_damage(struct codec_input input, const char *file_name);
/* NULL if it has no known magic. `report` may be NULL, or must outlive the decoder. */
struct decoder *compressed_file_open(struct codec_input input, struct packing_report *report, struct error *err);

#endif
