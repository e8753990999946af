#include "base/dict.h"
#include "model/source/copy.h"
#include "model/tree/image.h"
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ops/diff_internal.h"

struct difference *diff_report(struct diff *diff, const char *path, const char *kind, const char *here,
                               const char *there)
{
    difference_list *differences = &diff->result->differences;

    VEC_PUSH(diff->arena, differences,
             (struct difference){ .path = arena_string(diff->arena, path),
                                  .kind = kind,
                                  .here = here ? arena_string(diff->arena, here) : NULL,
                                  .there = there ? arena_string(diff->arena, there) : NULL });
    return &differences->items[differences->count - 1];
}

void diff_skip(struct diff *diff, const char *path, const char *reason)
{
    VEC_PUSH(diff->arena, &diff->result->skipped,
             (struct skipped){ .path = arena_string(diff->arena, path), .reason = arena_string(diff->arena, reason) });
}

const char *diff_named_path(struct arena *arena, const struct node *node)
{
    if (!node->parent)
        return "";
    return path_join(arena, diff_named_path(arena, node->parent),
                     node->alias && *node->alias ? path_escape(arena, node->alias) : path_segment(arena, node));
}

static void report(struct diff *diff, const struct node *node, const char *kind, const char *here, const char *there)
{
    struct arena arena = { 0 };
    const bool are_twins = diff->result->are_twins;

    diff_report(diff, (are_twins ? path_of : diff_named_path)(&arena, node), kind, here, there)->is_incidental =
        node->field && (node->checksum || (are_twins && (node->field->differs_in_twin || !node->has_twin)));
    arena_free(&arena);
}

/* Which of a node's children take part. */
struct selection {
    bool wrappers;
    bool files; /* of a filesystem; not where two filesystems are compared without nodes */
};

static bool is_compared(const struct diff *diff, const struct node *child, struct selection selection)
{
    if (node_is_data(child))
        return selection.files || !node_file(child);
    return !diff->result->only_files && child->kind != NODE_GAP && !child->file_described &&
           (selection.wrappers || child->layer->format->role != ROLE_WRAPPER);
}

static const char *key_of(const struct diff *diff, struct arena *arena, struct dict *seen, const struct node *child)
{
    const char *key =
        child->alias && *child->alias && !diff->result->are_twins ? child->alias : path_segment(arena, child);

    return dict_add(seen, key) ? key : arena_printf(arena, "%s/%s", key, child->name);
}

static bool is_listed_in_full(struct node *node, struct error *err)
{
    node_count(node);
    return !node->read_failure || error_set(err, "%s", node->read_failure);
}

static bool compare(struct diff *diff, struct node *here, struct node *there, bool with_wrappers);

static bool compare_nodes_below(struct diff *diff, struct node *here, struct node *there, struct selection selection)
{
    struct arena arena = { 0 };
    struct dict theirs = { .arena = &arena }, seen_there = { .arena = &arena }, seen_here = { .arena = &arena };
    const size_t count = node_count(there);
    bool *matched = ARENA_ARRAY(&arena, bool, count);
    bool ok = true;

    for (size_t i = 0; i < count; i++) {
        struct arena scratch = { 0 };
        const struct node *child = node_child(&scratch, there, i);

        matched[i] = !is_compared(diff, child, selection);
        if (!matched[i])
            *dict_slot(&theirs, key_of(diff, &scratch, &seen_there, child)) = &matched[i];
        arena_free(&scratch);
    }
    for (size_t i = 0; ok && i < node_count(here); i++) {
        struct arena scratch = { 0 };
        struct node *child = node_child(&scratch, here, i);
        const bool is_wanted = is_compared(diff, child, selection);
        bool *match = is_wanted ? *dict_slot(&theirs, key_of(diff, &scratch, &seen_here, child)) : NULL;

        if (match) {
            *match = true;
            ok = compare(diff, child, node_child(&scratch, there, (size_t)(match - matched)), selection.wrappers);
        } else if (is_wanted) {
            report(diff, child, "only_here", NULL, NULL);
        }
        arena_free(&scratch);
    }
    for (size_t i = 0; ok && i < count; i++)
        if (!matched[i])
            report(diff, node_child(&arena, there, i), "only_there", NULL, NULL);
    arena_free(&arena);
    return ok;
}

static bool compare_files(struct diff *diff, const struct node *node, const struct fs_file *here,
                          const struct fs_file *there)
{
    return diff_files(diff, diff_named_path(diff->arena, node), here, there);
}

static bool compare_children(struct diff *diff, struct node *here, struct node *there, bool with_wrappers)
{
    if (!is_listed_in_full(here, diff->err) || !is_listed_in_full(there, diff->err))
        return false;

    const struct fs_file *ours = node_folder(here), *theirs = node_folder(there);
    const char *failure = here->failure && !ours ? here->failure : there->failure && !theirs ? there->failure : NULL;
    if (failure && node_is_data(here)) {
        diff_skip(diff, diff_named_path(diff->arena, here),
                  arena_printf(diff->arena, "in the %s, %s", failure == here->failure ? "first" : "second", failure));
        diff->result->is_incomplete |= diff->result->only_files;
    }
    /* Files that one side could not list are neither added nor removed. */
    const struct selection selection = { .wrappers = with_wrappers, .files = !failure && !(ours && theirs) };
    return compare_nodes_below(diff, here, there, selection) &&
           (!ours || !theirs || compare_files(diff, here, ours, theirs));
}

