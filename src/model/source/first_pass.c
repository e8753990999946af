#include "model/source/first_pass.h"

#include "base/io.h"
#include "model/source/cache_room.h"
#include "model/source/pipeline.h"

/* A stream of unknown size is announced when it has come this far, and the free space is looked at as often. */
enum { STRETCH = 64 << 20 };

struct first_pass {
    const char *name;
    uint64_t size;
    struct source *_Atomic whole;

    pthread_mutex_t lock; /* guards the rest, from first_pass_room to first_pass_keep */
    struct arena arena;
    int fd;
    struct job job; /* only ties the writer to a cancel */
    struct pipeline *writer;
    uint64_t kept;
    bool has_ended;
};

/* The last byte is always written, so that the file is long enough. */
static bool write_packet(void *context, const struct packet *packet, const uint8_t *bytes, struct error *err)
{
    const int fd = ((const struct first_pass *)context)->fd;
    const size_t len = packet->len;

    return (io_write_sparsely(fd, packet->place, bytes, len) &&
            (!len || bytes[len - 1] || io_write_at(fd, packet->place + len - 1, bytes + len - 1, 1))) ||
           error_set(err, "the cache cannot be written");
}

/* If it is not whole, the file goes. */
static void end(struct first_pass *pass, bool is_whole)
{
    if (pass->writer && pipeline_finish(pass->writer, is_whole, NULL))
        pass->whole = source_descriptor(&pass->arena, pass->fd, pass->kept, pass->name);
    else
        arena_free(&pass->arena);
    pass->writer = NULL;
    pass->has_ended = true;
}

static void release(void *subject)
{
    struct first_pass *pass = subject;

    end(pass, false);
    pthread_mutex_destroy(&pass->lock);
}

struct first_pass *first_pass_new(struct arena *arena, const char *name, uint64_t size)
{
    struct first_pass *pass = ARENA_NEW(arena, struct first_pass);

    pass->name = name;
    pass->size = size;
    pthread_mutex_init(&pass->lock, NULL);
    arena_defer(arena, release, pass);
    return pass;
}

static bool begin(struct first_pass *pass)
{
    pass->fd = io_open_scratch(&pass->arena, NULL);
    if (pass->fd < 0 || !cache_room_is_ample(pass->size) ||
        !cache_room_claim(pass->name, (struct cache_need){ .size = pass->size }, NULL))
        return false;
    job_begin(&pass->job, CACHING_LABEL, 0);
    job_end(&pass->job);
    pass->writer = pipeline_start(write_packet, pass, UINT64_MAX, &pass->job);
    return true;
}

uint8_t *first_pass_room(struct first_pass *pass, uint64_t offset)
{
    if (pthread_mutex_trylock(&pass->lock) != 0)
        return NULL;
    if (!pass->has_ended && !pass->writer && !begin(pass))
        end(pass, false);
    if (pass->writer && offset == pass->kept)
        return pipeline_room(pass->writer);
    pthread_mutex_unlock(&pass->lock);
    return NULL;
}

void first_pass_keep(struct first_pass *pass, size_t len, bool is_last)
{
    bool ok = pipeline_send(pass->writer, (struct packet){ .len = len, .place = pass->kept }, NULL);

    pass->kept += len;
    if (ok && len && !pass->size && pass->kept % STRETCH == 0)
        ok = cache_room_is_ample(pass->kept + STRETCH) &&
             (pass->kept != STRETCH || cache_room_claim(pass->name, (struct cache_need){ .least = STRETCH }, NULL));
    if (!ok || is_last)
        end(pass, ok);
    pthread_mutex_unlock(&pass->lock);
}

struct source *first_pass_source(struct first_pass *pass)
{
    return pass->whole;
}
