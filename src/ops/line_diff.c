/* The method is that of Myers, "An O(ND) Difference Algorithm and Its Variations", in linear space. */
#include "ops/line_diff.h"

#include "base/bytes.h"
#include "base/dict.h"
#include "base/job.h"

/* Past MOST_EDITS from both ends, a stretch is split where the search got furthest: still right, if not shortest. */
enum { CONTEXT = 3, MOST_EDITS = 512, DIAGONALS = 2 * MOST_EDITS + 3 };

enum side { OLD, NEW };

/* Equal lines share one of these, so that they compare by address. */
struct wording {
    bool occurs_in[2];
};

struct line {
    const char *text;
    size_t len;
    const struct wording *wording;
    bool is_kept;
};

typedef VEC(struct line) line_list;

/* Part of each text. Lines that the other text lacks altogether are left out, since they can match nothing. */
struct stretch {
    struct line **old, **new;
    ptrdiff_t old_count, new_count;
};

struct point {
    ptrdiff_t x, y; /* lines passed in the old text, and in the new */
};

/* A search from one end: for each diagonal x - y, the furthest x that it has reached, or -1. */
struct search {
    bool is_backward;
    ptrdiff_t reached[DIAGONALS];
};

/* Tabs, form feeds and CR LF count as text. */
static bool is_plain_text(const uint8_t *bytes, size_t len)
{
    for (size_t at = 0; at < len;) {
        uint32_t code = bytes[at];
        const size_t step = code < 0x80 ? 1 : utf8_decode(bytes + at, len - at, &code);

        /* A byte that is not UTF-8 is taken for Latin-1. */
        code = step ? code : bytes[at];
        at += step ? step : 1;
        if (code == '\t' || code == '\n' || code == '\f' || (code == '\r' && at < len && bytes[at] == '\n'))
            continue;
        if (code < 0x20 || (code >= 0x7f && code < 0xa0))
            return false;
    }
    return true;
}

bool starts_as_text(struct source *source)
{
    uint8_t head[4096];
    const size_t len = min_size(source->size, sizeof head);

    return source_read(source, 0, head, len, NULL) && !memchr(head, '\0', len);
}

bool load_plain_text(struct arena *arena, struct source *source, struct text *text)
{
    const bool is_candidate = source->size <= LARGEST_COMPARED_TEXT && starts_as_text(source);
    uint8_t *bytes = is_candidate ? source_load(arena, source, 0, source->size) : NULL;

    *text = (struct text){ .chars = (char *)bytes, .len = (size_t)source->size };
    return bytes && is_plain_text(bytes, text->len);
}

static line_list split_lines(struct dict *wordings, const struct text *text, enum side side)
{
    line_list lines = { 0 };

    for (size_t at = 0, len = 0; at < text->len; at += len) {
        const char *start = text->chars + at, *newline = memchr(start, '\n', text->len - at);

        len = newline ? (size_t)(newline - start) + 1 : text->len - at;

        void **slot = dict_slot_of_bytes(wordings, start, len);
        struct wording *wording = *slot = *slot ? *slot : ARENA_NEW(wordings->arena, struct wording);
        wording->occurs_in[side] = true;
        VEC_PUSH(wordings->arena, &lines, (struct line){ .text = start, .len = len, .wording = wording });
    }
    return lines;
}

static struct line **shared_lines(struct arena *arena, const line_list *lines, ptrdiff_t *count)
{
    struct line **shared = ARENA_ARRAY(arena, struct line *, lines->count + 1);

    VEC_EACH (struct line, line, lines)
        if (line->wording->occurs_in[OLD] && line->wording->occurs_in[NEW])
            shared[(*count)++] = line;
    return shared;
}

static bool matches_at(const struct stretch *stretch, struct point point, bool is_backward)
{
    return point.x < stretch->old_count && point.y < stretch->new_count &&
           stretch->old[is_backward ? stretch->old_count - 1 - point.x : point.x]->wording ==
               stretch->new[is_backward ? stretch->new_count - 1 - point.y : point.y]->wording;
}

