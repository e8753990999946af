/* A compressed file as one run of bytes: its streams in a row, and whatever lies between and after them. */
#ifndef DROIDISK_FORMATS_COMPRESSED_DECODERS_H
#define DROIDISK_FORMATS_COMPRESSED_DECODERS_H

#include "model/source/stream.h"

/* What decoding has shown so far. */
struct packing_report {
    bool lacks_checksum; /* some stream has none */
    bool is_unsupported; /* decoding failed, but not for damage */
    uint64_t trailer;    /* how many bytes after the last stream are neither padding nor a damaged stream */
};

/* "gzip", "xz", "zstd", "lz4" or "bzip2", by the source's magic; else NULL. */
const char *codec_name(struct source *source);
/* The same for a file that is named as compressed, and whose magic has one wrong byte. */
const char *codec_name_despite_damage(struct source *source, const char *file_name);
/* A decoder_opener, whose context is the compressed source. */
struct decoder *decoder_for_compressed(void *source, struct error *err);
/* `report` must outlive the decoder. */
struct decoder *decoder_with_report(struct source *source, struct packing_report *report, struct error *err);

#endif
