#include "model/source/source.h"

#include "base/limits.h"

struct run run_data(struct source *from, uint64_t at, uint64_t len)
{
    return (struct run){ .kind = RUN_DATA, .len = len, .from = from, .at = at };
}

struct run run_zeros(uint64_t len)
{
    return (struct run){ .kind = RUN_FILL, .len = len };
}

struct run run_awaited(const char *why, enum remedy remedy, const char *subject, uint64_t len)
{
    return (struct run){ .kind = RUN_MISSING, .remedy = (uint8_t)remedy, .len = len, .why = why, .subject = subject };
}

struct run run_missing(const char *why, uint64_t len)
{
    return (struct run){ .kind = RUN_MISSING, .len = len, .why = why };
}

struct run run_skip(struct run run, uint64_t bytes)
{
    const struct run whole = run;

    run.len -= bytes;
    run.at = add_capped(run.at, bytes);
    for (size_t i = 0; i < 4 && run.kind == RUN_FILL; i++)
        run.fill[i] = whole.fill[(i + bytes) % 4];
    return run;
}

bool run_is_zeros(const struct run *run)
{
    return run->kind == RUN_HOLE || (run->kind == RUN_FILL && le32(run->fill) == 0);
}

void run_paint(const struct run *run, uint8_t *buffer, size_t len)
{
    if (run->kind != RUN_FILL || run_is_zeros(run)) {
        memset(buffer, 0, len);
        return;
    }
    memcpy(buffer, run->fill, min_size(4, len));
    for (size_t painted = 4; painted < len; painted *= 2)
        memcpy(buffer + painted, buffer, min_size(painted, len - painted));
}

struct run source_map(struct source *source, uint64_t offset)
{
    if (offset >= source->size)
        return run_missing("the file is cut off before them", UINT64_MAX);

    struct run run = source->ops->map ? source->ops->map(source, offset) : run_data(source, offset, UINT64_MAX);
    run.len = min_u64(run.len, source->size - offset);
    return run;
}

struct run source_resolve(struct source *source, uint64_t offset, uint64_t limit)
{
    for (;;) {
        struct run run = source_map(source, offset);

        limit = run.len = min_u64(run.len, limit);
        if (run.kind != RUN_DATA || !source->ops->map)
            return run;
        source = run.from;
        offset = run.at;
    }
}

struct run source_resolve_zeros(struct source *source, uint64_t offset, uint64_t limit)
{
    struct run run = source_resolve(source, offset, limit);
    bool zeros = false;

    if (run.kind == RUN_DATA && run.from->ops->stretch)
        run.len = min_u64(run.len, run.from->ops->stretch(run.from, run.at, &zeros));
    return zeros ? run_zeros(run.len) : run;
}

/* Many edits close together cut a file into tiny runs. Within one read, one system call serves all that are near. */
struct read_ahead {
    const struct source *leaf;
    struct range range;
    uint8_t bytes[4 * KIB];
};

/* `wanted` bounds the read-ahead, so that a bad sector beyond the caller's range is left alone. */
static bool read_tiny_run(struct read_ahead *ahead, const struct run *run, size_t wanted, uint8_t *buffer)
{
    if (run->len > SECTOR || run->len == wanted || !run->from->ops->stretch)
        return false;
    if (ahead->leaf != run->from || range_common(ahead->range, (struct range){ run->at, run->len }).len != run->len) {
        ahead->range =
            (struct range){ run->at, min_u64(min_size(wanted, sizeof ahead->bytes), run->from->size - run->at) };
        ahead->leaf =
            run->from->ops->read(run->from, run->at, ahead->bytes, (size_t)ahead->range.len, NULL) ? run->from : NULL;
    }
    if (ahead->leaf)
        memcpy(buffer, ahead->bytes + (run->at - ahead->range.start), (size_t)run->len);
    return ahead->leaf;
}

/* Returns how many bytes came before the first that the leaf could not give. */
static size_t read_leaf(const struct run *run, uint8_t *buffer, struct error *err)
{
    const struct source_ops *ops = run->from->ops;
    struct range wanted = { run->at, run->len }, bad;

    while (wanted.len && !ops->read(run->from, wanted.start, buffer, (size_t)wanted.len, err))
        wanted.len = ops->find_unreadable && ops->find_unreadable(run->from, wanted, &bad, NULL)
                         ? sub_floored(bad.start, wanted.start)
                         : 0;
    return (size_t)wanted.len;
}

typedef struct run resolver(struct source *source, uint64_t offset, uint64_t limit);

static size_t read_until_missing(resolver *resolve, struct source *source, uint64_t offset, uint8_t *buffer, size_t len,
                                 struct error *err)
{
    struct read_ahead ahead;
    size_t done = 0;