static ptrdiff_t *reach_of(struct search *search, ptrdiff_t diagonal)
{
    return &search->reached[diagonal + MOST_EDITS + 1];
}

/* One more edit from a neighbouring diagonal, and then every line that matches. x is -1 outside the stretch. */
static struct point advance(const struct stretch *stretch, struct search *search, ptrdiff_t edits, ptrdiff_t diagonal)
{
    const ptrdiff_t by_adding = *reach_of(search, diagonal + 1), by_removing = *reach_of(search, diagonal - 1);
    ptrdiff_t x = edits ? *reach_of(search, diagonal) : 0;

    if (by_adding > x && by_adding - diagonal <= stretch->new_count)
        x = by_adding;
    if (by_removing >= 0 && by_removing >= x && by_removing < stretch->old_count)
        x = by_removing + 1;
    while (x >= 0 && matches_at(stretch, (struct point){ .x = x, .y = x - diagonal }, search->is_backward))
        x++;
    *reach_of(search, diagonal) = x;
    return (struct point){ .x = x, .y = x - diagonal };
}

/* A point on a shortest way through a stretch whose first lines differ, as do its last. */
static struct point find_middle(const struct stretch *stretch)
{
    struct search forward = { .is_backward = false }, backward = { .is_backward = true };
    const ptrdiff_t skew = stretch->old_count - stretch->new_count;
    struct point furthest = { 0 };

    for (size_t i = 0; i < DIAGONALS; i++)
        forward.reached[i] = backward.reached[i] = -1;
    for (ptrdiff_t edits = 0; edits <= MOST_EDITS; edits++) {
        for (ptrdiff_t diagonal = -edits; diagonal <= edits; diagonal += 2) {
            const struct point point = advance(stretch, &forward, edits, diagonal);
            const ptrdiff_t facing = skew - diagonal;

            if (point.x >= 0 && facing > -edits && facing < edits && *reach_of(&backward, facing) >= 0 &&
                point.x + *reach_of(&backward, facing) >= stretch->old_count)
                return point;
            if (point.x >= 0 && point.x + point.y > furthest.x + furthest.y)
                furthest = point;
        }
        for (ptrdiff_t diagonal = -edits; diagonal <= edits; diagonal += 2) {
            const struct point point = advance(stretch, &backward, edits, diagonal);
            const ptrdiff_t facing = skew - diagonal;

            if (point.x >= 0 && facing >= -edits && facing <= edits && *reach_of(&forward, facing) >= 0 &&
                point.x + *reach_of(&forward, facing) >= stretch->old_count)
                return (struct point){ .x = stretch->old_count - point.x, .y = stretch->new_count - point.y };
        }
    }
    return furthest;
}

static void skip_to(struct stretch *stretch, struct point point)
{
    stretch->old += point.x;
    stretch->new += point.y;
    stretch->old_count -= point.x;
    stretch->new_count -= point.y;
}

static bool keep_common_lines(struct stretch stretch, struct error *err)
{
    while (job_check(err)) {
        for (; matches_at(&stretch, (struct point){ 0 }, false); skip_to(&stretch, (struct point){ .x = 1, .y = 1 }))
            stretch.old[0]->is_kept = stretch.new[0]->is_kept = true;
        while (matches_at(&stretch, (struct point){ 0 }, true))
            stretch.old[--stretch.old_count]->is_kept = stretch.new[--stretch.new_count]->is_kept = true;
        if (!stretch.old_count || !stretch.new_count)
            return true;

        const struct point middle = find_middle(&stretch);
        const struct stretch head = {
            .old = stretch.old, .new = stretch.new, .old_count = middle.x, .new_count = middle.y
        };
        if (!keep_common_lines(head, err))
            return false;
        skip_to(&stretch, middle);
    }
    return false;
}

