#include <stdlib.h>

#include "base/io.h"
#include "base/limits.h"
#include "base/read_watch.h"
#include "base/units.h"
#include "model/source/chunked.h"
#include "model/source/glance.h"
#include "model/source/seekable_internal.h"

static bool keeps_first_passes;

void seekable_keep_first_passes(void)
{
    keeps_first_passes = true;
}

size_t seekable_segment_count(const struct seekable *seekable)
{
    return seekable->index ? seekable->index->segments.count : 1;
}

size_t seekable_segment_at(const struct seekable *seekable, uint64_t offset)
{
    FIND_LAST(number, seekable_segment_count(seekable), seekable_segment(seekable, number).start <= offset);
    return number;
}

struct range seekable_segment(const struct seekable *seekable, size_t number)
{
    return seekable->index ? seekable->index->segments.items[number].covers : (struct range){ 0, seekable->leaf.size };
}

uint64_t seekable_next_entry(struct seekable *seekable, uint64_t offset)
{
    if (seekable->index)
        return range_end(seekable_segment(seekable, seekable_segment_at(seekable, offset)));
    pthread_mutex_lock(&seekable->lock);
    const uint64_t next = checkpoints_after(&seekable->checkpoints, offset);
    pthread_mutex_unlock(&seekable->lock);
    return seekable->reached == seekable->leaf.size ? min_u64(next, seekable->leaf.size) : next;
}

/* The nearest place at or before `offset` where a decoder can start. */
static uint64_t entry_before(struct seekable *seekable, uint64_t offset)
{
    if (seekable->index)
        return seekable_segment(seekable, seekable_segment_at(seekable, offset)).start;
    pthread_mutex_lock(&seekable->lock);
    const uint64_t position = checkpoints_before(&seekable->checkpoints, offset).position;
    pthread_mutex_unlock(&seekable->lock);
    return position;
}

static struct parked_cursor open_cursor(struct seekable *seekable, uint64_t offset, struct error *err)
{
    const struct segment_index *index = seekable->index;

    if (index) {
        const struct segment *segment = &index->segments.items[seekable_segment_at(seekable, offset)];

        return (struct parked_cursor){ .decoder = index->open(index, segment, err), .position = segment->covers.start };
    }
    pthread_mutex_lock(&seekable->lock);
    struct parked_cursor cursor = checkpoints_before(&seekable->checkpoints, offset);
    cursor.decoder = cursor.decoder ? cursor.decoder->copy(cursor.decoder) : NULL;
    pthread_mutex_unlock(&seekable->lock);
    return cursor.decoder ? cursor : (struct parked_cursor){ .decoder = seekable->open(seekable->context, err) };
}

static void note_progress(struct seekable *seekable, struct parked_cursor cursor)
{
    if (seekable->index || cursor.position <= seekable->reached)
        return;
    pthread_mutex_lock(&seekable->lock);
    seekable->reached = max_u64(seekable->reached, cursor.position);
    if (cursor.position < seekable->leaf.size && cursor.position % SEEKABLE_PAGE == 0)
        checkpoints_offer(&seekable->checkpoints, cursor);
    pthread_mutex_unlock(&seekable->lock);
}

static uint8_t *room_to_keep(struct seekable *seekable, uint64_t offset)
{
    return seekable->first_pass && !seekable->is_streaming ? first_pass_room(seekable->first_pass, offset) : NULL;
}

/* What comes before a known break is given as it is, even if the break is the segment's checksum. `out` may be NULL. */
static bool advance(struct seekable *seekable, struct parked_cursor *cursor, uint8_t *out, size_t len, size_t *done,
                    struct error *err)
{
    const size_t number = seekable_segment_at(seekable, cursor->position);
    const struct range segment = seekable_segment(seekable, number);
    const bool checks = !seekable_known_break(seekable).is_first;
    uint8_t unread = SEGMENT_UNREAD, discarded[SEEKABLE_PAGE];
    uint8_t *kept = checks ? room_to_keep(seekable, cursor->position) : NULL;

    atomic_compare_exchange_strong(&seekable->states[number], &unread, SEGMENT_READ);

