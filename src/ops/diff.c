#include "ops/diff.h"

#include "base/dict.h"
#include "base/limits.h"
#include "base/units.h"
#include "model/source/copy.h"
#include "model/tree/image.h"
#include "model/tree/path.h"
#include "model/tree/value.h"

struct diff {
    struct arena *arena;
    difference_list *differences;
    struct job job;
    const struct node *start; /* the only file that is entered */
    uint8_t *buffers[2];
    struct error *err;
};

static bool same_without_reading(const struct run *a, const struct run *b)
{
    if (a->kind == RUN_MISSING || b->kind == RUN_MISSING)
        return a->kind == b->kind;
    return (run_is_zeros(a) && run_is_zeros(b)) ||
           (a->kind == RUN_FILL && b->kind == RUN_FILL && le32(a->fill) == le32(b->fill));
}

/* `*first` is UINT64_MAX if they are the same. */
static bool first_difference(struct diff *diff, struct source *here, struct source *there, uint64_t *first)
{
    const uint64_t common = min_u64(here->size, there->size);

    for (*first = 0; *first < common;) {
        const struct run a = source_resolve_zeros(here, *first, common - *first),
                         b = source_resolve_zeros(there, *first, a.len);
        const bool same = same_without_reading(&a, &b);
        const uint64_t len = same ? b.len : min_u64(b.len, COPY_STEP);

        if (!same && (a.kind == RUN_MISSING || b.kind == RUN_MISSING))
            return true;
        if (!same && (!source_read(here, *first, diff->buffers[0], (size_t)len, diff->err) ||
                      !source_read(there, *first, diff->buffers[1], (size_t)len, diff->err)))
            return false;
        if (!same && memcmp(diff->buffers[0], diff->buffers[1], (size_t)len) != 0) {
            for (size_t i = 0; diff->buffers[0][i] == diff->buffers[1][i]; i++)
                ++*first;
            return true;
        }
        *first += len;
        if (!job_advance(&diff->job, len, diff->err))
            return false;
    }
    if (here->size == there->size)
        *first = UINT64_MAX;
    return true;
}

/* Entries are shown by name, since their numbers may differ between the two. */
static const char *named_path(struct arena *arena, const struct node *node)
{
    if (!node->parent)
        return "";
    return path_join(arena, named_path(arena, node->parent),
                     node->alias && *node->alias ? path_escape(arena, node->alias) : path_segment(arena, node));
}

static void report(struct diff *diff, const struct node *node, struct difference difference)
{
    difference.path = named_path(diff->arena, node);
    VEC_PUSH(diff->arena, diff->differences, difference);
}

static bool is_compared(const struct node *child, bool with_wrappers)
{
    if (node_is_data(child))
        return true;
    return child->kind != NODE_GAP && (with_wrappers || child->layer->format->role != ROLE_WRAPPER);
}

static const char *key_of(struct arena *arena, struct dict *seen, const struct node *child)
{
    const char *key = child->alias && *child->alias ? child->alias : path_segment(arena, child);

    return dict_add(seen, key) ? key : arena_printf(arena, "%s/%s", key, child->name);
}

static bool is_listed_in_full(struct node *node, struct error *err)
{
    node_count(node);
    return !node->read_failure || error_set(err, "%s", node->read_failure);
}

static bool compare(struct diff *diff, struct node *here, struct node *there, bool with_wrappers);

static bool compare_children(struct diff *diff, struct node *here, struct node *there, bool with_wrappers)
{
    struct arena arena = { 0 };
    struct dict theirs = { .arena = &arena }, seen_there = { .arena = &arena }, seen_here = { .arena = &arena };
    const size_t count = node_count(there);
    bool *matched = ARENA_ARRAY(&arena, bool, count);
    bool ok = is_listed_in_full(here, diff->err) && is_listed_in_full(there, diff->err);

    for (size_t i = 0; i < count; i++) {
        struct arena scratch = { 0 };
        const struct node *child = node_child(&scratch, there, i);

        matched[i] = !is_compared(child, with_wrappers);
        *dict_slot(&theirs, key_of(&scratch, &seen_there, child)) = &matched[i];
        arena_free(&scratch);
    }
    for (size_t i = 0; ok && i < node_count(here); i++) {
        struct arena scratch = { 0 };
        struct node *child = node_child(&scratch, here, i);
        bool *match = *dict_slot(&theirs, key_of(&scratch, &seen_here, child));

        if (match && is_compared(child, with_wrappers)) {
            *match = true;
            ok = compare(diff, child, node_child(&scratch, there, (size_t)(match - matched)), with_wrappers);
        } else if (is_compared(child, with_wrappers)) {
            report(diff, child, (struct difference){ .kind = "only_here" });
        }
        arena_free(&scratch);
    }
    for (size_t i = 0; ok && i < count; i++)
        if (!matched[i])
            report(diff, node_child(&arena, there, i), (struct difference){ .kind = "only_there" });
    arena_free(&arena);
    return ok;
}