static void merge_lines(struct arena *arena, const line_list *old, const line_list *new, struct line_diff *diff)
{
    for (size_t x = 0, y = 0; x < old->count || y < new->count;) {
        const bool is_removed = y >= new->count || (x < old->count && !old->items[x].is_kept);
        const struct line *line = is_removed ? &old->items[x] : &new->items[y];
        const enum line_change change = is_removed ? LINE_REMOVED : line->is_kept ? LINE_SAME : LINE_ADDED;

        x += change != LINE_ADDED;
        y += change != LINE_REMOVED;
        VEC_PUSH(arena, &diff->lines,
                 (struct diff_line){
                     .change = change, .text = line->text, .len = line->len, .old_number = x, .new_number = y });
    }
}

static void count_lines(const struct line_diff *diff, struct hunk *hunk)
{
    const struct diff_line *lines = diff->lines.items + hunk->first;

    for (size_t i = 0; i < hunk->count; i++) {
        hunk->old_count += lines[i].change != LINE_ADDED;
        hunk->new_count += lines[i].change != LINE_REMOVED;
    }
    /* An empty side is placed by the line before it. */
    hunk->old_start = lines[hunk->count - 1].old_number - hunk->old_count + (hunk->old_count > 0);
    hunk->new_start = lines[hunk->count - 1].new_number - hunk->new_count + (hunk->new_count > 0);
}

static void find_hunks(struct arena *arena, struct line_diff *diff)
{
    struct hunk *last = NULL;

    for (size_t i = 0; i < diff->lines.count; i++) {
        const size_t first = i - min_size(i, CONTEXT);

        if (diff->lines.items[i].change == LINE_SAME)
            continue;
        if (!last || first > last->first + last->count) {
            VEC_PUSH(arena, &diff->hunks, (struct hunk){ .first = first });
            last = &diff->hunks.items[diff->hunks.count - 1];
        }
        last->count = min_size(i + 1 + CONTEXT, diff->lines.count) - last->first;
    }
    VEC_EACH (struct hunk, hunk, &diff->hunks)
        count_lines(diff, hunk);
}

bool line_diff(struct arena *arena, const struct text *before, const struct text *after, struct line_diff *diff,
               struct error *err)
{
    struct arena scratch = { 0 };
    struct dict wordings = { .arena = &scratch };
    const line_list old = split_lines(&wordings, before, OLD), new = split_lines(&wordings, after, NEW);
    struct stretch stretch = { 0 };

    stretch.old = shared_lines(&scratch, &old, &stretch.old_count);
    stretch.new = shared_lines(&scratch, &new, &stretch.new_count);
    *diff = (struct line_diff){ 0 };

    const bool ok = keep_common_lines(stretch, err);
    if (ok) {
        merge_lines(arena, &old, &new, diff);
        find_hunks(arena, diff);
    }
    arena_free(&scratch);
    return ok;
}

static const char *span_text(struct arena *arena, size_t start, size_t count)
{
    return count == 1 ? arena_printf(arena, "%zu", start) : arena_printf(arena, "%zu,%zu", start, count);
}

/* "@@ -1,4 +1,5 @@" */
static const char *hunk_heading(struct arena *arena, const struct hunk *hunk)
{
    return arena_printf(arena, "@@ -%s +%s @@", span_text(arena, hunk->old_start, hunk->old_count),
                        span_text(arena, hunk->new_start, hunk->new_count));
}

void line_diff_add_unified(struct text *text, const struct line_diff *diff)
{
    static const char *const marks[] = { [LINE_SAME] = " ", [LINE_REMOVED] = "-", [LINE_ADDED] = "+" };

    VEC_EACH (const struct hunk, hunk, &diff->hunks) {
        text_printf(text, "%s\n", hunk_heading(text->arena, hunk));
        for (size_t i = hunk->first; i < hunk->first + hunk->count; i++) {
            const struct diff_line *line = &diff->lines.items[i];

            text_add(text, marks[line->change]);
            text_add_bytes(text, line->text, line->len);
            if (line->text[line->len - 1] != '\n')
                text_add(text, "\n\\ No newline at end of file\n");
        }
    }
}
