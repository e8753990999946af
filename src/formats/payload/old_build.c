/* Finds the old image of each partition in what the user gave: a folder, an archive, a disk, an update or one image. */
#include "base/job.h"
#include "base/units.h"
#include "formats/payload/internal.h"
#include "model/tree/image.h"
#include "model/tree/input.h"
#include "model/tree/path.h"

/* How much of each candidate is hashed, to tell two slots apart. */
#define MOST_SAMPLED (64 * MIB)

const char *needed_build(struct arena *arena, const struct payload_partition *partition)
{
    const char *metadata = partition->payload->companions.metadata;
    const char *build = companion_value(arena, metadata, "pre-build");
    const struct image_info *old = &partition->old_info;

    build = build ? build : companion_value(arena, metadata, "pre-build-incremental");
    if (build)
        return arena_printf(arena, "the build %.400s", build);
    if (!old->hash)
        return "the build before it";
    return arena_printf(arena, "the build whose %s has %s and the SHA-256 %s", partition->name, EXACT_TEXT(old->size),
                        text_hex(arena, old->hash, SHA256_SIZE));
}

/* A partition may itself hold something compressed, so a file of just the old image's size is taken as it is. */
static struct source *bytes_of(const struct payload_partition *partition, struct node *old, struct error *err)
{
    struct source *stored = image_stored(old->image, err);

    return !stored || stored->size == partition->old_info.size ? stored : image_source(old->image, err);
}

struct fit {
    size_t tested, mismatches;
};

/* Whether the first operations that read the old image find their bytes in this one. */
static struct fit try_candidate(const struct payload_partition *partition, struct node *candidate)
{
    struct source *source = bytes_of(partition, candidate, NULL);
    uint64_t budget = MOST_SAMPLED;
    struct fit fit = { .mismatches = source ? 0 : SIZE_MAX };

    /* Patched blocks go first: they are the ones that differ between builds. */
    for (uint32_t pass = 0; source && pass < 2; pass++)
        for (size_t i = 0; i < partition->operations.count && !job_is_cancelled(); i++) {
            const struct install_operation *operation = &partition->operations.items[i];
            bool holds = false;

            if (!operation->source_hash || !operation->source_size || operation->flaw ||
                (fit.tested && operation->source_size > budget) || (operation->type == SOURCE_COPY) != pass)
                continue;
            budget = sub_floored(budget, operation->source_size);
            fit.tested++;
            fit.mismatches += !operation_test_source(partition, i, source, &holds, NULL) || !holds;
        }
    return fit;
}

/* A candidate that fits where all others do not also tells which slot the old build is in. */
static struct node *best_of(const struct payload_partition *partition, const node_list *candidates)
{
    struct node *best = candidates->items[0];
    size_t fewest = SIZE_MAX, fitting = 0;

    for (size_t i = 0; candidates->count > 1 && i < candidates->count; i++) {
        const size_t mismatches = try_candidate(partition, candidates->items[i]).mismatches;

        fitting += !mismatches;
        if (mismatches < fewest) {
            fewest = mismatches;
            best = candidates->items[i];
        }
    }
    if (fitting == 1 && partition->payload->old_slot == ANY_SLOT)
        partition->payload->old_slot = input_slot_of(best);
    return best;
}

static size_t count_needing_old(const struct payload *payload)
{
    size_t count = 0;

    VEC_EACH (struct payload_partition *const, partition, &payload->partitions)
        count += (*partition)->needs_old;
    return count;
}

/* A lone image under any name is what a payload for one partition needs, or else it must prove itself. */
static bool is_lone_image_of(const struct payload_partition *partition, struct node *root)
{
    if (document_is_folder(root->image->document) ||
        (root->size != partition->old_info.size && image_lists_images(root->image)))
        return false;
    if (count_needing_old(partition->payload) == 1)
        return true;

    const struct fit fit = try_candidate(partition, root);
    return fit.tested ? !fit.mismatches : root->size == partition->old_info.size;
}

/*
 * The images of that name in the newest source that has any: a partial update in a chain leaves a partition to the
 * builds before it. `partition` is NULL for one that the payload leaves out.
 */
static node_list find_in_chain(struct payload *payload, const struct payload_partition *partition, const char *name,
                               uint32_t slot)
{
    struct arena *arena = payload->layer->arena;
    node_list found = { 0 };
    struct error err;

    for (struct document *old = payload->layer->document; !found.count && document_format_options(old)->old_image;) {
        if (!(old = document_open_old_image(old, &err))) {
            payload->old_failure = arena_string(arena, err.text);
            break;
        }
        found = input_find_partition(arena, document_root(old), name, slot);
        if (!found.count && partition && is_lone_image_of(partition, document_root(old)))
            VEC_PUSH(arena, &found, document_root(old));
    }
    return found;
}

static const char *place_of(struct arena *arena, const struct node *node)
{
    const char *file = document_name(node->image->document);

    return node->parent ? arena_printf(arena, "%s in %s", path_of(arena, node), file) : file;
}

void partition_find_old(struct payload_partition *partition)
{
    struct payload *payload = partition->payload;
    struct arena *arena = payload->layer->arena;
    const struct format_options *options = document_format_options(payload->layer->document);
    const char *given = options->old_image;
    struct error err;

    if (!partition->needs_old && !partition->old_info.is_given)
        return;

    const node_list found =
        find_in_chain(payload, partition, partition->name, options->has_slot ? options->slot : ANY_SLOT);
    struct node *node = found.count ? best_of(partition, &found) : NULL;
    const char *build = needed_build(arena, partition);
    partition->old_name = node ? place_of(arena, node) : NULL;
    partition->old = node ? bytes_of(partition, node, &err) : NULL;
    if (node && !partition->old)
        partition->without_old = arena_printf(arena, "%s cannot be read: %s", partition->old_name, err.text);
    else if (payload->old_failure)
        partition->without_old = payload->old_failure;
    else if (given)
        partition->without_old = arena_printf(arena, "%s holds no image of %s, and this delta update needs %s", given,
                                              partition->name, build);
    else
        partition->without_old = arena_printf(arena, "this is a delta update, and needs %s", build);
}

bool payload_updated_partition(struct layer *layer, const char *name, struct node *last_resort, struct node **found,
                               struct error *err)
{
    struct payload *payload = layer->state;

    *found = NULL;
    node_count(layer->image->node);
    VEC_EACH (struct payload_partition *const, partition, &payload->partitions)
        if (text_equal((*partition)->name, name))
            *found = (*partition)->node;
    if (*found || !payload->layout.is_partial)
        return true;

    node_list kept = find_in_chain(payload, NULL, name, payload->old_slot);
    if (payload->old_failure)
        return error_set(err, "%s", payload->old_failure);
    if (!kept.count && last_resort)
        kept = input_find_partition(layer->arena, last_resort, name, payload->old_slot);
    /* The payload has no hash of what it leaves out, so nothing would show a partition of the wrong build. */
    VEC_EACH (struct node *const, image, &kept)
        if (input_slot_of(*image) != input_slot_of(kept.items[0]))
            return error_set_with(err, REMEDY_SLOT, "the update keeps the old %s, and %s has one in each slot", name,
                                  document_name((*image)->image->document));
    *found = kept.count ? kept.items[0] : NULL;
    return true;
}
