/* A source answers one question: what is at this offset, and for how long? */
#ifndef DROIDISK_MODEL_SOURCE_SOURCE_H
#define DROIDISK_MODEL_SOURCE_SOURCE_H

#include "base/bytes.h"
#include "base/error.h"
#include "base/memory.h"

struct edit;

enum run_kind {
    RUN_DATA,    /* bytes of another source */
    RUN_FILL,    /* four bytes, repeated */
    RUN_HOLE,    /* known to be unused: reads as zeros, and flashing skips it */
    RUN_MISSING, /* absent from the dump: never reads as anything */
};

typedef VEC(struct range) range_list;

/* The order in which an in-place save writes. */
enum rank { RANK_DATA, RANK_BACKUP, RANK_PRIMARY };

struct run {
    uint8_t kind; /* enum run_kind */
    uint8_t rank; /* enum rank, for staged bytes */
    uint8_t fill[4];
    uint8_t remedy; /* enum remedy, for RUN_MISSING */
    uint64_t len;
    struct source *from; /* RUN_DATA */
    uint64_t at;         /* RUN_DATA */
    const char *why;     /* RUN_MISSING */
    const char *subject; /* of the remedy; may be NULL */
};

struct source_ops {
    /* A source has either `map`, or, as a leaf whose bytes never change, `read`. */
    struct run (*map)(struct source *source, uint64_t offset);
    bool (*read)(struct source *source, uint64_t offset, uint8_t *buffer, size_t len, struct error *err);
    /* Leaves: how long the stretch at `offset` is, and whether it is known to be zeros without reading. */
    uint64_t (*stretch)(struct source *source, uint64_t offset, bool *zeros);
    /* Leaves: the first range that overlaps `within` and that a read has failed on. `why` may be NULL. */
    bool (*find_unreadable)(struct source *source, struct range within, struct range *found, struct error *why);
    /* Leaves made of chunks that decode alone: where the one at `offset` ends. An export shares them among workers. */
    uint64_t (*chunk_end)(struct source *source, uint64_t offset);
    /* For a source that does more than pass a write down its runs. `content` never changes. */
    bool (*write)(struct source *source, struct edit *edit, uint64_t offset, struct source *content, struct error *err);
    /* For a source that can grow or shrink at its end. New space is unused. */
    bool (*resize)(struct source *source, struct edit *edit, uint64_t size, struct error *err);
    /* For a source that can change its length in the middle by changing that of the file around it. */
    bool (*splice)(struct source *source, struct edit *edit, struct range replaced, struct source *content,
                   struct error *err);
    /* source_find, for a source with too many runs to walk. */
    bool (*find)(struct source *source, struct source *outer, uint64_t offset, struct range *found);
    /* Leaves that are cheapest to read once, front to back: they need not keep what they hand out. */
    void (*stream)(struct source *source, bool on);
};

struct source {
    const struct source_ops *ops;
    uint64_t size;
    const char *name;      /* set for the layers that a user sees */
    const char *path;      /* where such a layer is in the tree */
    const char *read_only; /* the reason, if it is */
    uint32_t granule;      /* its holes are whole blocks of this size; 0 if it has none of its own */
};

struct run run_data(struct source *from, uint64_t at, uint64_t len);
struct run run_zeros(uint64_t len);
struct run run_missing(const char *why, uint64_t len);
/* Missing bytes that the user can supply. */
struct run run_awaited(const char *why, enum remedy remedy, const char *subject, uint64_t len);
struct run run_skip(struct run run, uint64_t bytes);
bool run_is_zeros(const struct run *run);
void run_paint(const struct run *run, uint8_t *buffer, size_t len);

/* One step down; never empty. Past the end the run is missing. */
struct run source_map(struct source *source, uint64_t offset);
/* All the way down to a leaf, for at most `limit` bytes. */
struct run source_resolve(struct source *source, uint64_t offset, uint64_t limit);
/* The same, but a hole in a file comes back as zero fill, so that bulk work can skip it. */
struct run source_resolve_zeros(struct source *source, uint64_t offset, uint64_t limit);

bool source_read(struct source *source, uint64_t offset, void *buffer, size_t len, struct error *err);
/* For bulk work: it does not ask the system for the zeros of a file's holes. */
bool source_read_bulk(struct source *source, uint64_t offset, void *buffer, size_t len, struct error *err);
/* Reads up to the first byte that is missing or unreadable, zeroes the rest of the buffer, and returns how much was
 * there. */
size_t source_read_some(struct source *source, uint64_t offset, void *buffer, size_t len);
/* NULL if any byte is missing, or `len` is more than a record can be. */
uint8_t *source_load(struct arena *arena, struct source *source, uint64_t offset, uint64_t len);
/* A little-endian integer; 0 where bytes are missing. */
uint64_t source_le(struct source *source, uint64_t offset, size_t size);
bool source_has(struct source *source, uint64_t offset, const void *bytes, size_t len);
/* The first missing stretch within `within`, with its reason. */
bool source_find_missing(struct source *source, struct range within, struct range *missing, const char **why);
/* Adds to a recorded error the remedy for the missing byte at `offset`. Always false. */
bool source_add_remedy(struct source *source, uint64_t offset, struct error *err);
/* After a read has stopped at `offset`: how many bytes from there are known to be unreadable. `why` may be NULL. */
uint64_t source_unreadable_len(struct source *source, uint64_t offset, struct error *why);
/* Where byte `offset` of `outer` appears in `inner`, and how many bytes continue there. */
bool source_find(struct source *inner, struct source *outer, uint64_t offset, struct range *found);

struct source *source_memory(struct arena *arena, const void *bytes, size_t len);
/* The same without a copy: the bytes must last, and stay as they are once they are read. */
struct source *source_borrow(struct arena *arena, const void *bytes, size_t len);
/* An open file, which the caller keeps open. */
struct source *source_descriptor(struct arena *arena, int fd, uint64_t size, const char *file_name);
/* Whether a read of such a file failed and then worked. False for any other kind of source. */
bool source_needed_retry(struct source *source);
/* Reads again what failed in earlier attempts, so that a check does not overlook it. Other sources have nothing. */
void source_retry_bad_sectors(struct source *source);
/* What lies past the parent's end is missing. */
struct source *source_slice(struct arena *arena, struct source *parent, uint64_t start, uint64_t len);
struct source *source_of_run(struct arena *arena, struct run run);

#endif
