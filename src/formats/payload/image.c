/* Lays a partition's image together from what its operations write. Nothing is decoded here. */
#include "base/units.h"
#include "formats/payload/internal.h"
#include "model/source/copy.h"
#include "model/source/glance.h"
#include "model/source/runlist.h"
#include "model/tree/input.h"

/* The writes start with these, which count only where no operation writes. */
enum { UNWRITTEN, FEC, TREE, FIRST_OF_OPERATIONS };

struct write {
    struct range place;
    struct run run; /* from the start of `place` */
};

struct assembly {
    struct payload_partition *partition;
    struct arena scratch;
    VEC(struct write) writes; /* a later one wins */
    bool has_lost_blocks;     /* damage has taken some writes */
};

static struct arena *arena_of(const struct payload_partition *partition)
{
    return partition->payload->layer->arena;
}

/* Whether any of the range is missing. If so, `run` says why. */
static bool find_missing(struct source *source, struct range range, struct run *run)
{
    struct range missing;
    const char *why = NULL;

    if (!source_find_missing(source, range, &missing, &why))
        return false;
    *run = source_resolve(source, missing.start, 1);
    run->len = UINT64_MAX;
    return true;
}

static struct run without_old(const struct payload_partition *partition)
{
    return run_awaited(partition->without_old, REMEDY_OLD_IMAGE, NULL, UINT64_MAX);
}

static struct run from_old(const struct payload_partition *partition, struct run missing)
{
    missing.why = arena_printf(arena_of(partition), "they are made from bytes that %s lacks: %s", partition->old_name,
                               missing.why);
    return missing;
}

static struct run output_of(const struct payload_partition *partition, size_t index)
{
    const struct install_operation *operation = &partition->operations.items[index];
    const struct payload *payload = partition->payload;
    struct wire_reader reader = wire_reader_of(payload->metadata, operation->message);
    struct arena *arena = arena_of(partition);
    struct run missing;

    if (operation->flaw || !operation_is_supported(operation->type))
        return run_missing(arena_printf(arena, "%s %s%s", operation_label(arena, partition, index),
                                        operation->flaw ? "is damaged: " : "is not supported",
                                        operation->flaw ? operation->flaw : ""),
                           UINT64_MAX);
    if (operation_writes_zeros(operation->type))
        return run_zeros(UINT64_MAX);
    if (operation->source_size && !partition->old)
        return without_old(partition);
    if (operation->blob.len && range_end(operation->blob) > payload->layer->source->size)
        return run_missing("the payload is cut off before their data", UINT64_MAX);
    if (find_missing(payload->layer->source, operation->blob, &missing))
        return missing;
    for (struct range extent; operation->source_size && next_extent(payload, &reader, OPERATION_SOURCE, &extent);) {
        const struct range stored = { 0, partition->old_info.is_given ? partition->old_info.size : UINT64_MAX };

        if (find_missing(partition->old, range_common(extent, stored), &missing))
            return from_old(partition, missing);
    }
    return outputs_run(partition->outputs, index);
}

static void add_operation(struct assembly *assembly, size_t index)
{
    struct payload_partition *partition = assembly->partition;
    const struct install_operation *operation = &partition->operations.items[index];
    struct wire_reader reader = wire_reader_of(partition->payload->metadata, operation->message);
    struct run run = output_of(partition, index);

    assembly->has_lost_blocks |= operation->flaw != NULL;
    partition->is_proven_by_operations &=
        (!operation->blob.len || operation->blob_hash) && (!operation->source_size || operation->source_hash);
    for (struct range extent; next_extent(partition->payload, &reader, OPERATION_TARGET, &extent);) {
        const struct range place = range_common(extent, (struct range){ 0, partition->new_info.size });

        if (place.len)
            VEC_PUSH(&assembly->scratch, &assembly->writes, (struct write){ .place = place, .run = run });
        if (run.kind == RUN_DATA)
            run = run_skip(run, extent.len);
    }
}

/* Android's generator writes every block. For one that does not, the image's hash decides whether this is right. */
static struct run unwritten_blocks(const struct assembly *assembly)
{
    const struct payload_partition *partition = assembly->partition;

    if (assembly->has_lost_blocks)
        return run_missing("the manifest is damaged where it says how they are made", UINT64_MAX);
    if (!partition->old_info.is_given)
        return run_zeros(UINT64_MAX);
    if (!partition->old)
        return without_old(partition);

    struct runlist *old = runlist_new(arena_of(partition));
    runlist_add(old, run_data(partition->old, 0, partition->old_info.size));
    runlist_add(old, run_zeros(sub_floored(partition->new_info.size, partition->old_info.size)));
    return run_data(&old->source, 0, UINT64_MAX);
}

static struct write computed_write(struct payload_partition *partition, const struct computed_extent *extent)
{
    const bool is_tree = extent == &partition->tree;
    const struct range place = range_common(extent->place, (struct range){ 0, partition->new_info.size });

    if (!place.len)
        return (struct write){ 0 };
    if (extent->flaw)
        return (struct write){ .place = place,
                               .run =
                                   run_missing(arena_printf(arena_of(partition), "the %s cannot be computed: %s",
                                                            is_tree ? "hash tree" : "error correction", extent->flaw),
                                               UINT64_MAX) };
    return (struct write){ .place = place,
                           .run = run_data((is_tree ? computed_tree : computed_fec)(partition), 0, UINT64_MAX) };
}

/* The stretches between all starts and ends of writes. */
struct stretch {
    uint64_t start; /* first, as in a range, for sorting */
    size_t write;
    size_t next_open; /* itself while no write has it; else a later stretch */
};

