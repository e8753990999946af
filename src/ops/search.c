#include "ops/search.h"

#include "model/tree/filesystem.h"
#include "model/tree/image.h"
#include "model/tree/path.h"

enum { MOST_OMISSIONS = 200 };

/* Bytes that are searched under another name. They count in a leaf, which is where all ways to a byte meet. */
struct claim {
    const struct source *leaf;
    struct range range;
};

typedef VEC(struct claim) claim_list;

struct target {
    struct search_area area;
    struct source *source;
    range_list ranges;
};

struct search_plan {
    struct arena arena; /* its own, since the thread that runs it allocates */
    VEC(struct target) targets;
    uint64_t size;
    string_list omissions;
    size_t packed_files;
};

static void omit(struct search_plan *plan, const char *line)
{
    if (plan->omissions.count <= MOST_OMISSIONS)
        VEC_PUSH(&plan->arena, &plan->omissions,
                 plan->omissions.count < MOST_OMISSIONS ? arena_string(&plan->arena, line)
                                                        : "more was not searched than can be listed");
}

static void omit_part_of(struct search_plan *plan, const char *name, const char *why)
{
    struct arena scratch = { 0 };

    omit(plan, arena_printf(&scratch, "%s was not searched in full: %s", *name ? name : "the image", why));
    arena_free(&scratch);
}

static void claim(struct arena *arena, claim_list *claims, struct source *source, struct range range)
{
    for (uint64_t at = range.start, end = min_u64(range_end(range), source->size); at < end && !job_is_cancelled();) {
        const struct run run = source_resolve(source, at, end - at);

        if (run.kind == RUN_DATA)
            VEC_PUSH(arena, claims, (struct claim){ .leaf = run.from, .range = { run.at, run.len } });
        at += run.len;
    }
}

static int compare_claims(const void *a, const void *b)
{
    const struct claim *first = a, *second = b;

    if (first->leaf != second->leaf)
        return (uintptr_t)first->leaf < (uintptr_t)second->leaf ? -1 : 1;
    return (first->range.start > second->range.start) - (first->range.start < second->range.start);
}

static void merge_claims(claim_list *claims)
{
    size_t count = 0;

    VEC_SORT(claims, compare_claims);
    VEC_EACH (const struct claim, next, claims) {
        struct claim *last = count ? &claims->items[count - 1] : NULL;

        if (last && last->leaf == next->leaf && next->range.start <= range_end(last->range))
            last->range.len = max_u64(range_end(last->range), range_end(next->range)) - last->range.start;
        else
            claims->items[count++] = *next;
    }
    claims->count = count;
}

/* How much of the run, from its start, is all claimed or all not. */
static uint64_t claimed_alike(const claim_list *claims, const struct run *run, bool *is_claimed)
{
    const struct claim here = { .leaf = run->from, .range = { run->at, run->len } };

    *is_claimed = false;
    if (run->kind != RUN_DATA)
        return run->len;
    FIND_LAST(index, claims->count, compare_claims(&claims->items[index], &here) <= 0);
    for (size_t i = index; i < min_size(index + 2, claims->count); i++) {
        const struct claim *near = &claims->items[i];

        if (near->leaf != run->from || range_end(near->range) <= run->at)
            continue;
        *is_claimed = near->range.start <= run->at;
        return min_u64(run->len, (*is_claimed ? range_end(near->range) : near->range.start) - run->at);
    }
    return run->len;
}

static void add_target(struct search_plan *plan, struct search_area area, struct source *source, claim_list *claims)
{
    struct target target = { .area = area, .source = source };

    merge_claims(claims);
    for (uint64_t at = 0, len = source->size; at < source->size && !job_is_cancelled(); at += len) {
        struct range *last = target.ranges.count ? &target.ranges.items[target.ranges.count - 1] : NULL;
        bool is_claimed = false;

        if (claims->count) {
            const struct run run = source_resolve(source, at, source->size - at);

            len = claimed_alike(claims, &run, &is_claimed);
        }
        if (is_claimed)
            continue;
        plan->size = add_capped(plan->size, len);
        if (last && range_end(*last) == at)
            last->len += len;
        else
            VEC_PUSH(&plan->arena, &target.ranges, (struct range){ at, len });
    }
    VEC_PUSH(&plan->arena, &plan->targets, target);
}

