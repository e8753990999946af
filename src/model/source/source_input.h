/* A source as the input of a codec. */
#ifndef DROIDISK_MODEL_SOURCE_SOURCE_INPUT_H
#define DROIDISK_MODEL_SOURCE_SOURCE_INPUT_H

#include "codec/input.h"
#include "model/source/source.h"

struct codec_input source_input(struct source *source);
/* For a codec that reads all of it: the holes of files are not asked for. */
struct codec_input source_bulk_input(struct source *source);

#endif
