#include "model/source/hashing.h"

#include <stdlib.h>

#include "base/job_lock.h"
#include "base/workers.h"
#include "model/source/copy.h"

/* Workers finish their parts out of order. Each may be this far ahead before it has to fill the gap itself. */
#define MOST_HELD_BY_A_WORKER (6 * MIB)

struct early_piece {
    struct range range;
    uint8_t *bytes;
};

struct hashing {
    struct source source;
    struct source leaf; /* has the same offsets as `inner` */
    struct source *inner;
    uint64_t stored_end;
    uint8_t expected[SHA256_SIZE];
    const char *mismatch;

    pthread_mutex_t lock; /* guards the rest */
    struct digest *digest;
    uint64_t hashed;
    VEC(struct early_piece) early;
    uint64_t early_bytes;
    bool is_finished;
    uint8_t result[SHA256_SIZE];
};

static struct hashing *hashing_of_leaf(struct source *leaf)
{
    return (struct hashing *)((char *)leaf - offsetof(struct hashing, leaf));
}

/* Adds what is new in a piece that starts no later than the hash has come. */
static void add_piece(struct hashing *hashing, struct range range, const uint8_t *bytes)
{
    if (range_end(range) <= hashing->hashed)
        return;
    digest_add(hashing->digest, bytes + (hashing->hashed - range.start), (size_t)(range_end(range) - hashing->hashed));
    hashing->hashed = range_end(range);
}

static bool add_early_piece(struct hashing *hashing)
{
    for (size_t i = 0; i < hashing->early.count; i++) {
        const struct early_piece piece = hashing->early.items[i];

        if (piece.range.start > hashing->hashed)
            continue;
        add_piece(hashing, piece.range, piece.bytes);
        hashing->early_bytes -= piece.range.len;
        free(piece.bytes);
        VEC_REMOVE(&hashing->early, i);
        return true;
    }
    return false;
}

static bool is_stored_at(const struct hashing *hashing, uint64_t offset)
{
    const struct run run = source_resolve_zeros(hashing->inner, offset, 1);

    return !run_is_zeros(&run);
}

/* Goes on as far as it can without reading, but in any case up to `goal`. */
static bool advance(struct hashing *hashing, uint64_t goal, struct error *err)
{
    uint8_t *buffer = NULL;
    bool ok = true;

    while (ok && hashing->hashed < hashing->inner->size) {
        const uint64_t at = hashing->hashed;

        if (add_early_piece(hashing))
            continue;
        if (at >= goal && is_stored_at(hashing, at))
            break;

        const struct range step = { at, source_resolve_zeros(hashing->inner, at, COPY_STEP).len };
        buffer = buffer ? buffer : memory_resize(NULL, COPY_STEP);
        ok = job_check(err) && source_read_bulk(hashing->inner, at, buffer, (size_t)step.len, err);
        if (ok)
            add_piece(hashing, step, buffer);
    }
    free(buffer);
    return ok;
}

static bool finish(struct hashing *hashing, struct error *err)
{
    if (!advance(hashing, hashing->inner->size, err))
        return false;
    if (!hashing->is_finished)
        digest_finish(hashing->digest, hashing->result);
    hashing->is_finished = true;
    return memcmp(hashing->result, hashing->expected, SHA256_SIZE) == 0 || error_refuse(err, "%s", hashing->mismatch);
}

static bool take_piece(struct hashing *hashing, struct range range, const uint8_t *bytes, struct error *err)
{
    const bool is_last = range_end(range) >= hashing->stored_end;
    const bool may_wait = !is_last && hashing->early_bytes + range.len <= workers_count() * MOST_HELD_BY_A_WORKER;

    if (!advance(hashing, may_wait ? 0 : range.start, err))
        return false;
    if (range.start <= hashing->hashed) {
        add_piece(hashing, range, bytes);
        return is_last ? finish(hashing, err) : advance(hashing, 0, err);
    }

    uint8_t *copy = memcpy(memory_resize(NULL, (size_t)range.len), bytes, (size_t)range.len);
    VEC_PUSH(NULL, &hashing->early, (struct early_piece){ .range = range, .bytes = copy });
    hashing->early_bytes += range.len;
    return true;
}

static bool read_and_hash(struct source *leaf, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    struct hashing *hashing = hashing_of_leaf(leaf);

    if (!source_read_bulk(hashing->inner, offset, buffer, len, err) || !job_lock(&hashing->lock, "Verifying", err))
        return false;

    const bool ok = take_piece(hashing, (struct range){ offset, len }, buffer, err);
    pthread_mutex_unlock(&hashing->lock);
    return ok;
}

static uint64_t chunk_end(struct source *leaf, uint64_t offset)
{
    const struct run run = source_resolve(hashing_of_leaf(leaf)->inner, offset, UINT64_MAX);
    const bool is_chunked = run.kind == RUN_DATA && run.from->ops->chunk_end;

    return offset + (is_chunked ? min_u64(run.len, run.from->ops->chunk_end(run.from, run.at) - run.at) : 1);
}

static struct run map_to_leaf(struct source *source, uint64_t offset)
{
    struct hashing *hashing = (struct hashing *)source;
    const struct run run = source_resolve_zeros(hashing->inner, offset, UINT64_MAX);

    return run.kind == RUN_MISSING || run_is_zeros(&run) ? run : run_data(&hashing->leaf, offset, run.len);
}

static void release(void *subject)
{
    struct hashing *hashing = subject;

    VEC_EACH (const struct early_piece, piece, &hashing->early)
        free(piece->bytes);
    free(hashing->early.items);
    digest_close(hashing->digest);
    pthread_mutex_destroy(&hashing->lock);
}

struct source *source_hashing(struct arena *arena, struct source *inner, const uint8_t expected[SHA256_SIZE],
                              const char *mismatch)
{
    static const struct source_ops map_ops = { .map = map_to_leaf },
                                   leaf_ops = { .read = read_and_hash, .chunk_end = chunk_end };
    struct hashing *hashing = ARENA_NEW(arena, struct hashing);

    hashing->source =
        (struct source){ .ops = &map_ops, .size = inner->size, .name = inner->name, .granule = inner->granule };
    hashing->leaf = (struct source){ .ops = &leaf_ops, .size = inner->size };
    hashing->inner = inner;
    hashing->digest = digest_open("sha256");
    pthread_mutex_init(&hashing->lock, NULL);
    arena_defer(arena, release, hashing);
    memcpy(hashing->expected, expected, SHA256_SIZE);
    hashing->mismatch = arena_string(arena, mismatch);
    for (uint64_t at = 0; at < inner->size;) {
        const struct run run = source_resolve_zeros(inner, at, UINT64_MAX);

        at += run.len;
        if (!run_is_zeros(&run))
            hashing->stored_end = at;
    }
    return hashing->stored_end ? &hashing->source : NULL;
}