/* An image or a folder whose contents are being added. */
struct holder {
    struct search_plan *plan;
    const char *partition;
    struct arena *arena; /* for the claims */
    claim_list claims;
    struct source *filesystem;
};

static struct search_area area_of_file(const struct holder *holder, const char *path)
{
    const char *kept = arena_string(&holder->plan->arena, path);

    return (struct search_area){ .path = kept,
                                 .partition = holder->partition,
                                 .file = holder->partition ? kept + strlen(holder->partition) + 1 : kept,
                                 .name = kept };
}

static bool claim_stored(void *context, struct range stored, struct range in_file)
{
    struct holder *holder = context;

    (void)in_file;
    claim(holder->arena, &holder->claims, holder->filesystem, stored);
    return true;
}

static bool has_packed_name(const char *name)
{
    static const char *const endings[] = { ".apk", ".apex", ".capex", ".jar", ".zip", ".gz", ".xz", ".lz4", ".zst" };

    for (size_t i = 0; i < COUNT_OF(endings); i++)
        if (text_ends_with(name, endings[i]))
            return true;
    return false;
}

static enum walk_step add_file(void *context, const struct walk_entry *entry)
{
    struct holder *holder = context;
    struct search_plan *plan = holder->plan;
    const struct fs_file *file = entry->file;
    struct filesystem *fs = file->filesystem;
    struct error err;

    if (file->status.type != FILE_REGULAR || file->damage || !file->status.size)
        return WALK_ON;

    struct source *source = fs_file_open(&plan->arena, file, &err);
    if (!source) {
        omit_part_of(plan, entry->path, err.text);
        return WALK_ON;
    }
    plan->packed_files += has_packed_name(file->name);
    add_target(plan, area_of_file(holder, entry->path), source, &(claim_list){ 0 });
    claim(holder->arena, &holder->claims, source, (struct range){ 0, source->size });
    holder->filesystem = fs->source;
    if (fs->ops->stored_ranges)
        fs->ops->stored_ranges(fs, file->inode, claim_stored, holder);
    return WALK_ON;
}

static void note_damage(void *context, const struct walk_entry *entry, const char *why)
{
    omit_part_of(((struct holder *)context)->plan, entry->path, why);
}

static bool add_node(struct holder *outer, struct node *node, struct error *err);

static void add_children(struct holder *holder, struct node *node, const char *path)
{
    struct search_plan *plan = holder->plan;
    const struct fs_file *folder = node_folder(node);
    struct error err;

    for (size_t i = 0; i < node_count(node) && !job_is_cancelled(); i++) {
        struct node *child = node_child(&plan->arena, node, i);

        if (node_is_data(child) && !child->file && !add_node(holder, child, &err))
            omit_part_of(plan, path_of(holder->arena, child), err.text);
    }
    if (folder)
        filesystem_walk(folder, path,
                        &(struct file_visitor){ .visit = add_file, .damaged = note_damage, .context = holder }, NULL);
    if (node->read_failure || (node->failure && !folder))
        omit_part_of(plan, path, node->read_failure ? node->read_failure : node->failure);
}

static bool add_node(struct holder *outer, struct node *node, struct error *err)
{
    struct search_plan *plan = outer->plan;
    const char *path = path_of(&plan->arena, node);

    if (node->kind == NODE_FOLDER) {
        add_children(outer, node, path);
        return true;
    }

    struct source *source = node_content(&plan->arena, node, err);
    if (!source)
        return false;

    struct arena scratch = { 0 };
    struct holder holder = { .plan = plan,
                             .partition = node->image && *path ? path : outer->partition,
                             .arena = &scratch };
    struct source *stored = node->image ? image_stored(node->image, NULL) : source;
    if (stored && node->parent)
        claim(outer->arena, &outer->claims, stored, (struct range){ 0, stored->size });
    if (node_is_data(node))
        add_children(&holder, node, path);

    /* An archive's own bytes are its members once more, packed. */
    const struct layer *layer = node->image ? image_main_layer(node->image) : NULL;
    if (node->file)
        add_target(plan, area_of_file(outer, path), source, &holder.claims);
    else if (!layer || !layer->format->contents.is_archive)
        add_target(plan,
                   (struct search_area){ .path = path,
                                         .partition = holder.partition,
                                         .name = *path ? path : arena_string(&plan->arena, node->name) },
                   source, &holder.claims);
    arena_free(&scratch);
    return true;
}

