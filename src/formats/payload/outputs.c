/*
 * The outputs of a partition's operations as one chunked source. An operation is one chunk, unless it can be read in
 * pieces: because its output lies as it is in the payload or the old image, or because it was kept in a cache file.
 * Only one that is too large for memory, or that is decoded again and again, goes to that file.
 */
#include "base/io.h"
#include "base/job_lock.h"
#include "base/limits.h"
#include "formats/payload/internal.h"
#include "model/source/chunked.h"

#define PIECE_SIZE (64 * KIB)
#define LARGE_OUTPUT (4 * MIB)

enum { DECODES_OF_SMALL = 4, DECODES_OF_LARGE = 2 };
/* HEAD is the start of the image alone, which is all that it takes to tell what a partition holds. */
enum chunk_kind { WHOLE, HEAD, PIECE };

struct output_state {
    uint64_t start; /* among the outputs, and in the cache file */
    _Atomic uint32_t decodes;
    atomic_bool is_ready; /* for reading in pieces */
    bool starts_image;
    const char *failure; /* of an operation that is only ever read in pieces */
};

struct outputs_of_operations {
    const struct payload_partition *partition;
    struct source *source;
    struct output_state *states;
    atomic_bool keeps_all;

    pthread_mutex_t preparing; /* guards `failure` and `failures` */
    struct arena failures;
    pthread_mutex_t lock; /* guards the rest */
    struct arena arena;
    int fd;
};

static uint64_t output_size(const struct install_operation *operation)
{
    return operation->flaw || operation_writes_zeros(operation->type) ? 0 : operation->output_size;
}

static bool find_chunk(void *context, uint64_t offset, struct packed_chunk *chunk, struct error *err)
{
    const struct outputs_of_operations *outputs = context;

    (void)err;
    FIND_LAST(index, outputs->partition->operations.count, outputs->states[index].start <= offset);

    const struct install_operation *operation = &outputs->partition->operations.items[index];
    const struct output_state *state = &outputs->states[index];
    const struct range whole = { state->start, operation->output_size };
    const uint64_t within = offset - whole.start;
    const bool is_plain = operation_is_plain(operation->type);

    chunk->number = index;
    if (state->is_ready || whole.len > (is_plain ? LARGE_OUTPUT : LIMIT_PACKED_CHUNK))
        chunk->method = PIECE;
    else if (state->starts_image && within < PIECE_SIZE && whole.len > 4 * PIECE_SIZE && !operation->source_size &&
             !is_plain)
        chunk->method = HEAD;
    /* Each piece of a plain operation walks all its extents, which in a large one may be thousands. */
    const uint64_t piece = is_plain && whole.len > LARGE_OUTPUT ? MIB : PIECE_SIZE;
    chunk->covers = chunk->method == WHOLE
                        ? whole
                        : range_common(whole, (struct range){ whole.start + round_down(within, piece), piece });
    return true;
}

/* -1 on failure. */
static int cache_file(struct outputs_of_operations *outputs, struct error *err)
{
    pthread_mutex_lock(&outputs->lock);
    if (outputs->fd < 0)
        outputs->fd = io_open_scratch(&outputs->arena, err);

    const int fd = outputs->fd;
    pthread_mutex_unlock(&outputs->lock);
    return fd;
}

struct file_cursor {
    int fd;
    uint64_t offset;
};

static bool write_to_file(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    struct file_cursor *cursor = context;

    cursor->offset += len;
    return io_write_at(cursor->fd, cursor->offset - len, bytes, len) || io_scratch_failed("an operation's output", err);
}

static bool write_to_memory(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    uint8_t **cursor = context;

    (void)err;
    memcpy(*cursor, bytes, len);
    *cursor += len;
    return true;
}

static bool prepare_locked(struct outputs_of_operations *outputs, size_t index, struct error *err)
{
    const struct install_operation *operation = &outputs->partition->operations.items[index];
    const struct read_watch watch = read_watch_start();
    const bool is_plain = operation_is_plain(operation->type);
    struct output_state *state = &outputs->states[index];

    if (state->is_ready || state->failure)
        return state->is_ready || error_set(err, "%s", state->failure);

    struct file_cursor cursor = { .fd = is_plain ? -1 : cache_file(outputs, err), .offset = state->start };
    if (!is_plain && cursor.fd < 0)
        return read_failed(NULL, "%s", err->text);
    state->is_ready =
        operation_run(outputs->partition, index, is_plain ? 0 : operation->output_size, write_to_file, &cursor, err);
    if (!state->is_ready && read_watch_check(watch, NULL))
        state->failure = arena_string(&outputs->failures, err->text);
    return state->is_ready;
}

