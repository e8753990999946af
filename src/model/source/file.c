#include "model/source/file.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/io.h"
#include "base/job.h"
#include "base/limits.h"
#include "base/system.h"
#include "base/text.h"
#include "base/units.h"
#include "model/source/read_log.h"

static struct run file_map(struct source *source, uint64_t offset)
{
    return runlist_map(&file_of(source)->table->source, offset);
}

static const struct source_ops file_ops = { .map = file_map };

struct file *file_of(struct source *source)
{
    return source->ops == &file_ops ? (void *)((char *)source - offsetof(struct file, source)) : NULL;
}

struct file *file_over(struct arena *arena, struct source *original, const char *name, const char *origin)
{
    struct file *file = ARENA_NEW(arena, struct file);

    *file = (struct file){
        .table = runlist_new(arena),
        .source = { .ops = &file_ops, .size = original->size, .name = arena_string(arena, name), .path = "" },
        .original = original,
        .origin = origin,
        .image_path = "",
        .fd = -1,
    };
    runlist_add(file->table, run_data(original, 0, original->size));
    return file;
}

static bool drain(int from, int to, uint64_t *size, struct error *err)
{
    uint8_t buffer[65536];
    struct job job;
    bool ok = true;

    job_begin(&job, "Reading the pipe", 0);
    for (ssize_t got; ok && (got = read(from, buffer, sizeof buffer)) != 0;) {
        const size_t len = got > 0 ? (size_t)got : 0;

        if (got < 0 && errno != EINTR)
            ok = error_set(err, "%s", strerror(errno));
        else if (*size > LIMIT_UNPACKED)
            ok = error_set(err, "it passes the limit of %s", SIZE_TEXT(LIMIT_UNPACKED));
        else if (!io_write_sparsely(to, *size, buffer, len))
            ok = io_scratch_failed("it", err);
        *size += len;
        ok = ok && job_advance(&job, len, err);
    }
    job_end(&job);
    return ok && (ftruncate(to, (off_t)*size) == 0 || error_set(err, "%s", strerror(errno)));
}

/* A pipe cannot be read twice, so its bytes are kept in the cache folder. */
static struct file *open_pipe(struct arena *arena, int fd, const char *name, struct error *err)
{
    const int scratch = io_open_scratch(arena, err);
    uint64_t size = 0;

    if (scratch < 0 || !drain(fd, scratch, &size, err)) {
        error_prefix(err, "cannot read %s", name);
        return NULL;
    }
    struct file *file = file_over(arena, source_descriptor(arena, scratch, size, name), name, "a pipe");
    fstat(fd, &file->status);
    return file;
}

struct file *file_open(struct arena *arena, const char *path, struct error *err)
{
    struct stat status;

    if (text_equal(path, "-"))
        return open_pipe(arena, STDIN_FILENO, "standard input", err);

    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (fd >= 0)
        io_close_with(arena, fd);
    if (fd < 0 || fstat(fd, &status) != 0) {
        error_record(err, "cannot open %s: %s", path, strerror(errno));
        return NULL;
    }
    path = arena_string(arena, path);
    if (S_ISFIFO(status.st_mode))
        return open_pipe(arena, fd, path, err);

    const int64_t size = S_ISREG(status.st_mode) || S_ISBLK(status.st_mode) ? system_length(fd) : -1;
    if (size < 0) {
        error_record(err, "cannot open %s: %s", path,
                     S_ISDIR(status.st_mode) ? "it is a folder; name an image file inside it"
                                             : "it is not a file, a block device or a pipe");
        return NULL;
    }
    struct file *file =
        file_over(arena, source_descriptor(arena, fd, (uint64_t)size, path), file_base_name(path), NULL);
    file->path = path;
    file->status = status;
    file->fd = fd;
    if (S_ISREG(status.st_mode))
        read_log_attach(arena, file->original);
    return file;
}

/*
 * If the write lies in a sector that small edits have cut up: the part of that sector from its first staged byte to its
 * last. Otherwise empty. Staged bytes of another rank have to be saved at another time, so they rule it out.
 */
static struct range crowded_range(const struct file *file, struct range write, enum rank rank)
{
    enum { MOST_PIECES = 32 };
    const struct runlist *table = file->table;
    const struct range sector = { round_down(write.start, SECTOR), SECTOR };
    const size_t first = runlist_index(table, sector.start), after = runlist_index(table, range_end(sector));
    uint64_t start = write.start, end = range_end(write);

    if (after - first < MOST_PIECES || end > range_end(sector) || file->source.size != file->original->size)
        return (struct range){ 0 };
    for (size_t i = first; i <= after && i < table->runs.count; i++) {
        const struct placed_run *piece = &table->runs.items[i];
        const struct range part = range_common(sector, (struct range){ piece->start, piece->run.len });

        if (!part.len || file_piece_is_original(file, piece))
            continue;
        if (piece->run.rank != rank)
            return (struct range){ 0 };
        start = min_u64(start, part.start);
        end = max_u64(end, range_end(part));
    }
    return (struct range){ start, end - start };
}