static void free_plan(void *plan)
{
    arena_free(&((struct search_plan *)plan)->arena);
}

struct search_plan *search_plan(struct arena *arena, struct node *node, struct error *err)
{
    struct search_plan *plan = ARENA_NEW(arena, struct search_plan);
    struct holder holder = { .plan = plan, .arena = arena };
    const struct node *partition = node->parent;
    struct job job;

    arena_defer(arena, free_plan, plan);
    while (partition && !partition->image)
        partition = partition->parent;
    holder.partition = partition && partition->parent ? path_of(arena, partition) : NULL;
    job_begin(&job, "Listing files", 0);
    const bool ok = add_node(&holder, node, err);
    job_end(&job);
    if (plan->packed_files)
        omit(plan, arena_printf(arena,
                                "%zu packed file%s (apk, apex, gz and the like) %s searched as stored; name one to "
                                "search what it holds",
                                plan->packed_files, text_plural(plan->packed_files),
                                plan->packed_files == 1 ? "was" : "were"));
    return ok && job_check(err) ? plan : NULL;
}

struct area_visit {
    area_match_fn *visit;
    void *context;
    const struct search_area *area;
};

static bool visit_in_area(void *context, const struct pattern_match *match)
{
    const struct area_visit *visit = context;

    return visit->visit(visit->context, visit->area, match);
}

static bool search_target(struct search_plan *plan, const struct target *target, struct match_search *search,
                          struct error *err)
{
    /* So that a match which lies only partly in a range is found too. */
    const uint64_t margin = pattern_is_fixed(search->pattern) ? search->pattern->len - 1 : 0;
    struct arena scratch = { 0 };
    struct gaps *gaps = gaps_new(&scratch, target->area.name);
    uint64_t tried = 0;
    struct error why;
    bool ok = true;

    for (size_t i = 0; ok && i < target->ranges.count && !search->is_stopped; i++) {
        const struct range range = target->ranges.items[i];
        const uint64_t start = max_u64(tried, sub_floored(range.start, margin)),
                       end = min_u64(add_capped(range_end(range), margin), target->source->size);

        ok = matches_visit(search, target->source, (struct range){ start, end - start }, gaps, &why);
        tried = range_end(range);
    }

    const string_list lines = gaps_describe(&scratch, gaps, "; they were not searched");
    VEC_EACH (const char *const, line, &lines)
        omit(plan, *line);
    arena_free(&scratch);
    if (search->is_too_costly)
        return error_set(err, "%s", why.text);
    if (!ok && !job_is_cancelled())
        omit_part_of(plan, target->area.name, why.text);
    return job_check(err);
}

bool search_run(struct search_plan *plan, const struct pattern *pattern, area_match_fn *visit, void *context,
                struct error *err)
{
    struct area_visit in_area = { .visit = visit, .context = context };
    struct job job;
    struct match_search search = { .pattern = pattern, .visit = visit_in_area, .context = &in_area, .job = &job };
    bool ok = true;

    job_begin(&job, "Searching", plan->size);
    for (size_t i = 0; ok && i < plan->targets.count && !search.is_stopped; i++) {
        in_area.area = &plan->targets.items[i].area;
        ok = search_target(plan, &plan->targets.items[i], &search, err);
    }
    job_end(&job);
    return ok;
}

const string_list *search_omissions(const struct search_plan *plan)
{
    return &plan->omissions;
}
