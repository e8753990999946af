/* Shared by seekable.c, which reads, and seekable_passes.c, which goes through all of a stream. */
#ifndef DROIDISK_MODEL_SOURCE_SEEKABLE_INTERNAL_H
#define DROIDISK_MODEL_SOURCE_SEEKABLE_INTERNAL_H

#include "base/job.h"
#include "model/source/checkpoints.h"
#include "model/source/first_pass.h"
#include "model/source/seekable.h"

/* The chunks that are cached. They count from the start of their segment. */
enum { SEEKABLE_PAGE = 64 * 1024 };

enum segment_state { SEGMENT_UNREAD, SEGMENT_READ, SEGMENT_SOUND };

struct seekable_break {
    const char *why;   /* NULL if there is none */
    uint64_t attempt;  /* if a read failed, and the data is not damaged: in which attempt */
    bool is_first;     /* a test has shown that nothing before it is wrong */
    uint64_t readable; /* if so */
};

struct seekable {
    struct source leaf, source;
    const char *name;
    const struct segment_index *index; /* NULL for a stream with checkpoints, which counts as one segment */
    decoder_opener *open;
    void *context;
    _Atomic uint8_t *states;      /* an enum segment_state for each */
    struct source *_Atomic pages; /* chunked; it is replaced when a test finds a break */
    atomic_bool has_break, is_whole_sound;

    _Atomic uint64_t reached; /* how far any decoder has come */
    _Atomic uint64_t rework;  /* bytes that were decoded only to get past them, and not for the first time */
    pthread_mutex_t caching;  /* held while the cache file is filled, which may take long */
    atomic_bool is_cached, cannot_cache;
    int fd;
    struct first_pass *first_pass; /* NULL unless that is to be kept */
    atomic_bool is_streaming;      /* it is being read just once, so there is no use in keeping it */

    pthread_mutex_t lock; /* guards the rest, and is never held for long */
    struct arena arena;
    struct checkpoints checkpoints;
    struct seekable_break found;
};

size_t seekable_segment_count(const struct seekable *seekable);
size_t seekable_segment_at(const struct seekable *seekable, uint64_t offset);
struct range seekable_segment(const struct seekable *seekable, size_t number);
/* The next place after `offset` where a decoder can start, or the end. UINT64_MAX if no decoder has come that far. */
uint64_t seekable_next_entry(struct seekable *seekable, uint64_t offset);
/* Decodes one whole page, past any cache. `out` may be NULL. `*done` counts even on a failure. */
bool seekable_decode_page(struct seekable *seekable, struct range page, uint8_t *out, size_t *done, struct error *err);
struct seekable_break seekable_known_break(struct seekable *seekable);
void seekable_note_break(struct seekable *seekable, struct seekable_break found);
/* If that fails, reads go on without. */
void seekable_fill_cache(struct seekable *seekable);

#endif
