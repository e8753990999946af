/* The hash tree and the error correction that a delta leaves out. Each is computed when it is first read. */
#include <stdlib.h>

#include "base/job_lock.h"
#include "base/limits.h"
#include "codec/fec.h"
#include "codec/verity.h"
#include "formats/payload/internal.h"
#include "model/source/chunked.h"
#include "model/source/source_input.h"

struct computation {
    struct payload_partition *partition;
    const struct computed_extent *extent;
    pthread_mutex_t lock; /* guards the rest */
    uint8_t *bytes;
    bool is_done;
    char *failure;
};

static struct verity verity_of(const struct payload_partition *partition)
{
    const struct payload *payload = partition->payload;

    return (struct verity){ .algorithm = partition->tree_algorithm,
                            .salt = payload->metadata + partition->salt.start,
                            .salt_len = (size_t)partition->salt.len,
                            .data_block_size = (uint32_t)payload->block_size,
                            .hash_block_size = (uint32_t)payload->block_size,
                            .data_blocks = partition->tree.data.len / payload->block_size,
                            .has_tree_for_one_block = true };
}

static const char *flaw_in_place(const struct payload_partition *partition, const struct computed_extent *extent)
{
    const uint64_t size = partition->new_info.size;

    if (!range_fits(extent->place.start, extent->place.len, size) ||
        !range_fits(extent->data.start, extent->data.len, size))
        return "it lies outside the image";
    if (ranges_overlap(extent->data, extent->place) || ranges_overlap(extent->data, partition->fec.place))
        return "it would have to cover itself";
    if (extent->place.len > LIMIT_PACKED_CHUNK)
        return "it is too large to compute";
    return extent->data.len ? NULL : "it covers nothing";
}

void partition_judge_computed(struct payload_partition *partition)
{
    static const char WRONG_SIZE[] = "its extent does not have the size that its data needs";
    const struct verity verity = verity_of(partition);
    struct computed_extent *tree = &partition->tree, *fec = &partition->fec;

    if (tree->place.len && !(tree->flaw = flaw_in_place(partition, tree)))
        tree->flaw = !verity_hash_stride(verity.algorithm)          ? "its hash is not known"
                     : verity_tree_size(&verity) != tree->place.len ? WRONG_SIZE
                                                                    : NULL;
    if (fec->place.len && !(fec->flaw = flaw_in_place(partition, fec)))
        fec->flaw = partition->fec_roots < FEC_FEWEST_ROOTS || partition->fec_roots > FEC_MOST_ROOTS
                        ? "its number of roots is impossible"
                    : fec_size(fec->data.len, (uint32_t)partition->fec_roots) != fec->place.len ? WRONG_SIZE
                                                                                                : NULL;
}

static bool store(void *context, uint64_t offset, const uint8_t *bytes, size_t len, struct error *err)
{
    (void)err;
    memcpy(((struct computation *)context)->bytes + offset, bytes, len);
    return true;
}

static bool compute(struct computation *computation, struct error *err)
{
    struct payload_partition *partition = computation->partition;
    const struct range covered = computation->extent->data;
    const bool is_tree = computation->extent == &partition->tree;
    const struct verity verity = verity_of(partition);
    const struct read_watch watch = read_watch_start();
    struct arena arena = { 0 };
    const struct codec_input data =
        source_bulk_input(source_slice(&arena, partition->image, covered.start, covered.len));
    uint8_t root[DIGEST_MAX];
    struct job job;

    outputs_keep(partition->outputs);
    if (!computation->bytes)
        computation->bytes = memory_alloc((size_t)computation->extent->place.len);
    job_begin(&job, is_tree ? "Computing the hash tree" : "Computing the error correction", covered.len);
    computation->is_done = is_tree ? verity_compute(&verity, data, store, computation, &job, root, err)
                                   : fec_compute(data, (uint32_t)partition->fec_roots, store, computation, &job, err);
    job_end(&job);
    arena_free(&arena);
    if (!computation->is_done && read_watch_check(watch, NULL))
        computation->failure = strdup(err->text);
    return computation->is_done;
}

static bool find_piece(void *context, uint64_t offset, struct packed_chunk *chunk, struct error *err)
{
    const struct computation *computation = context;

    (void)err;
    chunk->covers = range_common((struct range){ round_down(offset, 64 * KIB), 64 * KIB },
                                 (struct range){ 0, computation->extent->place.len });
    return true;
}

static bool read_piece(void *context, const struct packed_chunk *chunk, uint8_t *out, struct error *err)
{
    struct computation *computation = context;

    if (!job_lock(&computation->lock, "Computing what the update leaves out", err))
        return false;

    const bool is_done = computation->failure ? error_set(err, "%s", computation->failure)
                                              : computation->is_done || compute(computation, err);
    pthread_mutex_unlock(&computation->lock);
    if (is_done)
        memcpy(out, computation->bytes + chunk->covers.start, (size_t)chunk->covers.len);
    return is_done;
}

static void release(void *subject)
{
    struct computation *computation = subject;

    free(computation->bytes);
    free(computation->failure);
    pthread_mutex_destroy(&computation->lock);
}

static struct source *computed_source(struct payload_partition *partition, const struct computed_extent *extent)
{
    static const struct chunk_ops ops = { .find = find_piece, .decode = read_piece };
    struct arena *arena = partition->payload->layer->arena;
    struct computation *computation = ARENA_NEW(arena, struct computation);

    computation->partition = partition;
    computation->extent = extent;
    pthread_mutex_init(&computation->lock, NULL);
    arena_defer(arena, release, computation);
    return source_chunked(arena, &ops, computation, extent->place.len);
}

struct source *computed_tree(struct payload_partition *partition)
{
    return computed_source(partition, &partition->tree);
}

struct source *computed_fec(struct payload_partition *partition)
{
    return computed_source(partition, &partition->fec);
}
