#include "ops/matches.h"

#include <stdlib.h>

#include "base/workers.h"

enum {
    CONTEXT = 48,
    REGEX_REACH = 4096,      /* how far from its start a regular expression is sure to see */
    LONGEST_MATCH = 1 << 20, /* a longer string goes on as the next one */
    MOST_PIECES = 64,        /* that the workers look at before the results are shown */
};

/* The bytes that have been read and may still be part of a match. */
struct window {
    struct match_search *search;
    uint8_t *bytes;
    size_t len, capacity;
    uint64_t base; /* the offset of `bytes` */
    size_t next;   /* the first start that has not been tried */
    size_t reach;  /* a start is tried once this many bytes follow it */
    uint64_t match_count;
};

static bool try_starts(struct window *window, bool is_last, struct error *err)
{
    struct match_search *search = window->search;
    const bool is_fixed = pattern_is_fixed(search->pattern);
    const size_t end = is_last ? window->len : (size_t)sub_floored(window->len, window->reach);

    while (window->next < end) {
        struct range found;

        search->is_too_costly = !pattern_find(search->pattern, window->bytes, window->len,
                                              (struct range){ window->next, end - window->next }, &found, err);
        if (search->is_too_costly)
            return false;
        window->next = found.len ? (size_t)found.start : end;
        if (!found.len || (!is_last && !is_fixed && range_end(found) == window->len && found.len < LONGEST_MATCH))
            break;
        window->match_count++;
        search->is_stopped = !search->visit(
            search->context, &(struct pattern_match){ .offset = window->base + found.start,
                                                      .bytes = window->bytes + found.start,
                                                      .len = (size_t)found.len,
                                                      .before = min_size(found.start, CONTEXT),
                                                      .after = min_size(window->len - range_end(found), CONTEXT) });
        if (search->is_stopped)
            return false;
        window->next += is_fixed ? 1 : (size_t)found.len;
    }
    return true;
}

/* Drops what is done with, and returns where the next `len` bytes go. */
static uint8_t *extend(struct window *window, size_t len)
{
    const size_t done = (size_t)sub_floored(window->next, CONTEXT);

    if (done)
        memmove(window->bytes, window->bytes + done, window->len - done);
    window->base += done;
    window->next -= done;
    window->len += len - done;
    if (window->len > window->capacity) {
        window->capacity = window->len + window->reach + CONTEXT;
        window->bytes = memory_resize(window->bytes, window->capacity);
    }
    return window->bytes + window->len - len;
}

static bool skip_to(struct window *window, uint64_t offset, struct error *err)
{
    const bool ok = try_starts(window, true, err);

    window->base = offset;
    window->len = window->next = 0;
    return ok;
}

static bool add_fill(struct window *window, const struct run *run, struct range part, struct error *err)
{
    for (uint64_t at = part.start; at < range_end(part); at += COPY_STEP) {
        const struct run rest = run_skip(*run, at);
        const size_t len = min_size(range_end(part) - at, COPY_STEP);

        run_paint(&rest, extend(window, len), len);
        if (!try_starts(window, false, err) || !job_check(err))
            return false;
    }
    return true;
}

/* Of zeros only the edges count. Any other fill repeats, so if its start holds no match, nor does its middle. */
static bool visit_fill(struct window *window, uint64_t offset, const struct run *run, struct error *err)
{
    const struct pattern *pattern = window->search->pattern;
    const bool is_zeros = run_is_zeros(run);
    const uint64_t before = window->match_count;
    const size_t edge = !is_zeros ? 2 * window->reach : pattern_is_fixed(pattern) ? pattern->len - 1 : CONTEXT;

    if (run->len <= 2 * edge)
        return add_fill(window, run, (struct range){ 0, run->len }, err);
    if (!add_fill(window, run, (struct range){ 0, edge }, err))
        return false;
    if (!is_zeros && (window->match_count != before || window->len - window->next > window->reach))
        return add_fill(window, run, (struct range){ edge, run->len - edge }, err);
    return skip_to(window, offset + run->len - edge, err) &&
           add_fill(window, run, (struct range){ run->len - edge, edge }, err);
}

static bool visit_stretch(void *context, uint64_t offset, const struct run *run, const uint8_t *bytes,
                          struct error *err)
{
    struct window *window = context;

