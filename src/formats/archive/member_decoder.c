/*
 * Unpacking members. Opening one of libarchive's readers means walking the headers again, so the members that one
 * thread reads share a reader. Each further thread gets its own.
 */
#include <stdlib.h>

#include "base/workers.h"
#include "formats/archive/members.h"

struct member_decoder {
    struct decoder decoder;
    struct member *member;
    uint64_t position;
};

struct pooled_reader {
    /* Only for the thread that has borrowed it. */
    struct archive_reader *reader;
    size_t next_index; /* of the header that it would read next */

    bool is_borrowed;
    pthread_t borrower;                /* the latest */
    const struct member_decoder *user; /* whose position it is at; NULL if nobody's */
};

struct reader_pool {
    pthread_mutex_t lock;
    VEC(struct pooled_reader *) readers;
};

static void close_reader(struct pooled_reader *pooled)
{
    reader_close(pooled->reader);
    pooled->reader = NULL;
    pooled->next_index = 0;
}

static void release_pool(void *subject)
{
    struct reader_pool *pool = subject;

    VEC_EACH (struct pooled_reader *, pooled, &pool->readers) {
        close_reader(*pooled);
        free(*pooled);
    }
    free(pool->readers.items);
    pthread_mutex_destroy(&pool->lock);
}

struct reader_pool *reader_pool_new(struct arena *arena)
{
    struct reader_pool *pool = ARENA_NEW(arena, struct reader_pool);

    pthread_mutex_init(&pool->lock, NULL);
    arena_defer(arena, release_pool, pool);
    return pool;
}

/* Taking a reader that another thread will come back to makes that thread unpack its member again. */
static struct pooled_reader *choose_reader(struct reader_pool *pool, const struct member_decoder *decoder)
{
    struct pooled_reader *spare = NULL, *idle = NULL;

    VEC_EACH (struct pooled_reader *const, entry, &pool->readers) {
        struct pooled_reader *pooled = *entry;

        if (pooled->is_borrowed)
            continue;
        if (pooled->user == decoder)
            return pooled;
        if (pthread_equal(pooled->borrower, pthread_self()) || (!pooled->user && !spare))
            spare = pooled;
        idle = pooled;
    }
    if (spare || (idle && pool->readers.count > workers_count()))
        return spare ? spare : idle;
    VEC_PUSH(NULL, &pool->readers, memory_alloc(sizeof(struct pooled_reader)));
    return pool->readers.items[pool->readers.count - 1];
}

/* `buffer` takes the bytes that are skipped. */
static bool move_reader(struct pooled_reader *pooled, const struct member_decoder *decoder, uint8_t *buffer,
                        size_t capacity, struct error *err)
{
    struct archive_entry *entry = NULL;

    if (pooled->next_index > decoder->member->index)
        close_reader(pooled);
    if (!pooled->reader)
        pooled->reader = listing_open_reader(decoder->member->listing);
    for (; pooled->next_index <= decoder->member->index; pooled->next_index++)
        if (reader_next_header(pooled->reader, &entry) != ARCHIVE_OK)
            return reader_fail(pooled->reader, err);
    for (uint64_t skipped = 0; skipped < decoder->position;) {
        size_t got = 0;

        if (!job_check(err))
            return false;
        if (!reader_read(pooled->reader, buffer, min_size(decoder->position - skipped, capacity), &got, err) || !got)
            return reader_fail(pooled->reader, err);
        skipped += got;
    }
    return true;
}

static bool read_member(struct decoder *base, uint8_t *buffer, size_t capacity, size_t *got, struct error *err)
{
    struct member_decoder *decoder = (struct member_decoder *)base;
    struct reader_pool *pool = decoder->member->listing->readers;

    pthread_mutex_lock(&pool->lock);
    struct pooled_reader *pooled = choose_reader(pool, decoder);
    const bool is_in_place = pooled->user == decoder;
    pooled->is_borrowed = true;
    pooled->borrower = pthread_self();
    pthread_mutex_unlock(&pool->lock);

    const bool ok = (is_in_place || move_reader(pooled, decoder, buffer, capacity, err)) &&
                    reader_read(pooled->reader, buffer, capacity, got, err);
    if (ok)
        decoder->position += *got;
    else
        close_reader(pooled);

    pthread_mutex_lock(&pool->lock);
    pooled->is_borrowed = false;
    pooled->user = ok ? decoder : NULL;
    pthread_mutex_unlock(&pool->lock);
    return ok;
}

static void close_member(struct decoder *base)
{
    struct member_decoder *decoder = (struct member_decoder *)base;
    struct reader_pool *pool = decoder->member->listing->readers;

    pthread_mutex_lock(&pool->lock);
    VEC_EACH (struct pooled_reader *const, pooled, &pool->readers)
        if ((*pooled)->user == decoder)
            (*pooled)->user = NULL;
    pthread_mutex_unlock(&pool->lock);
    free(decoder);
}

struct decoder *member_open(void *member, struct error *err)
{
    struct member_decoder *decoder = memory_alloc(sizeof *decoder);

    (void)err;
    *decoder = (struct member_decoder){ .decoder = { .read = read_member, .close = close_member }, .member = member };
    return &decoder->decoder;
}
