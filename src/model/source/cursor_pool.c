#include "model/source/cursor_pool.h"

#include "base/memory.h"
#include "base/workers.h"

struct entry {
    const void *owner;
    pthread_t user; /* the latest */
    struct parked_cursor cursor;
};

static struct {
    pthread_mutex_t lock;
    VEC(struct entry) entries; /* the oldest first */
} pool = { .lock = PTHREAD_MUTEX_INITIALIZER };

/* With the lock held. SIZE_MAX gives none. */
static struct parked_cursor take_out(size_t index)
{
    if (index == SIZE_MAX)
        return (struct parked_cursor){ 0 };

    const struct parked_cursor cursor = pool.entries.items[index].cursor;
    VEC_REMOVE(&pool.entries, index);
    return cursor;
}

/* Taking a decoder that another thread will come back to sends that thread back to the start. */
static bool is_better(const struct entry *entry, const struct entry *best, uint64_t wanted)
{
    const bool is_own = pthread_equal(entry->user, pthread_self()), has_own = pthread_equal(best->user, pthread_self());

    if (is_own != has_own && entry->cursor.position != wanted && best->cursor.position != wanted)
        return is_own;
    return entry->cursor.position > best->cursor.position;
}

struct parked_cursor cursor_pool_take(const void *owner, uint64_t earliest, uint64_t wanted)
{
    size_t best = SIZE_MAX;

    pthread_mutex_lock(&pool.lock);
    for (size_t i = 0; i < pool.entries.count; i++) {
        const struct entry *entry = &pool.entries.items[i];

        if (entry->owner == owner && entry->cursor.position >= earliest && entry->cursor.position <= wanted &&
            (best == SIZE_MAX || is_better(entry, &pool.entries.items[best], wanted)))
            best = i;
    }

    const struct parked_cursor cursor = take_out(best);
    pthread_mutex_unlock(&pool.lock);
    return cursor;
}

/* With the lock held: the owner's oldest, if it has more than `most`; else SIZE_MAX. */
static size_t find_surplus(const void *owner, size_t most)
{
    size_t oldest = SIZE_MAX, count = 0;

    for (size_t i = pool.entries.count; i-- > 0;)
        if (pool.entries.items[i].owner == owner) {
            oldest = i;
            count++;
        }
    return count > most ? oldest : SIZE_MAX;
}

void cursor_pool_park(const void *owner, struct parked_cursor cursor)
{
    pthread_mutex_lock(&pool.lock);
    VEC_PUSH(NULL, &pool.entries, (struct entry){ .owner = owner, .user = pthread_self(), .cursor = cursor });

    const size_t own = find_surplus(owner, workers_count() + 1);
    /* Streams inside one another take a decoder each. */
    struct decoder *evicted =
        take_out(own == SIZE_MAX && pool.entries.count > 2 * workers_count() + 4 ? 0 : own).decoder;
    pthread_mutex_unlock(&pool.lock);
    if (evicted)
        evicted->close(evicted);
}

void cursor_pool_forget(const void *owner)
{
    pthread_mutex_lock(&pool.lock);
    for (struct decoder *decoder; (decoder = take_out(find_surplus(owner, 0)).decoder);)
        decoder->close(decoder);
    pthread_mutex_unlock(&pool.lock);
}