    if (run->kind == RUN_MISSING)
        return skip_to(window, offset + run->len, err);
    if (!bytes)
        return visit_fill(window, offset, run, err);
    memcpy(extend(window, (size_t)run->len), bytes, (size_t)run->len);
    return try_starts(window, false, err);
}

static struct window window_at(struct match_search *search, uint64_t offset)
{
    const struct pattern *pattern = search->pattern;

    return (struct window){ .search = search,
                            .base = offset,
                            .reach = (pattern->regex ? REGEX_REACH : pattern->len) + CONTEXT };
}

/* Other matches have no greatest length, so no piece can be judged alone. */
static bool is_worth_sharing(const struct pattern *pattern)
{
    return pattern_is_fixed(pattern) && workers_count() > 1;
}

/* Workers that jump about in a stream, or in large chunks, would unpack the same bytes again. */
static bool is_cheap_to_reach(const struct match_piece *piece)
{
    for (uint64_t at = piece->range.start, end = range_end(piece->range); at < end;) {
        const struct run run = source_resolve(piece->source, at, end - at);
        const struct source_ops *ops = run.kind == RUN_DATA ? run.from->ops : NULL;

        if (ops && (ops->stream || (ops->chunk_end && ops->chunk_end(run.from, run.at) - run.at > MATCH_PIECE_SIZE)))
            return false;
        at += run.len;
    }
    return true;
}

static bool stop_at_match(void *context, const struct pattern_match *match)
{
    (void)context, (void)match;
    return false;
}

static bool stop_at_gap(void *context, uint64_t offset, const struct run *run, const uint8_t *bytes, struct error *err)
{
    return run->kind != RUN_MISSING && visit_stretch(context, offset, run, bytes, err);
}

struct shared_pieces {
    const struct pattern *pattern;
    struct match_piece *pieces;
};

static bool test_piece(void *context, size_t index, struct error *err)
{
    const struct shared_pieces *shared = context;
    struct match_piece *piece = &shared->pieces[index];
    struct job job;
    struct match_search search = { .pattern = shared->pattern, .visit = stop_at_match, .job = &job };
    struct window window = window_at(&search, piece->range.start);
    struct error ignored;

    job_begin(&job, "Searching", 0);
    piece->is_clear = is_cheap_to_reach(piece) &&
                      source_visit_readable(piece->source, piece->range, &job, stop_at_gap, &window, NULL, &ignored) &&
                      try_starts(&window, true, &ignored);
    job_end(&job);
    free(window.bytes);
    return job_check(err);
}

bool matches_find_clear(const struct match_search *search, struct match_piece *pieces, size_t count, struct error *err)
{
    struct shared_pieces shared = { .pattern = search->pattern, .pieces = pieces };

    return count < 2 || !is_worth_sharing(search->pattern) ||
           job_parallel(search->job, count, test_piece, &shared, err);
}

/* It never ends inside a hole or a fill, since what is searched of those depends on where their edges are. */
static uint64_t piece_end(struct source *source, uint64_t start, uint64_t end)
{
    enum { COST_OF_A_RUN = 4096 };
    uint64_t at = start;

    for (uint64_t wanted = MATCH_PIECE_SIZE; wanted && at < end;) {
        const struct run run = source_resolve_zeros(source, at, end - at);
        const uint64_t len = run.kind == RUN_DATA ? min_u64(run.len, wanted) : run.len;

        wanted = sub_floored(wanted, run.kind == RUN_DATA ? len : COST_OF_A_RUN);
        at += len;
    }
    return at;
}

/* Clear pieces are passed over. Each is tested with a margin, so no match and no context reaches into one. */
static bool visit_in_pieces(struct window *window, struct source *source, struct range range, struct gaps *gaps,
                            struct error *err)
{
    struct job *job = window->search->job;
    const uint64_t end = range_end(range);
    uint64_t starts[MOST_PIECES + 1] = { range.start };
    struct match_piece pieces[MOST_PIECES];
    bool ok = true;

