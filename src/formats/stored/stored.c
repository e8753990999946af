/* A stored package's members as partitions. */
#include "base/limits.h"
#include "base/units.h"
#include "formats/sparse/sparse.h"
#include "formats/stored/internal.h"
#include "model/check/verify.h"
#include "model/source/runlist.h"
#include "model/tree/layer_cache.h"
#include "model/tree/path.h"

static const struct problem *stored_problem(const struct stored *stored, size_t which)
{
    return &stored->layer->format->checking.problems[which];
}

struct stored_member *stored_add_member(struct stored *stored, const char *name, const char *entry, struct range range)
{
    struct stored_member member = { .name = name, .entry = entry };

    if (range.len && (range.start < stored->data_start || range_end(range) > stored->size))
        member.flaw = flaw_list_add(&stored->flaws, stored_problem(stored, STORED_BAD_MEMBER), entry,
                                    "%s claims %s at 0x%" PRIx64 ", but members lie from 0x%" PRIx64 " to 0x%" PRIx64,
                                    text_safe(stored->arena, name), EXACT_TEXT(range.len), range.start,
                                    stored->data_start, stored->size);
    VEC_PUSH(stored->arena, &member.ranges, range);
    VEC_PUSH(stored->arena, &stored->members, member);
    return &stored->members.items[stored->members.count - 1];
}

size_t stored_count_entries(struct stored *stored, uint64_t count, uint64_t start, uint64_t entry_size,
                            const char *path)
{
    const uint64_t room = min_u64(sub_floored(stored->size, start) / entry_size, LIMIT_PARTITIONS);

    if (count > room)
        flaw_list_add(&stored->flaws, stored_problem(stored, STORED_BAD_TABLE), path,
                      "it claims %" PRIu64 " entries, and %s %" PRIu64, count,
                      room == LIMIT_PARTITIONS ? "the limit is" : "there is room for", room);
    stored->data_start = count > room ? start : start + count * entry_size;
    return (size_t)min_u64(min_u64(count, room), sub_floored(stored->source->size, start) / entry_size);
}

void stored_expect_magic(struct stored *stored, const struct problem *problem, const char *path, struct signature magic)
{
    if (source_has(stored->source, magic.offset, magic.bytes, magic.len) ||
        !range_fits(magic.offset, magic.len, stored->source->size))
        return;
    stored->magic_problem = problem;
    stored->magic = magic;
    flaw_list_add(&stored->flaws, problem, path, "the magic at 0x%" PRIx32 " is not %s", magic.offset,
                  text_hex(stored->arena, (const uint8_t *)magic.bytes, magic.len));
}

static struct stored *read_package(struct layer *layer, const struct stored_vendor *vendor)
{
    struct stored *stored = ARENA_NEW(layer->arena, struct stored);
    struct dict names = { .arena = layer->arena };

    *stored = (struct stored){ .layer = layer,
                               .arena = layer->arena,
                               .source = layer->source,
                               .vendor = vendor,
                               .flaws = { .arena = layer->arena } };
    vendor->read(stored);
    VEC_EACH (struct stored_member, member, &stored->members)
        member->name = unique_name(&names, member->name);
    return stored;
}

void stored_open(struct layer *layer, const struct stored_vendor *vendor)
{
    const struct stored *stored = layer->state = read_package(layer, vendor);
    const bool has_title = stored->title && *stored->title;

    layer->summary = arena_printf(layer->arena, "%s%s%zu member%s", has_title ? stored->title : "",
                                  has_title ? ", " : "", stored->members.count, text_plural(stored->members.count));
}

static void *new_cache(struct layer *layer)
{
    struct stored_cache *cache = ARENA_NEW(document_arena(layer->document), struct stored_cache);

    cache->windows.arena = cache->known_sums.arena = document_arena(layer->document);
    return cache;
}

struct stored_cache *stored_cache(struct layer *layer)
{
    return layer_cache(layer, new_cache);
}

/* A sparse member's stored bytes. The index of its chunks outlasts the tree, and so must the source that it reads. */
struct window {
    struct source source;
    struct stored *stored; /* NULL between two trees */
    size_t member;
};