/*
 * Every read pays for each piece that it crosses, so a write into a crowded sector takes the other pieces there into
 * its own. The few bytes between them are then saved too, as they are; a disk writes the whole sector in any case.
 */
static struct source *merge_neighbours(struct arena *arena, struct file *file, struct range *replaced,
                                       struct source *content, enum rank rank)
{
    const struct range merged =
        replaced->len == content->size ? crowded_range(file, *replaced, rank) : (struct range){ 0 };
    uint8_t bytes[SECTOR];

    if (!merged.len || !source_read(&file->source, merged.start, bytes, (size_t)merged.len, NULL) ||
        !source_read(content, 0, bytes + (replaced->start - merged.start), (size_t)content->size, NULL))
        return content;
    *replaced = merged;
    return source_memory(arena, bytes, (size_t)merged.len);
}

struct splice file_plan_splice(struct arena *arena, struct file *file, struct range replaced, struct source *content,
                               enum rank rank, bool keeps_layout)
{
    static _Atomic uint64_t last_version;

    content = merge_neighbours(arena, file, &replaced, content, rank);

    const struct runlist *table = file->table;
    const uint64_t end = range_end(replaced);
    const size_t first = runlist_index(table, replaced.start);
    size_t after = runlist_index(table, end);
    struct arena scratch = { 0 };
    struct runlist *pieces = runlist_new(&scratch);

    if (first < table->runs.count) {
        struct run head = table->runs.items[first].run;

        head.len = replaced.start - table->runs.items[first].start;
        runlist_add(pieces, head);
    }
    for (uint64_t at = 0; at < content->size;) {
        struct run run = source_resolve(content, at, UINT64_MAX);

        run.rank = (uint8_t)rank;
        runlist_add(pieces, run);
        at += run.len;
    }
    if (after < table->runs.count) {
        runlist_add(pieces, run_skip(table->runs.items[after].run, end - table->runs.items[after].start));
        after++;
    }

    /* Room for either side, since the two trade places at every undo and redo. */
    const size_t count = after - first, other_count = pieces->runs.count;
    struct placed_run *other = ARENA_ARRAY(arena, struct placed_run, count + other_count);
    for (size_t i = 0; i < other_count; i++)
        other[i] = pieces->runs.items[i];
    arena_free(&scratch);

    const uint64_t number = ++last_version;
    const struct file_version version = { .bytes = number, .layout = keeps_layout ? file->version.layout : number };
    return (struct splice){ .file = file,
                            .first = first,
                            .count = count,
                            .other = other,
                            .other_count = other_count,
                            .other_version = version };
}

static _Atomic uint64_t epoch = 1;

uint64_t file_epoch(void)
{
    return epoch;
}

void splice_swap(struct splice *splice)
{
    struct file *file = splice->file;
    const struct splice before = *splice;
    struct placed_run *parked = splice->other + splice->other_count;

    for (size_t i = 0; i < before.count; i++)
        parked[i] = file->table->runs.items[before.first + i];
    runlist_replace(file->table, before.first, before.count, before.other, before.other_count);
    memmove(splice->other, parked, before.count * sizeof *parked);
    splice->count = before.other_count;
    splice->other_count = before.count;
    splice->other_version = file->version;
    file->version = before.other_version;
    epoch++;
    file->source.size = file->table->source.size;
}

bool file_is_changed(const struct file *file)
{
    return file->version.bytes != 0;
}

bool file_piece_is_original(const struct file *file, const struct placed_run *piece)
{
    return piece->run.kind == RUN_DATA && piece->run.from == file->original && piece->run.at == piece->start;
}

bool file_is_same_on_disk(const struct file *file, const struct stat *status)
{
    if (S_ISBLK(status->st_mode) && S_ISBLK(file->status.st_mode))
        return status->st_rdev == file->status.st_rdev;
    return file->status.st_ino && status->st_dev == file->status.st_dev && status->st_ino == file->status.st_ino;
}

/* Once the length has changed, the same offset need not be the same byte. */
static bool has_original_value(struct file *file, uint64_t offset)
{
    uint8_t byte = 0;

    return file->source.size == file->original->size && source_read(&file->source, offset, &byte, 1, NULL) &&
           source_has(file->original, offset, &byte, 1);
}

bool source_is_edited(struct source *source, uint64_t offset)
{
    while (source->ops->map && offset < source->size) {
        struct file *file = file_of(source);
        const struct run run = source_map(source, offset);

        if (file)
            return file_is_changed(file) && (run.kind != RUN_DATA || run.from != file->original) &&
                   !has_original_value(file, offset);
        if (run.kind != RUN_DATA)
            break;
        source = run.from;
        offset = run.at;
    }
    return false;
}