    ahead.leaf = NULL;
    while (done < len) {
        const uint64_t at = add_capped(offset, done);
        const struct run run = resolve(source, at, len - done);

        if (run.kind == RUN_MISSING) {
            error_record(err, "bytes from 0x%" PRIx64 " are missing: %s", at, run.why);
            error_add_remedy(err, (enum remedy)run.remedy, run.subject);
            break;
        }

        size_t got = (size_t)run.len;
        if (run.kind != RUN_DATA)
            run_paint(&run, buffer + done, got);
        else if (!read_tiny_run(&ahead, &run, len - done, buffer + done))
            got = read_leaf(&run, buffer + done, err);
        done += got;
        if (got < run.len)
            break;
    }
    if (done < len)
        memset(buffer + done, 0, len - done);
    return done;
}

bool source_read(struct source *source, uint64_t offset, void *buffer, size_t len, struct error *err)
{
    return read_until_missing(source_resolve, source, offset, buffer, len, err) == len;
}

bool source_read_bulk(struct source *source, uint64_t offset, void *buffer, size_t len, struct error *err)
{
    return read_until_missing(source_resolve_zeros, source, offset, buffer, len, err) == len;
}

size_t source_read_some(struct source *source, uint64_t offset, void *buffer, size_t len)
{
    return read_until_missing(source_resolve, source, offset, buffer, len, NULL);
}

uint8_t *source_load(struct arena *arena, struct source *source, uint64_t offset, uint64_t len)
{
    if (len > LIMIT_RECORD_SIZE || !range_fits(offset, len, source->size))
        return NULL;

    /* One spare byte, so that text is terminated. */
    uint8_t *bytes = arena_alloc(arena, (size_t)len + 1);
    return source_read(source, offset, bytes, (size_t)len, NULL) ? bytes : NULL;
}

uint64_t source_le(struct source *source, uint64_t offset, size_t size)
{
    uint8_t bytes[8] = { 0 };

    return source_read(source, offset, bytes, size, NULL) ? le64(bytes) : 0;
}

bool source_has(struct source *source, uint64_t offset, const void *bytes, size_t len)
{
    uint8_t found[256];

    for (size_t done = 0; done < len; done += sizeof found) {
        const size_t step = min_size(sizeof found, len - done);

        if (!source_read(source, add_capped(offset, done), found, step, NULL) ||
            memcmp(found, (const uint8_t *)bytes + done, step) != 0)
            return false;
    }
    return true;
}

bool source_find_missing(struct source *source, struct range within, struct range *missing, const char **why)
{
    *missing = (struct range){ 0 };
    for (uint64_t at = within.start, end = range_end(within); at < end;) {
        const struct run run = source_resolve(source, at, end - at);

        if (run.kind == RUN_MISSING && missing->len == 0) {
            missing->start = at;
            *why = run.why;
        }
        if (run.kind == RUN_MISSING)
            missing->len += run.len;
        else if (missing->len)
            break;
        at += run.len;
    }
    return missing->len > 0;
}

bool source_add_remedy(struct source *source, uint64_t offset, struct error *err)
{
    const struct run run = source_resolve(source, offset, 1);

    return error_add_remedy(err, (enum remedy)run.remedy, run.subject);
}

uint64_t source_unreadable_len(struct source *source, uint64_t offset, struct error *why)
{
    const struct run run = source_resolve(source, offset, UINT64_MAX);
    struct range bad;

    if (run.kind != RUN_DATA || !run.from->ops->find_unreadable ||
        !run.from->ops->find_unreadable(run.from, (struct range){ run.at, 1 }, &bad, why))
        return 0;
    return min_u64(range_end(bad) - run.at, run.len);
}

bool source_find(struct source *inner, struct source *outer, uint64_t offset, struct range *found)
{
    const struct source *asked = NULL;
    struct range below = { 0 };

    if (inner == outer) {
        *found = (struct range){ offset, sub_floored(inner->size, offset) };
        return found->len > 0;
    }
    if (inner->ops->find)
        return inner->ops->find(inner, outer, offset, found);
    for (uint64_t at = 0; at < inner->size && inner->ops->map;) {
        const struct run run = source_map(inner, at);

        if (run.kind == RUN_DATA && run.from != asked) {
            asked = run.from;
            if (!source_find(run.from, outer, offset, &below))
                below.len = 0;
        }
        if (run.kind == RUN_DATA && below.len && range_holds((struct range){ run.at, run.len }, below.start)) {
            const uint64_t skipped = below.start - run.at;

            *found = (struct range){ at + skipped, min_u64(below.len, run.len - skipped) };
            return true;
        }
        at += run.len;
    }
    return false;
}