static struct run map_window(struct source *source, uint64_t offset)
{
    const struct window *window = (const struct window *)source;

    return window->stored ? run_data(window->stored->members.items[window->member].bytes, offset, source->size - offset)
                          : run_missing("the package has changed since this member was opened", source->size - offset);
}

static bool splice_window(struct source *source, struct edit *edit, struct range replaced, struct source *content,
                          struct error *err)
{
    const struct window *window = (const struct window *)source;

    return stored_splice(window->stored, edit, window->member, replaced, content, err);
}

static void close_window(void *window)
{
    ((struct window *)window)->stored = NULL;
}

static struct source *open_window(struct stored *stored, size_t index)
{
    static const struct source_ops ops = { .map = map_window, .splice = splice_window };
    struct arena *lasting = document_arena(stored->layer->document);
    const struct stored_member *member = &stored->members.items[index];
    void **known = dict_slot_of_bytes(&stored_cache(stored->layer)->windows, &index, sizeof index);

    if (!*known) {
        const struct window fresh = { .source = { .ops = &ops, .name = arena_string(lasting, member->name) },
                                      .member = index };

        *known = arena_copy(lasting, &fresh, sizeof fresh);
    }

    struct window *window = *known;
    window->stored = stored;
    window->source.size = member->bytes->size;
    arena_defer(stored->arena, close_window, window);
    return &window->source;
}

static struct source *bytes_of(const struct stored *stored, const struct stored_member *member)
{
    struct runlist *bytes = runlist_new(stored->arena);

    VEC_EACH (const struct range, range, &member->ranges)
        if (range->len)
            runlist_add(bytes, member->flaw ? run_missing(member->flaw, min_u64(range->len, LIMIT_IMAGE_SIZE))
                                            : run_data(stored->source, range->start, range->len));
    return &bytes->source;
}

/* No other wrapper comes off: a partition holds what is flashed, and a flasher expands nothing else. */
static void expand_member(struct stored *stored, size_t index)
{
    struct stored_member *member = &stored->members.items[index];
    struct node *node = image_add_member(stored->layer, stored->sparse_group, member->name, NULL);
    struct error err;

    node->source = open_window(stored, index);
    node->size = node->source->size;
    node->help = "The member as a sparse image. What it holds is listed under the package.";
    member->sparse = node->image;

    const bool is_expanded = image_source(node->image, &err) && node->image->layers.count;
    node->image->detected = true;
    member->contents =
        is_expanded ? node->image->layers.items[0]->inner
                    : source_of_run(stored->arena, run_missing("its sparse header is damaged or cut off", node->size));
}

void stored_load(struct stored *stored)
{
    if (stored->sparse_group)
        return;
    stored->sparse_group = ARENA_NEW(stored->arena, struct node);
    *stored->sparse_group = (struct node){ .kind = NODE_STRUCT,
                                           .name = "sparse",
                                           .help = "The members that are sparse images, with their chunks.",
                                           .parent = stored->layer->node,
                                           .arena = stored->arena,
                                           .layer = stored->layer,
                                           .source = stored->source };
    for (size_t i = 0; i < stored->members.count; i++) {
        struct stored_member *member = &stored->members.items[i];

        member->contents = member->bytes = bytes_of(stored, member);
        if (sparse_has_magic(member->bytes))
            expand_member(stored, i);
    }
}

void stored_read_again(struct stored *stored)
{
    const struct stored *now = read_package(stored->layer, stored->vendor);

    stored->state = now->state;
    stored->size = now->size;
    for (size_t i = 0; i < min_size(now->members.count, stored->members.count); i++) {
        struct stored_member *member = &stored->members.items[i];

        member->ranges = now->members.items[i].ranges;
        member->bytes = bytes_of(stored, member);
        if (member->sparse)
            member->sparse->node->source->size = member->bytes->size;
    }
    for (size_t i = 0; i < min_size(now->sums.count, stored->sums.count); i++) {
        stored->sums.items[i].field = now->sums.items[i].field;
        stored->sums.items[i].covered = now->sums.items[i].covered;
    }
}

