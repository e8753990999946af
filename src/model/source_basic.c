/* The simplest sources: bytes in memory, an open file, and a single run. */
#include <errno.h>
#include <unistd.h>

#include "base/io.h"
#include "model/source.h"

struct memory_source {
    struct source source;
    const uint8_t *bytes;
};

struct descriptor_source {
    struct source source;
    int fd;
    const char *file_name;
    struct range known; /* the last stretch asked about, since asking is a system call */
    bool known_zeros;
};

struct run_source {
    struct source source;
    struct run run;
};

static bool memory_read(struct source *source, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    (void)err;
    memcpy(buffer, ((const struct memory_source *)source)->bytes + offset, len);
    return true;
}

struct source *source_memory(struct arena *arena, const void *bytes, size_t len)
{
    return source_borrow(arena, arena_copy(arena, bytes, len), len);
}

struct source *source_borrow(struct arena *arena, const void *bytes, size_t len)
{
    static const struct source_ops ops = { .read = memory_read };
    struct memory_source *memory = ARENA_NEW(arena, struct memory_source);

    *memory = (struct memory_source){ { &ops, .size = len }, bytes };
    return &memory->source;
}

static bool descriptor_read(struct source *source, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    const struct descriptor_source *file = (const struct descriptor_source *)source;

    return io_read_at(file->fd, offset, buffer, len) ||
           error_set(err, "cannot read %s at 0x%" PRIx64 ": %s", file->file_name, offset,
                     errno == ENODATA ? "the file became shorter while it was open" : strerror(errno));
}

static uint64_t descriptor_stretch(struct source *source, uint64_t offset, bool *zeros)
{
    struct descriptor_source *file = (struct descriptor_source *)source;

    if (!range_holds(file->known, offset)) {
        off_t end = lseek(file->fd, (off_t)offset, SEEK_HOLE);

        file->known_zeros = end == (off_t)offset;
        if (file->known_zeros)
            end = lseek(file->fd, (off_t)offset, SEEK_DATA);
        if (file->known_zeros && end < 0 && errno == ENXIO)
            end = lseek(file->fd, 0, SEEK_END);
        /* When the system cannot say, reading finds out. */
        if (end <= (off_t)offset) {
            file->known_zeros = false;
            end = (off_t)source->size;
        }
        file->known = (struct range){ offset, (uint64_t)end - offset };
    }
    *zeros = file->known_zeros;
    return range_end(file->known) - offset;
}

struct source *source_descriptor(struct arena *arena, int fd, uint64_t size, const char *file_name)
{
    static const struct source_ops ops = { .read = descriptor_read, .stretch = descriptor_stretch };
    struct descriptor_source *file = ARENA_NEW(arena, struct descriptor_source);

    *file = (struct descriptor_source){ { &ops, .size = size }, .fd = fd, .file_name = file_name };
    return &file->source;
}

static struct run single_run_map(struct source *source, uint64_t offset)
{
    return run_skip(((const struct run_source *)source)->run, offset);
}

struct source *source_of_run(struct arena *arena, struct run run)
{
    static const struct source_ops ops = { .map = single_run_map };
    struct run_source *single = ARENA_NEW(arena, struct run_source);

    *single = (struct run_source){ { &ops, .size = run.len }, run };
    return &single->source;
}

struct source *source_slice(struct arena *arena, struct source *parent, uint64_t start, uint64_t len)
{
    return source_of_run(arena, run_data(parent, start, len));
}