static bool holds_data(struct node *node)
{
    struct arena arena = { 0 };
    bool found = node_folder(node) || node->failure;

    for (size_t i = 0; !found && i < node_count(node); i++)
        found = node_is_data(node_child(&arena, node, i));
    arena_free(&arena);
    return found;
}

/* With `only_files`, bytes that hold no files are a file themselves, unless they are a partition. */
static bool compare_leaves(struct diff *diff, struct node *node, struct source *const pair[2], uint64_t offset)
{
    const char *path = diff_named_path(diff->arena, node);

    if (node->kind != NODE_PARTITION)
        return diff_report_contents(diff, path, pair[0], pair[1], offset, true);
    diff_skip(diff, path, "it differs, but holds no files that can be listed");
    return true;
}

static bool compare_contents(struct diff *diff, struct node *here, struct node *there)
{
    struct source *ours = node_content(diff->arena, here, diff->err);
    struct source *const pair[2] = { ours, ours ? node_content(diff->arena, there, diff->err) : NULL };
    const size_t before = diff->result->differences.count;
    struct byte_difference found;

    if (!pair[1] || !diff_bytes(diff, pair[0], pair[1], &found))
        return false;
    if (!found.differs && !found.absent)
        return true;

    const char *path = diff_named_path(diff->arena, here);
    if (!found.differs) {
        diff_skip(diff, path, arena_printf(diff->arena, "both lack some of its bytes: %s", found.absent));
        /* Where the bytes themselves are absent, the wrappers are all there is to compare. */
        return diff->result->only_files || compare_children(diff, here, there, true);
    }
    if (diff->result->only_files)
        return holds_data(here) || holds_data(there) ? compare_children(diff, here, there, false)
                                                     : compare_leaves(diff, here, pair, found.offset);
    if (here->parent && !diff_report_contents(diff, path, pair[0], pair[1], found.offset, false))
        return false;
    return compare_children(diff, here, there, false) &&
           (diff->result->differences.count > before ||
            diff_report_contents(diff, path, pair[0], pair[1], found.offset, false));
}

static bool is_entered(const struct diff *diff, struct node *here, struct node *there)
{
    return here == diff->start && here->kind == NODE_FILE && there->kind == NODE_FILE && node_count(here) &&
           node_count(there) && here->image && there->image && image_main_layer(here->image);
}

static void compare_fields(struct diff *diff, const struct node *here, const struct node *there)
{
    struct arena scratch = { 0 };
    const char *ours = value_text(&scratch, here), *theirs = value_text(&scratch, there);

    if ((ours || theirs) && !text_equal(ours, theirs))
        report(diff, here, "field", ours ? ours : "(missing)", theirs ? theirs : "(missing)");
    arena_free(&scratch);
}

static bool compare(struct diff *diff, struct node *here, struct node *there, bool with_wrappers)
{
    if (node_file(here) && node_file(there) && !is_entered(diff, here, there))
        return compare_files(diff, here, node_file(here), node_file(there));
    if (node_is_data(here) && (here->kind == NODE_FOLDER) != (there->kind == NODE_FOLDER)) {
        report(diff, here, "only_here", NULL, NULL);
        report(diff, there, "only_there", NULL, NULL);
        return true;
    }
    if (here->kind == NODE_SPECIAL || there->kind == NODE_SPECIAL)
        return true;
    if (node_is_data(here) && here->kind != NODE_FOLDER)
        return compare_contents(diff, here, there);
    if (!here->field || !there->field)
        return compare_children(diff, here, there, with_wrappers);
    compare_fields(diff, here, there);
    return true;
}

bool op_diff(struct arena *arena, struct node *here, struct node *there, struct comparison *comparison,
             struct error *err)
{
    struct diff diff = { .arena = arena,
                         .result = comparison,
                         .start = here,
                         .buffers = { arena_alloc(arena, COPY_STEP), arena_alloc(arena, COPY_STEP) },
                         .err = err };
    const struct read_watch watch = read_watch_start();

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
    if (text_starts_with(difference->kind, "only_"))
        return arena_printf(arena, "%s: only in the %s", path,
                            text_equal(difference->kind, "only_here") ? "first" : "second");
    if (!text_equal(difference->kind, "contents"))
        return arena_printf(arena, "%s: %s %s -> %s", *difference->path ? path : "the top folder", difference->kind,
                            difference->here, difference->there);
    if (difference->targets[0] && difference->targets[1])
        return arena_printf(arena, "%s: contents differ; target %s -> %s", path, difference->targets[0],
                            difference->targets[1]);
    if (text_equal(difference->here, difference->there))
        return arena_printf(arena, "%s: contents differ from 0x%" PRIx64, path, difference->offset);
    return arena_printf(arena, "%s: contents differ from 0x%" PRIx64 "; %s -> %s bytes", path, difference->offset,
                        difference->here, difference->there);
}

const char *skipped_text(struct arena *arena, const struct skipped *skipped)
{
    return arena_printf(arena, "%s is not compared in full: %s", *skipped->path ? skipped->path : "the image",
                        skipped->reason);
}
