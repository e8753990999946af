/* Android sparse images, alone or as a split set. */
#ifndef DROIDISK_FORMATS_SPARSE_SPARSE_H
#define DROIDISK_FORMATS_SPARSE_SPARSE_H

#include "formats/registry.h"

extern const struct format sparse_format;
extern const struct encoder sparse_encoder;

typedef VEC(struct source *) source_list;

/* The files of a sparse image of `source`, as sources: one, or with `options->split` as many as it takes. */
bool sparse_encode(struct arena *arena, struct source *source, const struct encode_options *options, source_list *files,
                   struct error *err);

#endif
