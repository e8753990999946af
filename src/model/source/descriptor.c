/* An open file as a leaf. It knows its holes, and which of its sectors the disk would not give. */
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/job.h"
#include "base/read_watch.h"
#include "base/system.h"
#include "model/source/source.h"

struct bad_sectors {
    struct range range;
    int cause; /* errno */
};

struct descriptor {
    struct source source;
    int fd;
    const char *file_name;
    atomic_bool has_failed, needed_retry;

    pthread_mutex_t lock; /* guards the rest */
    struct range stretch; /* the last one asked about, since asking is a system call */
    bool stretch_is_hole;
    VEC(struct bad_sectors) bad; /* in order, and apart from each other */
    uint64_t attempt;            /* in which they were found */
    range_list suspects;         /* those that were bad in earlier attempts */
};

static void add_suspect(struct descriptor *file, struct range range)
{
    VEC_EACH (const struct range, known, &file->suspects)
        if (range_common(*known, range).len == range.len)
            return;
    VEC_PUSH(NULL, &file->suspects, range);
}

/* The first bad sectors that end after `offset`. Call it with the lock held. */
static size_t bad_index(struct descriptor *file, uint64_t offset)
{
    while (file->attempt != read_attempt() && file->bad.count)
        add_suspect(file, file->bad.items[--file->bad.count].range);
    file->attempt = read_attempt();
    FIND_LAST(index, file->bad.count, file->bad.items[index].range.start <= offset);
    return index + (index < file->bad.count && range_end(file->bad.items[index].range) <= offset);
}

static bool find_bad(struct descriptor *file, struct range within, struct bad_sectors *found)
{
    if (!file->has_failed)
        return false;
    pthread_mutex_lock(&file->lock);
    const size_t index = bad_index(file, within.start);
    const bool overlaps = index < file->bad.count && ranges_overlap(file->bad.items[index].range, within);
    if (overlaps)
        *found = file->bad.items[index];
    pthread_mutex_unlock(&file->lock);
    return overlaps;
}

static void add_bad(struct descriptor *file, struct bad_sectors added)
{
    pthread_mutex_lock(&file->lock);
    const size_t index = bad_index(file, sub_floored(added.range.start, 1));
    while (index < file->bad.count && file->bad.items[index].range.start <= range_end(added.range)) {
        const struct range neighbour = file->bad.items[index].range;
        const uint64_t start = min_u64(neighbour.start, added.range.start);

        added.range = (struct range){ start, max_u64(range_end(neighbour), range_end(added.range)) - start };
        VEC_REMOVE(&file->bad, index);
    }
    VEC_PUSH(NULL, &file->bad, added);
    memmove(file->bad.items + index + 1, file->bad.items + index, (file->bad.count - 1 - index) * sizeof added);
    file->bad.items[index] = added;
    file->has_failed = true;
    pthread_mutex_unlock(&file->lock);
}

static bool report_bad(const struct descriptor *file, const struct bad_sectors *bad, struct error *err)
{
    return read_failed(err, "cannot read %s from 0x%" PRIx64 " to 0x%" PRIx64 ": %s", file->file_name, bad->range.start,
                       range_end(bad->range) - 1,
                       bad->cause == ENODATA ? "the file became shorter while it was open" : strerror(bad->cause));
}

/* A large read fails whole for one bad sector. This finds out which, and gives a passing fault a second chance. */
static bool read_by_sector(struct descriptor *file, struct range range, uint8_t *buffer, struct error *err)
{
    struct bad_sectors bad;

    for (uint64_t at = range.start, end = range_end(range); at < end; at = round_up(at + 1, SECTOR)) {
        const uint64_t first = round_down(at, SECTOR);
        const struct range sector = { first, min_u64(SECTOR, file->source.size - first) };

        if (!job_check(err))
            return false;
        if (!find_bad(file, sector, &bad) &&
            !io_read_at(file->fd, at, buffer + (at - range.start), (size_t)range_common(sector, range).len))
            add_bad(file, (struct bad_sectors){ .range = sector, .cause = errno });
    }
    if (find_bad(file, range, &bad))
        return report_bad(file, &bad, err);
    file->needed_retry = true;
    return true;
}

static bool descriptor_read(struct source *source, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    struct descriptor *file = (struct descriptor *)source;
    const struct range range = { offset, len };
    struct bad_sectors bad;

    if (find_bad(file, range, &bad))
        return report_bad(file, &bad, err);
    return io_read_at(file->fd, offset, buffer, len) || read_by_sector(file, range, buffer, err);
}

static bool descriptor_find_unreadable(struct source *source, struct range within, struct range *found,
                                       struct error *why)
{
    struct descriptor *file = (struct descriptor *)source;
    struct bad_sectors bad;

    if (!find_bad(file, within, &bad))
        return false;
    *found = bad.range;
    if (why)
        report_bad(file, &bad, why);
    return true;
}

static void ask_for_stretch(struct descriptor *file, uint64_t offset)
{
    const uint64_t end = system_stretch_end(file->fd, offset, &file->stretch_is_hole);

    /* When the system cannot say, reading finds out. */
    file->stretch = (struct range){ offset, (end ? end : file->source.size) - offset };
}

static uint64_t descriptor_stretch(struct source *source, uint64_t offset, bool *zeros)
{
    struct descriptor *file = (struct descriptor *)source;

    pthread_mutex_lock(&file->lock);
    if (!range_holds(file->stretch, offset))
        ask_for_stretch(file, offset);
    *zeros = file->stretch_is_hole;

    const uint64_t len = range_end(file->stretch) - offset;
    pthread_mutex_unlock(&file->lock);
    return len;
}

static const struct source_ops descriptor_ops = {
    .read = descriptor_read,
    .stretch = descriptor_stretch,
    .find_unreadable = descriptor_find_unreadable,
};

static void release(void *subject)
{
    struct descriptor *file = subject;

    pthread_mutex_destroy(&file->lock);
    free(file->bad.items);
    free(file->suspects.items);
}

struct source *source_descriptor(struct arena *arena, int fd, uint64_t size, const char *file_name)
{
    struct descriptor *file = ARENA_NEW(arena, struct descriptor);

    file->source = (struct source){ .ops = &descriptor_ops, .size = size };
    file->fd = fd;
    file->file_name = file_name;
    pthread_mutex_init(&file->lock, NULL);
    arena_defer(arena, release, file);
    return &file->source;
}

bool source_needed_retry(struct source *source)
{
    /* A log of reads puts a copy of the operations in their place, so one that it leaves alone tells the kind. */
    return source->ops->find_unreadable == descriptor_find_unreadable && ((struct descriptor *)source)->needed_retry;
}

void source_retry_bad_sectors(struct source *source)
{
    struct descriptor *file = (struct descriptor *)source;
    uint8_t sector[SECTOR];

    if (source->ops->find_unreadable != descriptor_find_unreadable)
        return;
    pthread_mutex_lock(&file->lock);
    bad_index(file, 0);
    const range_list suspects = file->suspects;
    file->suspects = (range_list){ 0 };
    pthread_mutex_unlock(&file->lock);

    VEC_EACH (const struct range, suspect, &suspects) {
        for (uint64_t at = suspect->start; at < range_end(*suspect) && !job_is_cancelled(); at += SECTOR)
            descriptor_read(source, at, sector, min_size(range_end(*suspect) - at, SECTOR), NULL);
        pthread_mutex_lock(&file->lock);
        if (job_is_cancelled())
            add_suspect(file, *suspect);
        pthread_mutex_unlock(&file->lock);
    }
    free(suspects.items);
}
