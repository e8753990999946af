#include "model/source/chunk_cache.h"

#include <pthread.h>
#include <stdlib.h>

#include "base/memory.h"
#include "base/workers.h"

/* Few enough to search one by one. A reader needs only the chunks at the edges of what it reads. */
enum { MOST_CHUNKS = 128, MOST_BYTES = 8 << 20 };

static struct {
    pthread_mutex_t lock;
    pthread_cond_t filled;
    struct cached_chunk *newest, *oldest;
    size_t count;
    uint64_t bytes;
} cache = { .lock = PTHREAD_MUTEX_INITIALIZER, .filled = PTHREAD_COND_INITIALIZER };

static void take_out(struct cached_chunk *chunk)
{
    *(chunk->newer ? &chunk->newer->older : &cache.newest) = chunk->older;
    *(chunk->older ? &chunk->older->newer : &cache.oldest) = chunk->newer;
    cache.count--;
    cache.bytes -= chunk->covers.len;
}

static void put_first(struct cached_chunk *chunk)
{
    chunk->newer = NULL;
    chunk->older = cache.newest;
    *(cache.newest ? &cache.newest->newer : &cache.oldest) = chunk;
    cache.newest = chunk;
    cache.count++;
    cache.bytes += chunk->covers.len;
}

static void drop(struct cached_chunk *chunk)
{
    take_out(chunk);
    free(chunk);
}

/* However large chunks are, each worker may keep one, or it would decode it again for every step of a copy. */
static void make_room(uint64_t bytes)
{
    for (struct cached_chunk *chunk = cache.oldest, *newer = NULL;
         chunk && cache.count >= workers_count() && (cache.count >= MOST_CHUNKS || cache.bytes + bytes > MOST_BYTES);
         chunk = newer) {
        newer = chunk->newer;
        if (!chunk->users)
            drop(chunk);
    }
}

/* Waits for a chunk that another thread is decoding, unless the caller is cancelled. */
static struct cached_chunk *find_locked(const void *owner, uint64_t offset)
{
    for (;;) {
        struct cached_chunk *chunk = cache.newest;

        while (chunk && !(chunk->owner == owner && range_holds(chunk->covers, offset)))
            chunk = chunk->older;
        if (!chunk)
            return NULL;
        if (chunk->is_filled) {
            take_out(chunk);
            put_first(chunk);
            chunk->users++;
            return chunk;
        }
        if (job_is_cancelled())
            return NULL;
        thread_wait(&cache.filled, &cache.lock, CANCEL_POLL_MILLISECONDS);
    }
}

struct cached_chunk *chunk_cache_find(const void *owner, uint64_t offset)
{
    pthread_mutex_lock(&cache.lock);
    struct cached_chunk *chunk = find_locked(owner, offset);
    pthread_mutex_unlock(&cache.lock);
    return chunk;
}

struct cached_chunk *chunk_cache_claim(const void *owner, struct range covers, uint64_t offset)
{
    pthread_mutex_lock(&cache.lock);
    struct cached_chunk *chunk = find_locked(owner, offset);

    if (!chunk) {
        make_room(covers.len);
        chunk = memory_resize(NULL, sizeof *chunk + (size_t)covers.len);
        *chunk = (struct cached_chunk){ .owner = owner, .covers = covers, .users = 1 };
        put_first(chunk);
    }
    pthread_mutex_unlock(&cache.lock);
    return chunk;
}

void chunk_cache_release(struct cached_chunk *chunk, bool is_filled)
{
    pthread_mutex_lock(&cache.lock);
    chunk->users--;
    if (!chunk->is_filled) {
        pthread_cond_broadcast(&cache.filled);
        if (is_filled)
            chunk->is_filled = true;
        else
            drop(chunk);
    }
    pthread_mutex_unlock(&cache.lock);
}

void chunk_cache_forget(const void *owner)
{
    pthread_mutex_lock(&cache.lock);
    for (struct cached_chunk *chunk = cache.newest, *older = NULL; chunk; chunk = older) {
        older = chunk->older;
        if (chunk->owner == owner)
            drop(chunk);
    }
    pthread_mutex_unlock(&cache.lock);
}
