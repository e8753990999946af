#include "model/source/read_log.h"

#include <pthread.h>

#include "base/dict.h"
#include "model/source/source_crc.h"

/* About 9 MiB. Beyond it, a file with a new time stamp counts as changed. */
enum { MOST_READS = 1 << 17 };

struct logged_read {
    struct range range;
    uint32_t crc;
};

/* The source keeps its identity, and gets these operations in place of its own. */
struct read_log {
    struct source_ops ops;
    const struct source_ops *own_ops;
    pthread_mutex_t lock; /* a file may be read from any thread */
    struct arena arena;
    struct dict by_range;
    VEC(struct logged_read *) reads;
    struct range last_hole;
    bool overflowed;
    const struct logged_read *unsteady; /* one that gave other bytes the second time */
};

static atomic_bool disabled;

static struct read_log *log_of(const struct source *source)
{
    return (struct read_log *)(uintptr_t)source->ops; // NOLINT(performance-no-int-to-ptr): the log is not const
}

static void record(struct read_log *log, struct range range, uint32_t crc)
{
    struct arena *arena = &log->arena;

    log->overflowed |= log->reads.count == MOST_READS;
    if (log->overflowed)
        return;

    void **slot = dict_slot_of_bytes(&log->by_range, &range, sizeof range);
    if (!*slot) {
        *slot = arena_copy(arena, &(struct logged_read){ .range = range, .crc = crc }, sizeof(struct logged_read));
        VEC_PUSH(arena, &log->reads, *slot);
    } else if (((const struct logged_read *)*slot)->crc != crc) {
        log->unsteady = *slot;
    }
}

static bool read_and_log(struct source *source, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    struct read_log *log = log_of(source);

    if (!log->own_ops->read(source, offset, buffer, len, err))
        return false;

    const uint32_t crc = crc32_add(0, buffer, len);
    pthread_mutex_lock(&log->lock);
    record(log, (struct range){ offset, len }, crc);
    pthread_mutex_unlock(&log->lock);
    return true;
}

/* A hole is taken for zeros without a read, so it is logged like one. */
static uint64_t stretch_and_log(struct source *source, uint64_t offset, bool *zeros)
{
    static const uint8_t no_bytes[4];
    struct read_log *log = log_of(source);
    const uint64_t len = log->own_ops->stretch(source, offset, zeros);

    pthread_mutex_lock(&log->lock);
    if (*zeros && !range_holds(log->last_hole, offset)) {
        log->last_hole = (struct range){ offset, min_u64(len, source->size - offset) };
        record(log, log->last_hole, crc32_add_fill(0, no_bytes, log->last_hole.len));
    }
    pthread_mutex_unlock(&log->lock);
    return len;
}

static void release(void *subject)
{
    struct read_log *log = subject;

    pthread_mutex_destroy(&log->lock);
    arena_free(&log->arena);
}

void read_log_attach(struct arena *arena, struct source *source)
{
    if (disabled)
        return;

    struct read_log *log = ARENA_NEW(arena, struct read_log);
    *log = (struct read_log){ .ops = *source->ops, .own_ops = source->ops, .by_range = { .arena = &log->arena } };
    pthread_mutex_init(&log->lock, NULL);
    arena_defer(arena, release, log);
    log->ops.read = read_and_log;
    log->ops.stretch = stretch_and_log;
    source->ops = &log->ops;
}

void read_log_disable(void)
{
    disabled = true;
}

static bool refuse_change(const struct file *file, const struct logged_read *read, struct error *err)
{
    return error_refuse(err, "%s was changed by something else since it was opened, within 0x%" PRIx64 "-0x%" PRIx64,
                        file->path, read->range.start, range_end(read->range) - 1);
}

bool read_log_verify(const struct file *file, struct error *err)
{
    const struct read_log *log = file->original->ops->read == read_and_log ? log_of(file->original) : NULL;

    if (!log || log->overflowed)
        return error_refuse(err, "%s has a new time stamp, and may have been changed by something else", file->path);
    if (log->unsteady)
        return refuse_change(file, log->unsteady, err);

    /* A new source, because the old one remembers where the holes were. */
    struct arena arena = { 0 };
    struct source *now = source_descriptor(&arena, file->fd, file->original->size, file->path);
    struct job job;
    bool ok = true;

    job_begin(&job, "Checking that the file is as it was read", 0);
    for (size_t i = 0; ok && i < log->reads.count; i++) {
        const struct logged_read *read = log->reads.items[i];
        uint32_t crc = 0;

        ok = source_crc32(now, read->range, &job, &crc, err) && (crc == read->crc || refuse_change(file, read, err));
    }
    job_end(&job);
    arena_free(&arena);
    return ok;
}