    const bool ok = decoder_read_exactly(cursor->decoder, (struct range){ cursor->position - segment.start, len },
                                         checks ? segment.len : UINT64_MAX,
                                         kept  ? kept
                                         : out ? out
                                               : discarded,
                                         done, err);
    if (kept && out)
        memcpy(out, kept, *done);
    if (kept)
        first_pass_keep(seekable->first_pass, ok ? len : 0, ok && cursor->position + len == segment.len);
    if (!ok)
        return false;
    cursor->position += len;
    if (checks && cursor->position == range_end(segment))
        seekable->states[number] = SEGMENT_SOUND;
    note_progress(seekable, *cursor);
    return true;
}

/* xz decodes a tenth as fast as the others, and with long segments of any kind a jump costs much. */
static bool is_costly(const struct seekable *seekable)
{
    const struct segment_index *index = seekable->index;

    return index && (index->codec == &xz_codec || index->size / index->segments.count > 16 * MIB);
}

static bool is_long_way(const struct seekable *seekable, uint64_t len)
{
    return len > (is_costly(seekable) ? 1 : 16) * MIB;
}

/* A short way gets no job of its own, which would hide the progress of the work that it is part of. */
static bool skip_to(struct seekable *seekable, struct parked_cursor *cursor, uint64_t offset, struct error *err)
{
    const bool is_long = is_long_way(seekable, offset - cursor->position);
    struct job job;
    size_t done = 0;
    bool ok = true;

    if (is_long)
        job_begin(&job, "Unpacking", offset - cursor->position);
    while (ok && cursor->position < offset)
        ok = advance(seekable, cursor, NULL, SEEKABLE_PAGE, &done, err) &&
             (is_long ? job_advance(&job, done, err) : job_check(err));
    if (is_long)
        job_end(&job);
    return ok;
}

/* Adds to `*rework` what it had to decode again on the way. */
static bool decode_from_nearest(struct seekable *seekable, struct range page, uint8_t *out, size_t *done,
                                uint64_t *rework, struct error *err)
{
    const uint64_t end = range_end(seekable_segment(seekable, seekable_segment_at(seekable, page.start)));
    struct parked_cursor cursor = cursor_pool_take(seekable, entry_before(seekable, page.start), page.start);

    *done = 0;
    if (!cursor.decoder)
        cursor = open_cursor(seekable, page.start, err);
    if (!cursor.decoder)
        return false;
    *rework += sub_floored(min_u64(page.start, seekable->reached), cursor.position);

    const bool ok = (cursor.position == page.start || skip_to(seekable, &cursor, page.start, err)) &&
                    advance(seekable, &cursor, out, (size_t)page.len, done, err);
    if (ok && cursor.position < end && page.len == SEEKABLE_PAGE)
        cursor_pool_park(seekable, cursor);
    else
        cursor.decoder->close(cursor.decoder);
    return ok;
}

bool seekable_decode_page(struct seekable *seekable, struct range page, uint8_t *out, size_t *done, struct error *err)
{
    uint64_t rework = 0;

    return decode_from_nearest(seekable, page, out, done, &rework, err);
}

/* About what filling the cache would cost, on every core. */
static uint64_t tolerated_rework(const struct seekable *seekable)
{
    const uint64_t size = seekable->leaf.size;

    return is_costly(seekable) ? max_u64(size / 4, 128 * MIB) : max_u64(4 * size, GIB);
}

static struct range page_at(const struct seekable *seekable, uint64_t offset, uint64_t readable)
{
    const struct range segment = seekable_segment(seekable, seekable_segment_at(seekable, offset));
    const uint64_t start = segment.start + round_down(offset - segment.start, SEEKABLE_PAGE);

    return (struct range){ start, min_u64(min_u64(range_end(segment), readable) - start, SEEKABLE_PAGE) };
}

static uint64_t readable_size(struct seekable *seekable)
{
    const struct seekable_break found = seekable_known_break(seekable);

    return found.is_first ? found.readable : seekable->leaf.size;
}

static bool find_page(void *context, uint64_t offset, struct packed_chunk *chunk, struct error *err)
{
    struct seekable *seekable = context;
    const uint64_t readable = readable_size(seekable);

    if (offset >= readable)
        return error_set(err, "cannot unpack %s: %s", seekable->name, seekable_known_break(seekable).why);
    chunk->covers = page_at(seekable, offset, readable);
    return true;
}