static bool read_piece(struct outputs_of_operations *outputs, const struct packed_chunk *chunk, uint8_t *out,
                       struct error *err)
{
    const size_t index = (size_t)chunk->number;
    const struct range part = { chunk->covers.start - outputs->states[index].start, chunk->covers.len };

    if (!outputs->states[index].is_ready) {
        if (!job_lock(&outputs->preparing, "Unpacking", err))
            return false;

        const bool is_ready = prepare_locked(outputs, index, err);
        pthread_mutex_unlock(&outputs->preparing);
        if (!is_ready)
            return false;
    }
    if (operation_is_plain(outputs->partition->operations.items[index].type))
        return operation_read_plain(outputs->partition, index, part, out, err);
    return io_read_own(cache_file(outputs, NULL), chunk->covers.start, out, (size_t)part.len, "the cache file", err);
}

/* Keeping only saves time, so a full cache folder is no failure. */
static void keep_if_worthwhile(struct outputs_of_operations *outputs, const struct packed_chunk *chunk,
                               const uint8_t *bytes)
{
    struct output_state *state = &outputs->states[chunk->number];
    const uint32_t decodes = ++state->decodes;

    if (operation_is_plain(outputs->partition->operations.items[chunk->number].type)) {
        state->is_ready = true;
    } else if (outputs->keeps_all ||
               decodes >= (chunk->covers.len > LARGE_OUTPUT ? DECODES_OF_LARGE : DECODES_OF_SMALL)) {
        const int fd = cache_file(outputs, NULL);

        if (fd >= 0 && io_write_at(fd, state->start, bytes, (size_t)chunk->covers.len))
            state->is_ready = true;
    }
}

static bool decode_chunk(void *context, const struct packed_chunk *chunk, uint8_t *out, struct error *err)
{
    struct outputs_of_operations *outputs = context;
    uint8_t *cursor = out;

    if (chunk->method == PIECE)
        return read_piece(outputs, chunk, out, err);
    if (!operation_run(outputs->partition, (size_t)chunk->number, chunk->covers.len, write_to_memory, &cursor, err))
        return false;
    if (chunk->method == WHOLE)
        keep_if_worthwhile(outputs, chunk, out);
    return true;
}

static void release(void *subject)
{
    struct outputs_of_operations *outputs = subject;

    arena_free(&outputs->arena);
    arena_free(&outputs->failures);
    pthread_mutex_destroy(&outputs->lock);
    pthread_mutex_destroy(&outputs->preparing);
}

struct outputs_of_operations *outputs_new(struct payload_partition *partition)
{
    static const struct chunk_ops ops = { .find = find_chunk, .decode = decode_chunk };
    const struct payload *payload = partition->payload;
    struct arena *arena = payload->layer->arena;
    struct outputs_of_operations *outputs = ARENA_NEW(arena, struct outputs_of_operations);
    uint64_t size = 0;

    outputs->partition = partition;
    outputs->states = ARENA_ARRAY(arena, struct output_state, partition->operations.count);
    outputs->fd = -1;
    pthread_mutex_init(&outputs->lock, NULL);
    pthread_mutex_init(&outputs->preparing, NULL);
    arena_defer(arena, release, outputs);
    for (size_t i = 0; i < partition->operations.count; i++) {
        const struct install_operation *operation = &partition->operations.items[i];
        struct wire_reader reader = wire_reader_of(payload->metadata, operation->message);
        struct range first;

        outputs->states[i].start = size;
        outputs->states[i].starts_image = next_extent(payload, &reader, OPERATION_TARGET, &first) && !first.start;
        size = add_capped(size, output_size(operation));
    }
    outputs->source = source_chunked(arena, &ops, outputs, size);
    return outputs;
}

struct run outputs_run(const struct outputs_of_operations *outputs, size_t index)
{
    return run_data(outputs->source, outputs->states[index].start, UINT64_MAX);
}

void outputs_keep(struct outputs_of_operations *outputs)
{
    /* The cache of chunks holds a small image. */
    outputs->keeps_all = outputs->source->size > 2 * LARGE_OUTPUT;
}