static size_t first_open(struct stretch *stretches, size_t index)
{
    while (stretches[index].next_open != index) {
        stretches[index].next_open = stretches[stretches[index].next_open].next_open;
        index = stretches[index].next_open;
    }
    return index;
}

/* Gives each stretch to the latest write that covers it. The last one only marks the end. */
static struct stretch *share_out(struct assembly *assembly, size_t *count)
{
    struct payload_partition *partition = assembly->partition;
    struct stretch *stretches = ARENA_ARRAY(&assembly->scratch, struct stretch, 2 * assembly->writes.count);

    for (size_t i = 0; i < assembly->writes.count; i++) {
        stretches[2 * i].start = assembly->writes.items[i].place.start;
        stretches[2 * i + 1].start = range_end(assembly->writes.items[i].place);
    }
    vec_sort(stretches, 2 * assembly->writes.count, sizeof *stretches, range_compare);
    *count = 0;
    for (size_t i = 0; i < 2 * assembly->writes.count; i++)
        if (!*count || stretches[i].start != stretches[*count - 1].start) {
            stretches[*count] = (struct stretch){ .start = stretches[i].start, .next_open = *count };
            ++*count;
        }
    for (size_t write = assembly->writes.count; write-- > 0;) {
        const struct range place = assembly->writes.items[write].place;
        uint64_t won = 0;

        FIND_LAST(first, *count, stretches[first].start <= place.start);
        for (size_t i = first_open(stretches, first); stretches[i].start < range_end(place);
             i = first_open(stretches, i)) {
            stretches[i].write = write;
            stretches[i].next_open = i + 1;
            won += stretches[i + 1].start - stretches[i].start;
        }
        if (write >= FIRST_OF_OPERATIONS && won < place.len)
            partition->first_overlap = place;
    }
    return stretches;
}

static struct source *lay_out(struct assembly *assembly, const struct stretch *stretches, size_t count)
{
    struct payload_partition *partition = assembly->partition;
    struct runlist *image = runlist_new(arena_of(partition));

    for (size_t i = 0; i + 1 < count; i++) {
        const struct write *write = &assembly->writes.items[stretches[i].write];
        const struct range place = { stretches[i].start, stretches[i + 1].start - stretches[i].start };
        struct run run = run_skip(write->run, place.start - write->place.start);

        run.len = place.len;
        runlist_add(image, run);
        if (stretches[i].write == UNWRITTEN && !partition->first_unwritten.len)
            partition->first_unwritten = place;
    }
    image->source.read_only = "a payload's partitions are packed and signed, and cannot be edited; extract the image, "
                              "or convert the payload to a super, and edit that";
    return &image->source;
}

static void partition_assemble(struct payload_partition *partition)
{
    struct assembly assembly = { .partition = partition, .has_lost_blocks = partition->damage };
    size_t count = 0;

    partition->outputs = outputs_new(partition);
    partition->is_proven_by_operations = true;
    VEC_PUSH(&assembly.scratch, &assembly.writes, (struct write){ .place = { 0, partition->new_info.size } });
    VEC_PUSH(&assembly.scratch, &assembly.writes, computed_write(partition, &partition->fec));
    VEC_PUSH(&assembly.scratch, &assembly.writes, computed_write(partition, &partition->tree));
    for (size_t i = 0; i < partition->operations.count; i++)
        add_operation(&assembly, i);
    assembly.writes.items[UNWRITTEN].run = unwritten_blocks(&assembly);

    const struct stretch *stretches = share_out(&assembly, &count);
    partition->image = lay_out(&assembly, stretches, count);
    /* What is computed from missing bytes is missing too. */
    for (size_t write = TREE; write >= FEC; write--) {
        struct run *run = &assembly.writes.items[write].run;

        if (run->from && find_missing(partition->image, (write == TREE ? partition->tree : partition->fec).data, run))
            partition->image = lay_out(&assembly, stretches, count);
    }
    partition->is_proven_by_operations &= !partition->first_overlap.len && !partition->first_unwritten.len;
    arena_free(&assembly.scratch);
}

void payload_assemble(struct payload *payload)
{
    const struct format_options *options = document_format_options(payload->layer->document);
    /* To tell what each partition holds takes an operation or two of each, and perhaps the old build. */
    const bool is_withheld = glance_is_on() && payload->blobs_end > 16 * MIB;

    if (payload->is_assembled)
        return;
    payload->is_assembled = true;
    payload->old_slot = options->has_slot ? options->slot : ANY_SLOT;
    payload_companions(payload);
    VEC_EACH (struct payload_partition *const, partition, &payload->partitions) {
        if (is_withheld) {
            glance_note_withheld();
            (*partition)->without_old = GLANCE_REASON;
            (*partition)->image =
                source_of_run(payload->layer->arena, run_missing(GLANCE_REASON, (*partition)->new_info.size));
            continue;
        }
        partition_find_old(*partition);
        partition_assemble(*partition);
    }
}

bool partition_test_hash(struct payload_partition *partition, bool *holds, struct error *err)
{
    struct digest *digest = digest_open("sha256");
    uint8_t found[SHA256_SIZE];
    struct job job;

    if (partition->tree.place.len || partition->fec.place.len)
        outputs_keep(partition->outputs);
    job_begin(&job, arena_printf(arena_of(partition), "Verifying %s", partition->name), partition->image->size);
    const bool ok = source_digest(partition->image, (struct range){ 0, partition->image->size }, &job, digest, err);
    job_end(&job);
    digest_finish(digest, found);
    digest_close(digest);
    *holds = memcmp(found, partition->new_info.hash, sizeof found) == 0;
    return ok;
}
