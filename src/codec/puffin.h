/*
 * Puffin patches: a bsdiff between two "puffed" forms, in which deflate blocks have lost their Huffman coding but keep
 * their matches. Going back is exact, and needs no compressor. Any number of threads may use these at once.
 */
#ifndef DROIDISK_CODEC_PUFFIN_H
#define DROIDISK_CODEC_PUFFIN_H

#include "codec/patch.h"

/* Whether the patch inside it is a Zucchini patch, which cannot be applied. */
bool puffin_holds_zucchini(struct codec_input input, struct range patch);
/* The request must have its old bytes. */
bool puffin_apply(const struct patch_request *request, struct error *err);

#endif
