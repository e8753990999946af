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

/* How many of the first operations that read the old image find other bytes in this one. */
static size_t count_mismatches(const struct payload_partition *partition, struct node *candidate)
{
    struct source *source = bytes_of(partition, candidate, NULL);
    uint64_t budget = MOST_SAMPLED;
    size_t mismatches = 0;

    if (!source)
        return SIZE_MAX;
    /* Patched blocks go first: they are the ones that differ between builds. */
    for (uint32_t pass = 0; pass < 2; pass++)
        for (size_t i = 0; i < partition->operations.count && !job_is_cancelled(); i++) {
            const struct install_operation *operation = &partition->operations.items[i];
            bool holds = false;

            if (!operation->source_hash || !operation->source_size || operation->flaw ||
                operation->source_size > budget || (operation->type == SOURCE_COPY) != pass)
                continue;
            budget -= operation->source_size;
            mismatches += !operation_test_source(partition, i, source, &holds, NULL) || !holds;
        }
    return mismatches;
}

static struct node *best_of(const struct payload_partition *partition, const node_list *candidates)
{
    struct node *best = candidates->count ? candidates->items[0] : NULL;
    size_t fewest = SIZE_MAX;

    for (size_t i = 0; partition && candidates->count > 1 && i < candidates->count && fewest; i++) {
        const size_t mismatches = count_mismatches(partition, candidates->items[i]);

        if (mismatches < fewest) {
            fewest = mismatches;
            best = candidates->items[i];
        }
    }
    return best;
}

static size_t count_needing_old(const struct payload *payload)
{
    size_t count = 0;

    VEC_EACH (struct payload_partition *const, partition, &payload->partitions)
        count += (*partition)->needs_old;
    return count;
}

/* `partition` is NULL for one that the payload leaves out. */
static struct node *find_in(struct document *old, const struct payload *payload,
                            const struct payload_partition *partition, const char *name)
{
    const struct format_options *options = document_format_options(payload->layer->document);
    struct arena *arena = payload->layer->arena;
    struct node *root = document_root(old);
    const node_list candidates = input_find_partition(arena, root, name, options->has_slot ? options->slot : ANY_SLOT);

    if (candidates.count || !partition || document_is_folder(old) ||
        (root->size != partition->old_info.size && image_lists_images(root->image)))
        return best_of(partition, &candidates);
    /* A lone image under any name: it is what a payload for one partition needs, or else it must prove itself. */
    return count_needing_old(payload) == 1 || (partition->needs_old && !count_mismatches(partition, root)) ? root
                                                                                                           : NULL;
}

/* A partial update in a chain leaves a partition to the builds before it. */
static struct node *find_in_chain(struct payload *payload, const struct payload_partition *partition, const char *name,
                                  const char **place)
{
    struct arena *arena = payload->layer->arena;
    struct error err;

    for (struct document *newer = payload->layer->document; document_format_options(newer)->old_image;) {
        const char *file = document_format_options(newer)->old_image;
        struct document *old = document_open_old_image(newer, &err);
        struct node *node = old ? find_in(old, payload, partition, name) : NULL;

        if (!old) {
            payload->old_failure = arena_string(arena, err.text);
            return NULL;
        }
        if (node) {
            *place = node->parent ? arena_printf(arena, "%s in %s", path_of(arena, node), file) : file;
            return node;
        }
        newer = old;
    }
    return NULL;
}

void partition_find_old(struct payload_partition *partition)
{
    struct payload *payload = partition->payload;
    struct arena *arena = payload->layer->arena;
    const char *given = document_format_options(payload->layer->document)->old_image;
    struct error err;

    if (!partition->needs_old && !partition->old_info.is_given)
        return;

    struct node *node = find_in_chain(payload, partition, partition->name, &partition->old_name);
    const char *build = needed_build(arena, partition);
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

struct node *payload_updated_partition(struct layer *layer, const char *name)
{
    struct payload *payload = layer->state;
    const char *place = NULL;

    node_count(layer->image->node);
    VEC_EACH (struct payload_partition *const, partition, &payload->partitions)
        if (text_equal((*partition)->name, name))
            return (*partition)->node;
    return payload->layout.is_partial ? find_in_chain(payload, NULL, name, &place) : NULL;
}
