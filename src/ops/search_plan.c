#include "ops/search_plan.h"

#include <stdlib.h>

#include "model/tree/filesystem.h"
#include "model/tree/image.h"
#include "model/tree/path.h"
#include "ops/claims.h"

/* An image, a file or a folder whose contents are being listed. Its own bytes come after them. */
struct holder {
    struct holder *outer;
    struct node *node;
    struct source *source; /* NULL for a folder */
    const char *path, *partition;
    claim_list claims;
    size_t next_child;
    struct file_walk *walk;
};

struct search_plan {
    struct arena arena;
    struct holder *innermost;
    struct search_batch *batch; /* during a step */
    size_t packed_files;
    /* For the progress: each thing counts with the size that its holder gives it, until it is opened. */
    uint64_t listed_size, expected_size;
    bool has_expected_size;
};

const char *search_omission(struct arena *arena, const char *name, const char *why)
{
    return arena_printf(arena, "%s was not searched in full: %s", *name ? name : "the image", why);
}

static void omit(struct search_plan *plan, const char *name, const char *why)
{
    struct search_batch *batch = plan->batch;

    VEC_PUSH(&batch->arena, &batch->omissions, search_omission(&batch->arena, name, why));
}

static void add_target(struct search_plan *plan, struct search_area area, struct source *source, claim_list *claims)
{
    struct search_batch *batch = plan->batch;
    const range_list ranges = claims_leave(&batch->arena, claims, source);

    VEC_EACH (const struct range, range, &ranges) {
        batch->size = add_capped(batch->size, range->len);
        plan->listed_size = add_capped(plan->listed_size, range->len);
    }
    VEC_PUSH(&batch->arena, &batch->targets,
             (struct search_target){ .area = area, .source = source, .ranges = ranges });
}

static void correct_expected_size(struct search_plan *plan, uint64_t counted, uint64_t real)
{
    plan->expected_size = sub_floored(add_capped(plan->expected_size, real), counted);
}

/* The image or file that a folder is in; it takes the claims. The outermost holder if there is none. */
static struct holder *claimant(struct holder *holder)
{
    while (!holder->source && holder->outer)
        holder = holder->outer;
    return holder;
}

static struct search_area area_of_file(struct search_plan *plan, const char *partition, const char *path)
{
    const char *kept = arena_string(&plan->batch->arena, path);

    return (struct search_area){
        .path = kept, .partition = partition, .file = partition ? kept + strlen(partition) + 1 : kept, .name = kept
    };
}

struct stored_file {
    claim_list *claims;
    struct source *filesystem;
    uint64_t stored_size, unpacked_size;
};

static bool claim_stored(void *context, struct range stored, struct range in_file)
{
    struct stored_file *file = context;

    claims_add(file->claims, file->filesystem, stored, NULL);
    file->stored_size = add_capped(file->stored_size, stored.len);
    file->unpacked_size = add_capped(file->unpacked_size, in_file.len);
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
    struct search_plan *plan = context;
    const struct fs_file *file = entry->file;
    struct filesystem *fs = file->filesystem;
    struct error err;

    if (file->status.type != FILE_REGULAR || file->damage || !file->status.size)
        return WALK_ON;

    struct source *source = fs_file_open(&plan->batch->arena, file, &err);
    if (!source) {
        omit(plan, entry->path, err.text);
        return WALK_ON;
    }

    struct stored_file stored = { .claims = &claimant(plan->innermost)->claims, .filesystem = fs->source };
    plan->packed_files += has_packed_name(file->name);
    add_target(plan, area_of_file(plan, plan->innermost->partition, entry->path), source, &(claim_list){ 0 });
    claims_add(stored.claims, source, (struct range){ 0, source->size }, &plan->batch->arena);
    if (fs->ops->stored_ranges)
        fs->ops->stored_ranges(fs, file->inode, claim_stored, &stored);
    correct_expected_size(plan, stored.stored_size, stored.unpacked_size);
    return WALK_ON;
}

static void note_damage(void *context, const struct walk_entry *entry, const char *why)
{
    omit(context, entry->path, why);
}

/* An archive's own bytes are its members once more, packed. */
static bool is_archive(struct node *node)
{
    return node->image && !node->file && image_is_archive(node->image);
}

static bool is_listed_as_node(const struct node *child)
{
    return node_is_data(child) && !child->file;
}

static uint64_t expected_size_of(struct node *node, const struct source *source)
{
    uint64_t size = 0;

    if (source && !is_archive(node))
        return source->size;
    for (size_t i = 0; i < node_count(node) && !node->rows; i++)
        if (is_listed_as_node(node->children.items[i]))
            size = add_capped(size, node->children.items[i]->size);
    return size;
}

