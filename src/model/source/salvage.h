/* Going on past bytes that are missing or unreadable, and keeping a list of them for the user. */
#ifndef DROIDISK_MODEL_SOURCE_SALVAGE_H
#define DROIDISK_MODEL_SOURCE_SALVAGE_H

#include "model/source/copy.h"

/* The ranges of one source that were left out. Any thread may add to it. NULL stands for no list. */
struct gaps;

struct gaps *gaps_new(struct arena *arena, const char *source_name);
/* A line for each range, in order: "bytes 0x0 to 0x1ff (512B) of x are unreadable: why", and then `suffix`. */
string_list gaps_describe(struct arena *arena, struct gaps *gaps, const char *suffix);

/* As source_visit, but what cannot be read arrives as a missing run. All missing runs are added to `gaps`. */
bool source_visit_readable(struct source *source, struct range range, struct job *job, copy_visitor *visitor,
                           void *context, struct gaps *gaps, struct error *err);
/*
 * The same bytes, but zeros for each sector that the disk will not give, and for each chunk that does not decode. Those
 * are added to `gaps` as it is read.
 */
struct source *source_salvage(struct arena *arena, struct source *source, struct gaps *gaps);

#endif