static bool decode_page(void *context, const struct packed_chunk *chunk, uint8_t *out, struct error *err)
{
    struct seekable *seekable = context;
    const struct read_watch watch = read_watch_start();
    uint64_t rework = 0;
    size_t done = 0;

    if (decode_from_nearest(seekable, chunk->covers, out, &done, &rework, err)) {
        seekable->rework += rework;
        return true;
    }
    if (!job_is_cancelled() && !read_watch_failure(watch))
        seekable_note_break(seekable, (struct seekable_break){ .why = err->text });
    return error_wrap(err, "cannot unpack %s", seekable->name);
}

/* With the lock held. New pages remember no failure. */
static void renew_pages(struct seekable *seekable, struct arena *arena)
{
    static const struct chunk_ops ops = { .find = find_page, .decode = decode_page };

    seekable->pages = source_chunked(arena, &ops, seekable, seekable->leaf.size);
}

/* A read that failed in an earlier attempt is forgotten. */
struct seekable_break seekable_known_break(struct seekable *seekable)
{
    if (!seekable->has_break)
        return (struct seekable_break){ 0 };
    pthread_mutex_lock(&seekable->lock);
    if (seekable->found.attempt && seekable->found.attempt != read_attempt()) {
        seekable->found = (struct seekable_break){ 0 };
        renew_pages(seekable, &seekable->arena);
    }

    const struct seekable_break found = seekable->found;
    pthread_mutex_unlock(&seekable->lock);
    return found;
}

void seekable_note_break(struct seekable *seekable, struct seekable_break found)
{
    pthread_mutex_lock(&seekable->lock);
    if (found.is_first || !seekable->found.why) {
        found.why = arena_string(&seekable->arena, found.why);
        seekable->found = found;
        seekable->has_break = true;
    }
    if (found.is_first)
        renew_pages(seekable, &seekable->arena);
    pthread_mutex_unlock(&seekable->lock);
}

const char *seekable_damage(struct seekable *seekable, uint64_t *readable)
{
    const struct seekable_break found = seekable_known_break(seekable);

    if (readable)
        *readable = readable_size(seekable);
    if (found.attempt)
        read_failed(NULL, "%s", found.why);
    return found.why;
}

static bool read_leaf(struct source *leaf, uint64_t offset, uint8_t *buffer, size_t len, struct error *err)
{
    struct seekable *seekable = (struct seekable *)leaf;

    if (!seekable->is_cached && !seekable->cannot_cache && seekable->rework > tolerated_rework(seekable))
        seekable_fill_cache(seekable);
    if (seekable->is_cached)
        return io_read_own(seekable->fd, offset, buffer, len, "what was unpacked into the cache folder", err);

    struct source *pages = seekable->pages;
    return pages->ops->read(pages, offset, buffer, len, err);
}

static bool find_unreadable(struct source *leaf, struct range within, struct range *found, struct error *why)
{
    struct source *pages = ((struct seekable *)leaf)->pages;

    return pages->ops->find_unreadable(pages, within, found, why);
}

static uint64_t chunk_end(struct source *leaf, uint64_t offset)
{
    return seekable_next_entry((struct seekable *)leaf, offset);
}

static void set_streaming(struct source *leaf, bool on)
{
    ((struct seekable *)leaf)->is_streaming = on;
}

static const struct source_ops leaf_ops = {
    .read = read_leaf, .stream = set_streaming, .find_unreadable = find_unreadable, .chunk_end = chunk_end
};

struct seekable *seekable_of_leaf(struct source *leaf)
{
    return leaf->ops == &leaf_ops ? (struct seekable *)leaf : NULL;
}

bool seekable_sample(struct seekable *seekable, uint64_t offset, uint8_t *buffer, size_t len)
{
    uint8_t bytes[SEEKABLE_PAGE];
    struct error ignored;
    size_t done = 0;

    if (seekable->is_cached)
        return read_leaf(&seekable->leaf, offset, buffer, len, NULL);
    if (seekable->leaf.size > 32 * MIB && is_long_way(seekable, offset - entry_before(seekable, offset)))
        return false;
    for (struct range rest = { offset, len }; rest.len;) {
        const struct range page = page_at(seekable, rest.start, seekable->leaf.size), part = range_common(page, rest);

        if (!seekable_decode_page(seekable, page, bytes, &done, &ignored))
            return false;
        memcpy(buffer + (part.start - offset), bytes + (part.start - page.start), (size_t)part.len);
        rest = (struct range){ range_end(part), rest.len - part.len };
    }
    return true;
}

static struct run map_readable(struct source *source, uint64_t offset)
{
    struct seekable *seekable = (void *)((char *)source - offsetof(struct seekable, source));
    const uint64_t readable = readable_size(seekable);
    struct source *kept = seekable->first_pass ? first_pass_source(seekable->first_pass) : NULL;

