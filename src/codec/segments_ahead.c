/*
 * All of a file's segments as one decoder. The pool decodes them ahead, in pieces that wait in memory for the reader.
 * A worker pauses when too many are waiting, unless the reader is waiting for its own.
 */
#include <stdlib.h>

#include "base/read_watch.h"
#include "base/workers.h"
#include "codec/lz4_checksum.h"
#include "codec/segments.h"

enum { SMALLEST_PIECE = 1 << 20, LARGEST_PIECE = 4 << 20, SMALLEST_LEAD = 8 << 20, LARGEST_LEAD = 128 << 20 };

struct piece {
    struct piece *next;
    size_t len;
    bool ends_segment;
    uint8_t bytes[];
};

struct queue {
    struct piece *first, *last;
};

struct decoding_ahead {
    struct decoder decoder;
    const struct segment_index *index;
    size_t piece_size, most_pieces;
    struct job job; /* only ties the workers to the reader's cancel */
    pthread_t thread;
    struct lz4_checksum *checksum; /* for the worker whose turn it is; NULL if the file has no such checksum */

    /* The reader's own. */
    struct piece *current;
    size_t handed;
    uint64_t *lengths;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t changed;
    struct queue *queues; /* one for each segment */
    struct piece *spare;
    size_t pieces_in_use;
    size_t reading, summing; /* the segments that the reader and the checksum have come to */
    size_t first_failed;     /* SIZE_MAX if none has. Workers on later segments give up. */
    bool has_ended, has_failed_read;
    struct error failure;
};

/* With the lock held. False if the segment is no longer wanted. */
static bool wait_a_moment(struct decoding_ahead *self, size_t segment)
{
    if (segment >= self->first_failed || job_is_cancelled())
        return false;
    thread_wait(&self->changed, &self->lock, CANCEL_POLL_MILLISECONDS);
    return true;
}

static struct piece *take_piece(struct decoding_ahead *self, size_t segment)
{
    pthread_mutex_lock(&self->lock);
    while (self->pieces_in_use >= self->most_pieces && (segment != self->reading || self->queues[segment].first) &&
           wait_a_moment(self, segment))
        continue;

    const bool is_wanted = segment < self->first_failed && !job_is_cancelled();
    struct piece *piece = is_wanted ? self->spare : NULL;
    self->spare = piece ? piece->next : self->spare;
    self->pieces_in_use += is_wanted;
    pthread_mutex_unlock(&self->lock);
    return piece || !is_wanted ? piece : memory_resize(NULL, sizeof *piece + self->piece_size);
}

/* With the lock held. */
static void put_back(struct decoding_ahead *self, struct piece *piece)
{
    piece->next = self->spare;
    self->spare = piece;
    self->pieces_in_use--;
}

static void send_piece(struct decoding_ahead *self, size_t segment, struct piece *piece)
{
    struct queue *queue = &self->queues[segment];

    piece->next = NULL;
    pthread_mutex_lock(&self->lock);
    *(queue->first ? &queue->last->next : &queue->first) = piece;
    queue->last = piece;
    pthread_cond_broadcast(&self->changed);
    pthread_mutex_unlock(&self->lock);
}

/* Workers take turns, which leaves the reader's thread free for writing. */
static bool add_to_checksum(struct decoding_ahead *self, size_t segment, const struct piece *piece, struct error *err)
{
    pthread_mutex_lock(&self->lock);
    while (self->summing != segment && wait_a_moment(self, segment))
        continue;

    const bool has_turn = self->summing == segment;
    pthread_mutex_unlock(&self->lock);
    if (!has_turn)
        return error_set(err, "cancelled");
    lz4_checksum_add(self->checksum, piece->bytes, piece->len);
    if (!piece->ends_segment)
        return true;
    if (segment + 1 == self->index->segments.count)
        return lz4_checksum_matches(self->checksum, self->index->whole_checksum) ||
               codec_fail(self->index->codec, CODEC_DAMAGED, "its checksum fails", err);
    pthread_mutex_lock(&self->lock);
    self->summing++;
    pthread_cond_broadcast(&self->changed);
    pthread_mutex_unlock(&self->lock);
    return true;
}

static bool fill_piece(const struct decoding_ahead *self, const struct segment *segment, struct decoder *decoder,
                       uint64_t position, struct piece *piece, struct error *err)
{
    const uint64_t size = segment->covers.len;
    const struct range wanted = { position, min_u64(size - position, self->piece_size) };
    /* An lz4 segment fits in one piece, however full its blocks are. */
    const bool is_sized = self->index->sizes == SIZES_KNOWN;

    piece->len = 0;

    const bool ok = is_sized ? decoder_read_exactly(decoder, wanted, size, piece->bytes, &piece->len, err)
                             : decoder_fill(decoder, piece->bytes, self->piece_size, &piece->len, err);
    piece->ends_segment =
        is_sized ? range_end(wanted) == size : piece->len < self->piece_size || self->index->codec == &lz4_codec;
    return ok;
}