static bool enter(struct search_plan *plan, struct node *node, const char *outer_partition, struct error *err)
{
    const uint64_t counted = plan->innermost ? node->size : 0;
    const char *path = path_of(&plan->arena, node);
    struct source *source = node->kind == NODE_FOLDER ? NULL : node_content(&plan->arena, node, err);

    if (!source && node->kind != NODE_FOLDER)
        return false;

    struct source *stored = source && node->image ? image_stored(node->image, NULL) : source;
    if (stored && plan->innermost)
        claims_add(&claimant(plan->innermost)->claims, stored, (struct range){ 0, stored->size }, NULL);
    if (!node->file)
        correct_expected_size(plan, counted, expected_size_of(node, source));

    struct holder *holder = ARENA_NEW(&plan->arena, struct holder);
    *holder = (struct holder){ .outer = plan->innermost,
                               .node = node,
                               .source = source,
                               .path = path,
                               .partition = node->image && *path ? path : outer_partition };
    plan->innermost = holder;
    return true;
}

static void drop_holder(struct search_plan *plan)
{
    struct holder *holder = plan->innermost;

    if (holder->walk)
        file_walk_end(holder->walk);
    free(holder->claims.items);
    plan->innermost = holder->outer;
}

static void leave(struct search_plan *plan)
{
    struct holder *holder = plan->innermost;
    struct node *node = holder->node;

    if (node_is_data(node) && (node->read_failure || (node->failure && !holder->walk)))
        omit(plan, holder->path, node->read_failure ? node->read_failure : node->failure);
    if (holder->source && node->file)
        add_target(plan, area_of_file(plan, holder->partition, holder->path), holder->source, &holder->claims);
    else if (holder->source && !is_archive(node))
        add_target(
            plan,
            (struct search_area){ .path = holder->path,
                                  .partition = holder->partition,
                                  .name = *holder->path ? holder->path : arena_string(&plan->arena, node->name) },
            holder->source, &holder->claims);
    drop_holder(plan);
}

static bool enter_next_child(struct search_plan *plan, struct holder *holder)
{
    struct error err;

    while (holder->next_child < node_count(holder->node)) {
        struct node *child = node_child(&plan->arena, holder->node, holder->next_child++);

        if (!is_listed_as_node(child))
            continue;
        if (!enter(plan, child, holder->partition, &err))
            omit(plan, path_of(&plan->arena, child), err.text);
        return true;
    }
    return false;
}

static bool add_next_file(struct search_plan *plan, struct holder *holder)
{
    const struct fs_file *folder = holder->walk ? NULL : node_folder(holder->node);

    if (folder)
        holder->walk = file_walk_begin(
            folder, holder->path, (struct file_visitor){ .visit = add_file, .damaged = note_damage, .context = plan });
    return holder->walk && file_walk_step(holder->walk);
}

static void note_packed_files(const struct search_plan *plan, struct search_batch *batch)
{
    const size_t count = plan->packed_files;

    VEC_PUSH(&batch->arena, &batch->omissions,
             arena_printf(&batch->arena,
                          "%zu packed file%s (apk, apex, gz and the like) %s searched as stored; name one to search "
                          "what it holds",
                          count, text_plural(count), count == 1 ? "was" : "were"));
}

bool search_plan_step(struct search_plan *plan, struct search_batch *batch)
{
    struct holder *holder = plan->innermost;

    if (!holder || job_is_cancelled())
        return false;
    plan->batch = batch;
    if (!node_is_data(holder->node) || (!enter_next_child(plan, holder) && !add_next_file(plan, holder)))
        leave(plan);
    if (!plan->innermost && plan->packed_files)
        note_packed_files(plan, batch);
    batch->expected_total = !plan->innermost          ? plan->listed_size
                            : plan->has_expected_size ? max_u64(plan->expected_size, plan->listed_size)
                                                      : 0;
    return plan->innermost;
}

static void free_plan(void *subject)
{
    struct search_plan *plan = subject;

    while (plan->innermost)
        drop_holder(plan);
    arena_free(&plan->arena);
}

struct search_plan *search_plan_new(struct arena *arena, struct node *node, struct error *err)
{
    struct search_plan *plan = ARENA_NEW(arena, struct search_plan);
    const struct node *partition = node->parent;

    arena_defer(arena, free_plan, plan);
    while (partition && !partition->image)
        partition = partition->parent;
    plan->has_expected_size = !node->file;
    return enter(plan, node, partition && partition->parent ? path_of(arena, partition) : NULL, err) ? plan : NULL;
}
