/* What a format keeps across rebuilds of the tree, because it is costly to decode or because staged edits refer to it.
 */
#ifndef DROIDISK_MODEL_TREE_LAYER_CACHE_H
#define DROIDISK_MODEL_TREE_LAYER_CACHE_H

#include "model/tree/format.h"

/* Allocates in the document's arena. NULL is not kept. */
typedef void *layer_cache_builder(struct layer *layer);

/*
 * What `build` made for the layer at this path, or else a new one. An entry stays valid while its layer reads the same
 * source; edits to that source are the format's business. One whose building was cancelled is not kept. One that met a
 * failed read repeats that failure to whoever gets it, until the user has the reads tried again.
 */
void *layer_cache(struct layer *layer, layer_cache_builder *build);

/*
 * A source that lives only as long as the tree, as one that such an entry may point to: each tree gets a new handle,
 * and the bytes of an old one are missing.
 */
struct source *layer_cache_handle(struct document *document, struct source *source);

#endif