    /* The first rounds are short, for a caller that wants only the next match. */
    for (size_t most = 2, count = 0; ok && starts[0] < end; most = min_size(2 * most, MOST_PIECES)) {
        for (count = 0; count < most && starts[count] < end; count++) {
            starts[count + 1] = piece_end(source, starts[count], end);

            const uint64_t from = max_u64(range.start, sub_floored(starts[count], window->reach)),
                           to = min_u64(end, add_capped(starts[count + 1], window->reach));
            pieces[count] = (struct match_piece){ .source = source, .range = { from, to - from } };
        }
        ok = matches_find_clear(window->search, pieces, count, err);
        for (size_t i = 0; ok && i < count; i++) {
            const struct range piece = { starts[i], starts[i + 1] - starts[i] };

            ok = pieces[i].is_clear ? skip_to(window, range_end(piece), err) && job_advance(job, piece.len, err)
                                    : source_visit_readable(source, piece, job, visit_stretch, window, gaps, err);
        }
        starts[0] = starts[count];
    }
    return ok;
}

bool matches_visit(struct match_search *search, struct source *source, struct range range, struct gaps *gaps,
                   struct error *err)
{
    struct window window = window_at(search, range.start);
    bool ok = range.len > MATCH_PIECE_SIZE && is_worth_sharing(search->pattern)
                  ? visit_in_pieces(&window, source, range, gaps, err)
                  : source_visit_readable(source, range, search->job, visit_stretch, &window, gaps, err);

    /* What was read before a failure still counts. */
    if (!search->is_stopped && !search->is_too_costly && !job_is_cancelled())
        ok = try_starts(&window, true, err) && ok;
    free(window.bytes);
    return ok || search->is_stopped;
}

static bool keep_first(void *context, const struct pattern_match *match)
{
    *(uint64_t *)context = match->offset;
    return false;
}

bool matches_first(struct source *source, uint64_t from, const struct pattern *pattern, uint64_t *found,
                   struct gaps *gaps, struct error *err)
{
    const struct range rest = { from, sub_floored(source->size, from) };
    struct job job;
    struct match_search search = { .pattern = pattern, .visit = keep_first, .context = found, .job = &job };

    *found = UINT64_MAX;
    job_begin(&job, "Searching", rest.len);
    const bool ok = matches_visit(&search, source, rest, gaps, err);
    job_end(&job);
    return ok;
}

static void add_line(struct text *text, const struct pattern_match *match, size_t len)
{
    const uint8_t *start = match->bytes, *end = match->bytes + len;

    while (start > match->bytes - match->before && pattern_is_printable(start[-1]))
        start--;
    while (len == match->len && end < match->bytes + len + match->after && pattern_is_printable(*end))
        end++;
    text_add_escaped(text, start, (size_t)(end - start), "");
}

static void add_utf16_line(struct text *text, const struct pattern_match *match, bool is_big)
{
    const uint8_t *start = match->bytes, *end = match->bytes + match->len;
    struct text line = { .arena = text->arena };

    while (match->bytes - start + 2 <= (ptrdiff_t)match->before && pattern_is_printable(start[is_big - 2]) &&
           !start[-1 - is_big])
        start -= 2;
    while (end + 2 <= match->bytes + match->len + match->after && pattern_is_printable(end[is_big]) && !end[!is_big])
        end += 2;
    text_add_utf16(&line, start, (size_t)(end - start) / 2, is_big);
    text_add_escaped(text, text_string(&line), line.len, "");
}

const char *match_context(struct arena *arena, const struct pattern *pattern, const struct pattern_match *match)
{
    enum { HEX_AROUND = 4, MOST_HEX = 32, MOST_TEXT = 200 };
    const bool is_swapped = pattern->swapped && memcmp(match->bytes, pattern->swapped, match->len) == 0;
    struct text text = { .arena = arena };

    if (pattern->form == PATTERN_STRINGS)
        return arena_substring(arena, match->bytes, match->len);
    if (pattern->form == PATTERN_UTF16) {
        add_utf16_line(&text, match, is_swapped);
    } else if (pattern->form == PATTERN_TEXT || pattern->form == PATTERN_REGEX) {
        add_line(&text, match, min_size(match->len, MOST_TEXT));
    } else {
        const size_t before = min_size(match->before, HEX_AROUND);

        text_add_hex(&text, match->bytes - before, before);
        text_printf(&text, "[%s%s]", text_hex(arena, match->bytes, min_size(match->len, MOST_HEX)),
                    match->len > MOST_HEX ? "..." : "");
        text_add_hex(&text, match->bytes + match->len, min_size(match->after, HEX_AROUND));
        text_add(&text, is_swapped ? " big-endian" : "");
    }
    return text_string(&text);
}