    return offset < readable ? glance_limit(run_data(kept ? kept : &seekable->leaf, offset, readable - offset))
                             : run_missing(seekable_known_break(seekable).why, UINT64_MAX);
}

struct source *seekable_source(struct seekable *seekable)
{
    return &seekable->source;
}

static void release(void *subject)
{
    struct seekable *seekable = subject;

    cursor_pool_forget(seekable);
    checkpoints_free(&seekable->checkpoints);
    arena_free(&seekable->arena);
    pthread_mutex_destroy(&seekable->caching);
    pthread_mutex_destroy(&seekable->lock);
}

static struct seekable *seekable_new(struct arena *arena, const struct segment_index *index, const char *name)
{
    static const struct source_ops map_ops = { .map = map_readable };
    struct seekable *seekable = ARENA_NEW(arena, struct seekable);

    seekable->leaf.ops = &leaf_ops;
    seekable->source.ops = &map_ops;
    seekable->name = arena_string(arena, name);
    seekable->index = index;
    seekable->states = arena_alloc(arena, seekable_segment_count(seekable) * sizeof *seekable->states);
    seekable->fd = -1;
    pthread_mutex_init(&seekable->caching, NULL);
    pthread_mutex_init(&seekable->lock, NULL);
    arena_defer(arena, release, seekable);
    return seekable;
}

static struct seekable *with_size(struct arena *arena, struct seekable *seekable, uint64_t size)
{
    seekable->leaf.size = seekable->source.size = size;
    renew_pages(seekable, arena);
    return seekable;
}

struct seekable *seekable_of_segments(struct arena *arena, const struct segment_index *index, const char *name)
{
    struct seekable *seekable = seekable_new(arena, index, name);

    seekable->reached = index->size;
    seekable->is_whole_sound = index->is_tested;
    return with_size(arena, seekable, index->size);
}

struct seekable *seekable_of_size(struct arena *arena, decoder_opener *open, void *context, uint64_t size,
                                  const char *name)
{
    struct seekable *seekable = seekable_new(arena, NULL, name);

    seekable->open = open;
    seekable->context = context;
    if (keeps_first_passes && size > 16 * MIB)
        seekable->first_pass = first_pass_new(arena, seekable->name, size);
    return with_size(arena, seekable, size);
}

struct seekable *seekable_measured(struct arena *arena, decoder_opener *open, void *context, const char *name,
                                   const char **damage, struct error *err)
{
    struct seekable *seekable = seekable_new(arena, NULL, name);
    uint8_t page[SEEKABLE_PAGE];
    struct error cause;
    struct parked_cursor cursor = { .decoder = open(context, &cause) };
    struct job job;
    bool ok = true, is_sound = cursor.decoder;

    seekable->open = open;
    seekable->context = context;
    seekable->leaf.size = UINT64_MAX;
    seekable->first_pass = keeps_first_passes ? first_pass_new(arena, seekable->name, 0) : NULL;
    job_begin(&job, "Unpacking", 0);
    for (size_t done = sizeof page; ok && is_sound && done == sizeof page;) {
        uint8_t *kept = room_to_keep(seekable, cursor.position);

        done = 0;
        is_sound = decoder_fill(cursor.decoder, kept ? kept : page, sizeof page, &done, &cause);
        if (kept)
            first_pass_keep(seekable->first_pass, done, !is_sound || done < sizeof page);
        cursor.position += done;
        note_progress(seekable, cursor);
        ok = job_advance(&job, done, err) &&
             (cursor.position <= LIMIT_UNPACKED ||
              error_set(err, "%s unpacks to more than the limit of %s", name, SIZE_TEXT(LIMIT_UNPACKED)));
    }
    job_end(&job);
    if (cursor.decoder)
        cursor.decoder->close(cursor.decoder);
    *damage = is_sound ? NULL : arena_string(arena, cause.text);
    if (!ok || (!is_sound && !cursor.position && !error_set(err, "cannot unpack %s: %s", name, cause.text)))
        return NULL;
    seekable->is_whole_sound = is_sound;
    seekable->found = (struct seekable_break){ .why = *damage, .is_first = !is_sound, .readable = cursor.position };
    seekable->has_break = !is_sound;
    return with_size(arena, seekable, cursor.position);
}