static bool compare_contents(struct diff *diff, struct node *here, struct node *there)
{
    struct source *ours = node_content(diff->arena, here, diff->err);
    struct source *theirs = ours ? node_content(diff->arena, there, diff->err) : NULL;
    const size_t before = diff->differences->count;
    struct range missing;
    const char *why = NULL;
    uint64_t first = 0;

    if (!theirs || !first_difference(diff, ours, theirs, &first))
        return false;

    const struct difference whole = { NULL, "contents", arena_printf(diff->arena, "%" PRIu64, ours->size),
                                      arena_printf(diff->arena, "%" PRIu64, theirs->size), first };
    /* Where the bytes themselves are absent, the wrappers are all there is to compare. */
    const bool absent =
        first == UINT64_MAX && source_find_missing(ours, (struct range){ 0, ours->size }, &missing, &why);
    if (first == UINT64_MAX && !absent)
        return true;
    if (here->parent && !absent)
        report(diff, here, whole);
    if ((!here->file || here == diff->start) && !compare_children(diff, here, there, absent))
        return false;
    if (diff->differences->count == before && !absent)
        report(diff, here, whole);
    return true;
}

static bool compare(struct diff *diff, struct node *here, struct node *there, bool with_wrappers)
{
    if (node_is_data(here) && (here->kind == NODE_FOLDER) != (there->kind == NODE_FOLDER)) {
        report(diff, here, (struct difference){ .kind = "only_here" });
        report(diff, there, (struct difference){ .kind = "only_there" });
        return true;
    }
    if (here->kind == NODE_SPECIAL || there->kind == NODE_SPECIAL)
        return true;
    if (node_is_data(here) && here->kind != NODE_FOLDER)
        return compare_contents(diff, here, there);
    if (!here->field || !there->field)
        return compare_children(diff, here, there, with_wrappers);

    struct arena scratch = { 0 };
    const char *ours = value_text(&scratch, here), *theirs = value_text(&scratch, there);
    if ((ours || theirs) && !text_equal(ours, theirs))
        report(diff, here,
               (struct difference){ NULL, "field", arena_string(diff->arena, ours ? ours : "(missing)"),
                                    .there = arena_string(diff->arena, theirs ? theirs : "(missing)") });
    arena_free(&scratch);
    return true;
}

bool op_diff(struct arena *arena, struct node *here, struct node *there, difference_list *differences,
             struct error *err)
{
    struct diff diff = { arena, differences,
                         .buffers = { arena_alloc(arena, COPY_STEP), arena_alloc(arena, COPY_STEP) }, err };
    const struct read_watch watch = read_watch_start();

    diff.start = here;
    job_begin(&diff.job, "Comparing", 0);
    const bool ok = compare(&diff, here, there, false);
    job_end(&diff.job);
    return read_watch_check(watch, err) && ok;
}

const char *difference_text(struct arena *arena, const struct difference *difference)
{
    const char *path = *difference->path ? difference->path : "the image";

    if (text_equal(difference->kind, "field"))
        return arena_printf(arena, "%s: %s -> %s", path, difference->here, difference->there);
    if (!text_equal(difference->kind, "contents"))
        return arena_printf(arena, "%s: only in the %s", path,
                            text_equal(difference->kind, "only_here") ? "first" : "second");
    if (text_equal(difference->here, difference->there))
        return arena_printf(arena, "%s: contents differ from 0x%" PRIx64, path, difference->offset);
    return arena_printf(arena, "%s: contents differ from 0x%" PRIx64 "; %s -> %s bytes", path, difference->offset,
                        difference->here, difference->there);
}
