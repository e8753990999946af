/* Android sparse images, alone or as a split set. */
#ifndef DROIDISK_FORMATS_SPARSE_SPARSE_H
#define DROIDISK_FORMATS_SPARSE_SPARSE_H

#include "formats/registry.h"
#include "model/source/stream.h"

extern const struct format sparse_format;
extern const struct encoder sparse_encoder;

typedef VEC(struct source *) source_list;

/* The files of a sparse image of `source`, as sources: one, or with `options->split` as many as it takes. */
bool sparse_encode(struct arena *arena, struct source *source, const struct encode_options *options, source_list *files,
                   struct error *err);
/* Writes those files, as `out` or as pieces named after it. The job's total is the size of `source`. */
bool sparse_write_files(struct outputs *outputs, struct source *source, const char *out,
                        const struct encode_options *options, struct job *job, struct error *err);

bool sparse_has_magic(struct source *source);
/* Whether the layer is one whole sparse image, and could be no piece of a set, whatever lies beside it. */
bool sparse_is_single(const struct layer *layer);
/*
 * Expands a sparse file while it is being unpacked. False if the visitor fails, and also at anything but sound RAW,
 * FILL and DONT_CARE chunks: damage, CRCs, joined pieces and a doubtful end are judged only with the index.
 */
bool sparse_expand(struct decoder *decoder, bool has_known_contents, copy_visitor *visitor, void *context,
                   struct error *err);
/* Sets the options' `input_` sizes, if the node is read through a sparse image with larger headers than usual. */
void sparse_note_header_sizes(const struct node *node, struct encode_options *options);

#endif