static bool decode_segment(void *context, size_t number, struct error *err)
{
    struct decoding_ahead *self = context;
    const struct segment *segment = &self->index->segments.items[number];
    const struct read_watch watch = read_watch_start();
    struct decoder *decoder = self->index->open(self->index, segment, err);
    bool ok = decoder, has_ended = false;

    for (uint64_t position = 0; ok && !has_ended;) {
        struct piece *piece = take_piece(self, number);

        ok = piece || error_set(err, "cancelled");
        if (!piece)
            break;
        ok = fill_piece(self, segment, decoder, position, piece, err) &&
             (!self->checksum || add_to_checksum(self, number, piece, err));
        position += piece->len;
        has_ended = piece->ends_segment &= ok;
        send_piece(self, number, piece);
    }
    if (decoder)
        decoder->close(decoder);
    pthread_mutex_lock(&self->lock);
    if (!ok && number < self->first_failed) {
        self->first_failed = number;
        self->failure = *err;
        self->has_failed_read = read_watch_failure(watch);
        pthread_cond_broadcast(&self->changed);
    }
    pthread_mutex_unlock(&self->lock);
    return ok;
}

static void *decode_all(void *context)
{
    struct decoding_ahead *self = context;

    job_parallel(&self->job, self->index->segments.count, decode_segment, self, NULL);
    pthread_mutex_lock(&self->lock);
    self->has_ended = true;
    pthread_cond_broadcast(&self->changed);
    pthread_mutex_unlock(&self->lock);
    return NULL;
}

/* Leaves `current` NULL at the end, and on a failure. */
static bool move_to_next_piece(struct decoding_ahead *self, struct error *err)
{
    pthread_mutex_lock(&self->lock);
    if (self->current) {
        self->reading += self->current->ends_segment;
        put_back(self, self->current);
        pthread_cond_broadcast(&self->changed);
    }

    struct queue *queue = self->reading < self->index->segments.count ? &self->queues[self->reading] : NULL;
    while (queue && !queue->first && !self->has_ended && wait_a_moment(self, self->reading))
        continue;
    self->current = queue ? queue->first : NULL;
    self->handed = 0;
    if (self->current) {
        queue->first = self->current->next;
        pthread_cond_broadcast(&self->changed);
    }
    if (self->current && self->lengths)
        self->lengths[self->reading] += self->current->len;

    const bool ok = self->current || !queue;
    if (!ok && job_check(err))
        self->has_failed_read ? read_failed(err, "%s", self->failure.text) : error_set(err, "%s", self->failure.text);
    pthread_mutex_unlock(&self->lock);
    return ok;
}

static bool lend_in_order(struct decoder *decoder, size_t most, const uint8_t **bytes, size_t *got, struct error *err)
{
    struct decoding_ahead *self = (struct decoding_ahead *)decoder;

    *got = 0;
    while (!self->current || self->handed == self->current->len) {
        const bool ok = move_to_next_piece(self, err);

        if (!self->current)
            return ok;
    }
    *bytes = self->current->bytes + self->handed;
    *got = min_size(self->current->len - self->handed, most);
    self->handed += *got;
    return true;
}

static bool read_in_order(struct decoder *decoder, uint8_t *buffer, size_t capacity, size_t *got, struct error *err)
{
    const uint8_t *bytes = NULL;
    const bool ok = lend_in_order(decoder, capacity, &bytes, got, err);

    if (*got)
        memcpy(buffer, bytes, *got);
    return ok;
}

static void free_pieces(struct piece *piece)
{
    for (struct piece *next = NULL; piece; piece = next) {
        next = piece->next;
        free(piece);
    }
}

static void release(struct decoding_ahead *self)
{
    for (size_t i = 0; i < self->index->segments.count; i++)
        free_pieces(self->queues[i].first);
    free_pieces(self->spare);
    free(self->current);
    free(self->queues);
    lz4_checksum_close(self->checksum);
    pthread_cond_destroy(&self->changed);
    pthread_mutex_destroy(&self->lock);
    free(self);
}

static void close_ahead(struct decoder *decoder)
{
    struct decoding_ahead *self = (struct decoding_ahead *)decoder;

    pthread_mutex_lock(&self->lock);
    self->first_failed = 0;
    pthread_cond_broadcast(&self->changed);
    pthread_mutex_unlock(&self->lock);
    pthread_join(self->thread, NULL);
    release(self);
}

/* Workers settle at even distances, so on average each is half a segment ahead of the reader. */
static void plan_memory(struct decoding_ahead *self)
{
    uint64_t longest = 0;

    VEC_EACH (const struct segment, segment, &self->index->segments)
        longest = max_u64(longest, segment->covers.len);
    self->piece_size = longest <= LARGEST_PIECE ? (size_t)max_u64(longest, SMALLEST_PIECE) : SMALLEST_PIECE;

    const uint64_t lead = min_u64(max_u64(longest / 2, SMALLEST_LEAD), LARGEST_LEAD);
    self->most_pieces = 2 + (size_t)(lead / self->piece_size) * (workers_count() - 1);
}

struct decoder *segments_open_all(const struct segment_index *index, uint64_t *lengths, struct error *err)
{
    struct decoding_ahead *self = memory_alloc(sizeof *self);

    self->decoder = (struct decoder){ .read = read_in_order, .lend = lend_in_order, .close = close_ahead };
    self->index = index;
    self->lengths = lengths;
    self->checksum = index->has_whole_checksum ? lz4_checksum_open() : NULL;
    self->queues = memory_alloc(index->segments.count * sizeof *self->queues);
    self->first_failed = SIZE_MAX;
    plan_memory(self);
    pthread_mutex_init(&self->lock, NULL);
    pthread_cond_init(&self->changed, NULL);
    job_begin(&self->job, "Unpacking", 0);
    job_end(&self->job);
    if (thread_start(&self->thread, decode_all, self))
        return &self->decoder;
    release(self);
    read_failed(err, "the system refuses another thread");
    return NULL;
}