struct stored_member *stored_member_named(struct stored *stored, const char *name)
{
    VEC_EACH (struct stored_member, member, &stored->members)
        if (text_equal(member->name, name))
            return member;
    return NULL;
}

void stored_list(struct layer *layer, struct node *parent)
{
    struct stored *stored = layer->state;

    stored_load(stored);
    parent->failure = flaw_list_find(&stored->flaws, stored_problem(stored, STORED_BAD_TABLE));
    VEC_EACH (const struct stored_member, member, &stored->members) {
        struct source *contents =
            member->sparse ? source_slice(layer->arena, member->contents, 0, member->contents->size) : member->bytes;
        struct node *node = image_add_partition(layer, parent, member->name, contents);

        node->vendor_name = member->alias;
        node->link.path = arena_printf(layer->arena, "@%s/%s", layer->node->name, member->entry);
        node->image->made_from = member->sparse;
        node->image->export_name = member->is_partition ? NULL : member->name;
        if (!member->is_partition)
            node->help = "A file of the package that is flashed to no partition: a loader, or the tool's settings.";
        else if (member->alias)
            node->help = arena_printf(layer->arena, "A partition, which the package stores as %s.", member->alias);
    }
}

void stored_describe_members(struct node *node)
{
    struct stored *stored = node->layer->state;
    struct node *group = node_add_group(node, "members", "The members' bytes, as they are stored.");

    stored_load(stored);
    VEC_EACH (const struct stored_member, member, &stored->members)
        for (size_t i = 0; i < member->ranges.count && !member->flaw; i++) {
            const struct range range = member->ranges.items[i];
            const char *name = i ? arena_printf(node->arena, "%s.%zu", member->name, i + 1) : member->name;
            struct node *span = node_add_span(group, name, range.start, range.len, "One member, as it is stored.");

            span->alias = i ? NULL : member->alias;
            span->summary = arena_printf(node->arena, "%s%s", SIZE_TEXT(range.len), member->sparse ? ", sparse" : "");
        }
    group->summary = node_number(node, group->children.count);
    if (stored->sparse_group->children.count)
        VEC_PUSH(node->arena, &node->children, stored->sparse_group);
}

void stored_check(struct check *check)
{
    struct layer *layer = check->layer;
    struct stored *stored = layer->state;

    flaw_list_report(&stored->flaws, check);
    check_file_length(check, stored_problem(stored, STORED_CUT_OFF), "", stored->size);
    stored_check_sums(check);
    stored_load(stored);
    VEC_EACH (const struct stored_member, member, &stored->members)
        if (member->sparse)
            check_wrappers(check, member->sparse);
}

void stored_propose(struct fixes *fixes, const struct finding *finding)
{
    const struct stored *stored = fixes->layer->state;

    if (finding->problem == stored->magic_problem && stored->members.count &&
        !flaw_list_find(&stored->flaws, stored_problem(stored, STORED_BAD_TABLE)))
        fix_write(fixes_add(fixes, EVIDENCE_DERIVED, "write the magic back"), stored->source, stored->magic.offset,
                  stored->magic.bytes, stored->magic.len);
}

bool stored_doubts_mapping(const struct finding *finding)
{
    /* The findings of a sparse member concern only that member. */
    return finding->layer->format->checking.check == stored_check &&
           finding->problem == stored_problem(finding->layer->state, STORED_BAD_TABLE);
}

bool stored_verify(struct layer *layer, struct verification *verification, struct error *err)
{
    struct stored *stored = layer->state;
    const struct stored_member *member = verification->part && verification->part->layer == layer
                                             ? stored_member_named(stored, verification->part->name)
                                             : NULL;

    if (!member)
        return true;
    return (!member->sparse || image_verify(member->sparse, verification, err)) &&
           stored_verify_sums(stored, member, verification, err);
}

uint64_t stored_size(const struct layer *layer)
{
    return ((const struct stored *)layer->state)->size;
}
