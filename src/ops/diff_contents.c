/* Compares the bytes of two partitions or files. */
#include "model/source/copy.h"
#include "ops/diff_internal.h"
#include "ops/line_diff.h"

static bool same_without_reading(const struct run *a, const struct run *b)
{
    if (a->kind == RUN_MISSING || b->kind == RUN_MISSING)
        return a->kind == b->kind;
    return (run_is_zeros(a) && run_is_zeros(b)) ||
           (a->kind == RUN_FILL && b->kind == RUN_FILL && le32(a->fill) == le32(b->fill));
}

bool diff_bytes(struct diff *diff, struct source *here, struct source *there, struct byte_difference *found)
{
    const uint64_t common = min_u64(here->size, there->size);

    for (*found = (struct byte_difference){ .differs = true }; found->offset < common;) {
        const struct run a = source_resolve_zeros(here, found->offset, common - found->offset),
                         b = source_resolve_zeros(there, found->offset, a.len);
        const bool same = same_without_reading(&a, &b);
        const uint64_t len = same ? b.len : min_u64(b.len, COPY_STEP);

        if (!same && (a.kind == RUN_MISSING || b.kind == RUN_MISSING))
            return true;
        if (a.kind == RUN_MISSING && !found->absent)
            found->absent = a.why;
        if (!same && (!source_read(here, found->offset, diff->buffers[0], (size_t)len, diff->err) ||
                      !source_read(there, found->offset, diff->buffers[1], (size_t)len, diff->err)))
            return false;
        if (!same && memcmp(diff->buffers[0], diff->buffers[1], (size_t)len) != 0) {
            for (size_t i = 0; diff->buffers[0][i] == diff->buffers[1][i]; i++)
                found->offset++;
            return true;
        }
        found->offset += len;
        if (!job_advance(&diff->job, len, diff->err))
            return false;
    }
    found->differs = here->size != there->size;
    return true;
}

/* As `patch` reads a name: in C's quotes if it holds anything but plain characters. */
static void add_file_line(struct text *text, const char *mark, const char *side, const char *path)
{
    const struct text name = text_unescape(text->arena, path, strlen(path));
    struct text quoted = { .arena = text->arena };

    for (size_t i = 0; i < name.len; i++) {
        const uint8_t byte = (uint8_t)name.chars[i];

        if (byte < ' ' || byte > '~' || byte == '"' || byte == '\\')
            text_printf(&quoted, "\\%03o", byte);
        else
            text_add_bytes(&quoted, &byte, 1);
    }

    const char *quote = strpbrk(text_string(&quoted), "\\ ") ? "\"" : "";
    text_printf(text, "%s %s%s%s%s%s\n", mark, quote, side, *path ? "/" : "", text_string(&quoted), quote);
}

static bool add_changed_lines(struct diff *diff, struct difference *difference, struct source *here,
                              struct source *there)
{
    struct arena arena = { 0 };
    struct text before, after, unified = { .arena = &arena };
    struct line_diff lines;
    const bool is_text = load_plain_text(&arena, here, &before) && load_plain_text(&arena, there, &after);
    const bool ok = !is_text || line_diff(&arena, &before, &after, &lines, diff->err);

    if (is_text && ok) {
        add_file_line(&unified, "---", "a", difference->path);
        add_file_line(&unified, "+++", "b", difference->path);
        line_diff_add_unified(&unified, &lines);
        difference->unified = arena_string(diff->arena, text_string(&unified));
    }
    arena_free(&arena);
    return ok;
}

bool diff_report_contents(struct diff *diff, const char *path, struct source *here, struct source *there,
                          uint64_t offset, bool may_be_text)
{
    struct difference *difference = diff_report(diff, path, "contents", NULL, NULL);

    difference->here = arena_printf(diff->arena, "%" PRIu64, here->size);
    difference->there = arena_printf(diff->arena, "%" PRIu64, there->size);
    difference->offset = offset;
    if (!may_be_text || !diff->result->only_files || !starts_as_text(here) || !starts_as_text(there))
        return true;
    if (here->size <= LARGEST_COMPARED_TEXT && there->size <= LARGEST_COMPARED_TEXT)
        return add_changed_lines(diff, difference, here, there);
    diff_skip(diff, path, "it is larger than 4M, so its changed lines are not shown");
    return true;
}
