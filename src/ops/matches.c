#include "ops/matches.h"

#include <stdlib.h>

enum {
    CONTEXT = 48,
    REGEX_REACH = 4096,      /* how far from its start a regular expression is sure to see */
    LONGEST_MATCH = 1 << 20, /* a longer string goes on as the next one */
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

bool matches_visit(struct match_search *search, struct source *source, struct range range, struct gaps *gaps,
                   struct error *err)
{
    const struct pattern *pattern = search->pattern;
    struct window window = { .search = search,
                             .base = range.start,
                             .reach = (pattern->regex ? REGEX_REACH : pattern->len) + CONTEXT };
    bool ok = source_visit_readable(source, range, search->job, visit_stretch, &window, gaps, err);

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

static bool is_in_line(uint8_t byte)
{
    return (byte >= ' ' && byte <= '~') || byte == '\t';
}

static void add_line(struct text *text, const struct pattern_match *match, size_t len)
{
    const uint8_t *start = match->bytes, *end = match->bytes + len;

    while (start > match->bytes - match->before && is_in_line(start[-1]))
        start--;
    while (len == match->len && end < match->bytes + len + match->after && is_in_line(*end))
        end++;
    text_add_escaped(text, start, (size_t)(end - start), "");
}

static void add_utf16_line(struct text *text, const struct pattern_match *match, bool is_big)
{
    const uint8_t *start = match->bytes, *end = match->bytes + match->len;
    struct text line = { .arena = text->arena };

    while (match->bytes - start + 2 <= (ptrdiff_t)match->before && is_in_line(start[is_big - 2]) && !start[-1 - is_big])
        start -= 2;
    while (end + 2 <= match->bytes + match->len + match->after && is_in_line(end[is_big]) && !end[!is_big])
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
