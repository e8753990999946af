/* Every format, and every form that `convert` writes. */
#ifndef DROIDISK_FORMATS_REGISTRY_H
#define DROIDISK_FORMATS_REGISTRY_H

#include "model/save/output.h"

struct encode_options {
    uint64_t split;        /* the largest piece; 0 for one file */
    uint32_t block_size;   /* 0: as the source has it, or else 4096 */
    uint32_t list_version; /* of a transfer list; 0 for the newest */
    bool keep_headers;
    uint16_t input_file_header_size,
        input_chunk_header_size; /* of a sparse input with larger ones than usual; else 0 */
};

struct encoder {
    const char *name;
    const char *help;
    /*
     * Adds its files, named from `out`, to `outputs`; the caller finishes those. `job` counts bytes of `source`,
     * none of which are missing. What the user should know goes to `notes`, in outputs->arena.
     */
    bool (*write)(struct outputs *outputs, struct source *source, const char *out, const struct encode_options *options,
                  struct job *job, string_list *notes, struct error *err);
};

/* A choice that a form leaves open, for a front that asks and has no flags. */
struct encoder_setting {
    const struct encoder *encoder;
    const char *label, *hint;
    void (*store)(struct encode_options *options, uint64_t answer);
};

/* Ends with an empty row. */
extern const struct encoder_setting encoder_settings[];

const struct registry *formats_registry(void);
/* Ends with NULL. */
extern const struct encoder *const formats_encoders[];

#endif
