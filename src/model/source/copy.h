/* Bulk reading and copying of sources, in steps, with progress. */
#ifndef DROIDISK_MODEL_SOURCE_COPY_H
#define DROIDISK_MODEL_SOURCE_COPY_H

#include "base/digest.h"
#include "base/job.h"
#include "model/source/source.h"

enum { COPY_STEP = 262144 };

/* Gets each stretch in order. `bytes` is NULL for a run that is not data: a fill, a hole, or missing bytes. */
typedef bool copy_visitor(void *context, uint64_t offset, const struct run *run, const uint8_t *bytes,
                          struct error *err);

/* Holes in files arrive as zero fill. Data comes in steps that end on multiples of COPY_STEP. */
bool source_visit(struct source *source, struct range range, struct job *job, copy_visitor *visitor, void *context,
                  struct error *err);
/* Gets every byte, as bytes, and fails on missing ones. */
typedef bool copy_sink(void *context, const uint8_t *bytes, size_t len, struct error *err);
bool source_copy_to(struct source *source, struct range range, struct job *job, copy_sink *sink, void *context,
                    struct error *err);
bool source_digest(struct source *source, struct range range, struct job *job, struct digest *digest,
                   struct error *err);

/*
 * Into a new, empty file, where zero runs stay holes; it sets the file's length. Chunks are decoded on every core.
 * `name` is for messages.
 */
bool copy_to_new_file(struct source *source, int fd, const char *name, struct job *job, struct error *err);
/* The same for a file of a filesystem, whose neighbours other threads copy: streams keep what they unpack for it. */
bool copy_one_of_many(struct source *source, int fd, const char *name, struct job *job, struct error *err);
bool copy_to_stream(struct source *source, int fd, const char *name, struct job *job, struct error *err);

/* How many bytes are not known zeros: what a copy takes on disk. */
uint64_t source_data_size(struct source *source);
/* Tells the leaves under the source that it is about to be read once, front to back. */
void source_set_streaming(struct source *source, bool on);
/* The same bytes, but zeros where they are missing. Only for exports that the user forced. */
struct source *source_with_zeros_for_missing(struct arena *arena, struct source *source);

#endif
