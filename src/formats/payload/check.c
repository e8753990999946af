/* A payload's findings. A quick check reads only the manifest; a thorough one tests every hash. */
#include "base/units.h"
#include "base/workers.h"
#include "codec/puffin.h"
#include "formats/payload/internal.h"
#include "model/source/source_input.h"
#include "model/tree/image.h"

#define REFUSED "The device refuses the update, and stays on its build."
#define DOWNLOAD_AGAIN "Download the update again."

const struct problem payload_problems[PAYLOAD_PROBLEM_COUNT] = {
    [PAYLOAD_MAGIC_WRONG] = { "payload.magic", SEVERITY_ERROR, REFUSED, "repair writes the magic back." },
    [PAYLOAD_VERSION] = { "payload.version", SEVERITY_ERROR, REFUSED,
                          "Version 1 is not supported here. Any other number is damage: set it to 2." },
    [PAYLOAD_MANIFEST] = { "payload.manifest", SEVERITY_ERROR, REFUSED,
                           "Download the update again. What comes before the damage can still be extracted." },
    [PAYLOAD_CUT_OFF] = { "payload.cut_off", SEVERITY_ERROR, REFUSED,
                          "Download the update again. The partitions before the cut can still be extracted." },
    [PAYLOAD_NAME] = { "payload.name", SEVERITY_WARNING, "The device finds no partition of that name.",
                       "It is listed and extracted under a harmless name." },
    [PAYLOAD_OPERATION] = { "payload.operation", SEVERITY_ERROR, REFUSED, DOWNLOAD_AGAIN },
    [PAYLOAD_COVERAGE] = { "payload.coverage", SEVERITY_WARNING,
                           "None, if the image still has its hash. Android's own generator writes each block once.",
                           "An export tests the image's hash, which decides." },
    [PAYLOAD_UNSUPPORTED] = { "payload.unsupported", SEVERITY_WARNING, "None: the device can apply it.",
                              "This is no damage. Files that lie in other blocks can be read; for the whole image, "
                              "take the build's full update." },
    [PAYLOAD_BLOB_HASH] = { "payload.blob_hash", SEVERITY_ERROR, REFUSED, DOWNLOAD_AGAIN },
    [PAYLOAD_IMAGE_HASH] = { "payload.image_hash", SEVERITY_ERROR,
                             "The device writes the other slot, finds it wrong, and stays on its build.",
                             DOWNLOAD_AGAIN },
    [PAYLOAD_NEEDS_OLD] = { "payload.needs_source", SEVERITY_WARNING, "Only a device that runs that build accepts it.",
                            "Its images can be read with those of the old build.", REMEDY_OLD_IMAGE },
    [PAYLOAD_WRONG_OLD] = { "payload.wrong_source", SEVERITY_ERROR, "A device with this old image refuses the update.",
                            "The old images must be those of the right build, and unchanged: not rooted, and never "
                            "mounted for writing.",
                            REMEDY_OLD_IMAGE },
    [PAYLOAD_SIGNATURE] = { "payload.signature", SEVERITY_ERROR, REFUSED,
                            "Download the update again, unless it was signed with another key than this one." },
    [PAYLOAD_UNSIGNED] = { "payload.unsigned", SEVERITY_NOTE, "A device that has keys for updates refuses it.",
                           "Its images can be extracted and flashed all the same." },
    [PAYLOAD_NO_KEY] = { "payload.signature_unchecked", SEVERITY_NOTE,
                         "The device tests them with the keys in its own otacerts.zip.",
                         "The update's zip has the certificate.", REMEDY_CERTIFICATE },
    [PAYLOAD_PROPERTIES] = { "payload.properties", SEVERITY_ERROR, REFUSED, DOWNLOAD_AGAIN },
};

static const char *path_in(struct check *check, const struct payload_partition *partition, const char *rest)
{
    return check_path(check, "manifest/partitions/%zu%s%s", partition->number, *rest ? "/" : "", rest);
}

static const char *path_of_operation(struct check *check, const struct payload_partition *partition, size_t index)
{
    return path_in(check, partition, check_path(check, "operations/%zu", index));
}

/* The operations of a partition that have one fault make one finding. */
struct tally {
    size_t count, first;
};

static void count(struct tally *tally, size_t index, bool applies)
{
    if (applies && !tally->count++)
        tally->first = index;
}

static void report(struct check *check, size_t problem, const struct payload_partition *partition, struct tally tally,
                   const char *text)
{
    if (tally.count)
        check_report(check, &payload_problems[problem], path_of_operation(check, partition, tally.first), "%s%s %s",
                     operation_label(check->arena, partition, tally.first),
                     tally.count > 1 ? arena_printf(check->arena, ", the first of %zu,", tally.count) : "", text);
}

static void check_coverage(struct check *check, const struct payload_partition *partition)
{
    const struct range twice = partition->first_overlap, never = partition->first_unwritten;

    if (twice.len)
        check_report(check, &payload_problems[PAYLOAD_COVERAGE], path_in(check, partition, "operations"),
                     "blocks within 0x%" PRIx64 " to 0x%" PRIx64 " of %s are written twice; the later operation counts",
                     twice.start, range_end(twice) - 1, partition->name);
    if (never.len)
        check_report(check, &payload_problems[PAYLOAD_COVERAGE], path_in(check, partition, ""),
                     "no operation writes bytes 0x%" PRIx64 " to 0x%" PRIx64 " of %s; they are taken %s", never.start,
                     range_end(never) - 1, partition->name,
                     partition->old_info.is_given ? "from the old image" : "as zeros");
}

static void check_entry(struct check *check, const struct payload_partition *partition)
{
    struct tally flawed = { 0 }, unsupported = { 0 };

    if (partition->has_odd_name)
        check_report(check, &payload_problems[PAYLOAD_NAME], path_in(check, partition, ""),
                     "the name of partition %zu (%s) is empty, taken already, or no plain file name", partition->number,
                     partition->name);
    if (partition->damage)
        check_report(check, &payload_problems[PAYLOAD_MANIFEST], path_in(check, partition, ""),
                     "the entry of %s is damaged: %s", partition->name, partition->damage);
    for (size_t i = 0; i < partition->operations.count; i++) {
        const struct install_operation *operation = &partition->operations.items[i];

        count(&flawed, i, operation->flaw);
        count(&unsupported, i, !operation->flaw && !operation_is_supported(operation->type));
    }
    if (flawed.count)
        report(check, PAYLOAD_OPERATION, partition, flawed,
               arena_printf(check->arena, "is damaged: %s", partition->operations.items[flawed.first].flaw));
    report(check, PAYLOAD_UNSUPPORTED, partition, unsupported, "is not supported");
    if (partition->tree.flaw || partition->fec.flaw)
        check_report(check, &payload_problems[PAYLOAD_MANIFEST],
                     path_in(check, partition, partition->tree.flaw ? "hash_tree_extent" : "fec_extent"),
                     "the %s of %s cannot be computed: %s", partition->tree.flaw ? "hash tree" : "error correction",
                     partition->name, partition->tree.flaw ? partition->tree.flaw : partition->fec.flaw);
    if (!partition->damage && !flawed.count)
        check_coverage(check, partition);
}

enum { BLOB_FAILS = 1, SOURCE_FAILS = 2, HOLDS_ZUCCHINI = 4 };

struct hash_pass {
    const struct payload_partition *partition;
    struct job job;
    uint8_t *faults; /* for each operation */
};

/* Bytes that are missing have a finding of their own, and a read that fails is noticed by whoever checks. */
static bool test_hashes(void *context, size_t index, struct error *err)
{
    struct hash_pass *pass = context;
    const struct payload_partition *partition = pass->partition;
    const struct install_operation *operation = &partition->operations.items[index];
    struct source *payload = partition->payload->layer->source;
    bool holds = false;

    if (operation->flaw)
        return true;
    if (operation->blob.len && operation->blob_hash && operation_test_blob(partition, index, &holds, NULL) && !holds)
        pass->faults[index] |= BLOB_FAILS;
    if (partition->old && operation->source_size && operation->source_hash &&
        operation_test_source(partition, index, partition->old, &holds, NULL) && !holds)
        pass->faults[index] |= SOURCE_FAILS;
    if (operation->type == PUFFDIFF && !pass->faults[index] &&
        puffin_holds_zucchini(source_input(payload), operation->blob))
        pass->faults[index] |= HOLDS_ZUCCHINI;
    return job_advance(&pass->job, operation->blob.len, err);
}

/* Returns why the image cannot be made, or NULL. */
static const char *check_operations(struct check *check, const struct payload_partition *partition)
{
    struct hash_pass pass = { .partition = partition,
                              .faults = arena_alloc(check->arena, partition->operations.count) };
    struct tally blobs = { 0 }, sources = { 0 }, zucchini = { 0 };
    uint64_t total = 0;
    struct error err;

    VEC_EACH (const struct install_operation, operation, &partition->operations)
        total = add_capped(total, operation->blob.len);
    job_begin(&pass.job, arena_printf(check->arena, "Checking the data of %s", partition->name), total);
    job_parallel(&pass.job, partition->operations.count, test_hashes, &pass, &err);
    job_end(&pass.job);
    for (size_t i = 0; i < partition->operations.count; i++) {
        count(&blobs, i, pass.faults[i] & BLOB_FAILS);
        count(&sources, i, pass.faults[i] & SOURCE_FAILS);
        count(&zucchini, i, pass.faults[i] & HOLDS_ZUCCHINI);
    }
    report(check, PAYLOAD_BLOB_HASH, partition, blobs, "has data that fails its SHA-256");
    report(check, PAYLOAD_UNSUPPORTED, partition, zucchini, "holds a ZUCCHINI patch, which is not supported");
    if (sources.count)
        report(check, PAYLOAD_WRONG_OLD, partition, sources,
               arena_printf(check->arena, "finds other bytes in %s than it was made from; it needs %s",
                            partition->old_name, needed_build(check->arena, partition)));
    return blobs.count      ? "some of its data is damaged"
           : sources.count  ? "the old image is the wrong one"
           : zucchini.count ? "a ZUCCHINI patch is not supported"
                            : NULL;
}

static void check_hashes(struct check *check, struct payload_partition *partition)
{
    struct image *image = partition->node->image;
    const char *fault = check_operations(check, partition);
    bool holds = true;
    struct error err;

    if (!fault && !image->why_unchecked && partition->new_info.hash && !partition_test_hash(partition, &holds, &err)) {
        fault = "an operation fails";
        if (!job_is_cancelled())
            check_report(check, &payload_problems[PAYLOAD_OPERATION], path_in(check, partition, ""), "%s", err.text);
    } else if (!holds) {
        check_report(check, &payload_problems[PAYLOAD_IMAGE_HASH], path_in(check, partition, "new_partition_info/hash"),
                     "the image of %s does not have the SHA-256 that the manifest gives", partition->name);
    }
    if (fault && !image->why_unchecked && !job_is_cancelled())
        image->why_unchecked = fault;
}

/* In a chain, the old image may itself be waiting for an older one. */
static bool find_awaited(struct source *image, const char **why)
{
    struct range missing;

    return source_find_missing(image, (struct range){ 0, image->size }, &missing, why) &&
           source_resolve(image, missing.start, 1).remedy == REMEDY_OLD_IMAGE;
}

static void check_old_build(struct check *check, const struct payload *payload)
{
    const bool is_given = document_format_options(check->layer->document)->old_image;

    VEC_EACH (struct payload_partition *const, entry, &payload->partitions) {
        const struct payload_partition *partition = *entry;
        const char *why = NULL;
        uint64_t needed = 0;

        VEC_EACH (const struct install_operation, operation, &partition->operations)
            needed = max_u64(needed, operation->flaw ? 0 : min_u64(operation->source_end, partition->old_info.size));
        if (partition->old && partition->old->size < needed)
            check_report(check, &payload_problems[PAYLOAD_WRONG_OLD], path_in(check, partition, ""),
                         "%s has %s, and the update reads %s of it; it needs %s", partition->old_name,
                         EXACT_TEXT(partition->old->size), EXACT_TEXT(needed), needed_build(check->arena, partition));
        if (partition->old && find_awaited(partition->image, &why)) {
            check_report(check, &payload_problems[PAYLOAD_NEEDS_OLD], path_in(check, partition, ""),
                         "blocks of %s are missing: %s", partition->name, why);
            return;
        }
        if (!partition->needs_old || partition->old)
            continue;
        check_report(check, &payload_problems[payload->old_failure ? PAYLOAD_WRONG_OLD : PAYLOAD_NEEDS_OLD],
                     path_in(check, partition, ""), "%s", partition->without_old);
        if (!is_given || payload->old_failure)
            return;
    }
}

/* False if it is cut off. */
static bool check_length(struct check *check, const struct payload *payload)
{
    const struct range signature = payload->payload_signature;
    const uint64_t needed = max_u64(payload->blobs_end, signature.len ? range_end(signature) : 0);
    struct range missing;
    const char *why = NULL;

    if (!source_find_missing(check->layer->source, (struct range){ 0, needed }, &missing, &why))
        return true;
    check_report(check, &payload_problems[PAYLOAD_CUT_OFF], "header",
                 "the payload needs %s, and lacks the bytes from 0x%" PRIx64 ": %s", EXACT_TEXT(needed), missing.start,
                 why);
    return false;
}

void payload_check(struct check *check)
{
    struct payload *payload = check->layer->state;

    if (count_differences(payload->header, PAYLOAD_MAGIC, MAGIC_SIZE))
        check_report(check, &payload_problems[PAYLOAD_MAGIC_WRONG], "header/magic",
                     "the magic is 0x%08" PRIx32 ", not \"CrAU\"", be32(payload->header));
    if (payload->damage)
        check_report(check,
                     &payload_problems[payload->is_cut_off_in_manifest                       ? PAYLOAD_CUT_OFF
                                       : be64(payload->header + AT_VERSION) != MAJOR_VERSION ? PAYLOAD_VERSION
                                                                                             : PAYLOAD_MANIFEST],
                     payload->damaged_path, "%s", payload->damage);
    if (!payload->metadata || payload->is_cut_off_in_manifest)
        return;
    node_count(check->layer->image->node);
    payload_check_signed(check, check_length(check, payload));
    check_old_build(check, payload);
    VEC_EACH (struct payload_partition *const, partition, &payload->partitions) {
        if (!(*partition)->node)
            continue;
        check_entry(check, *partition);
        if (check->thorough && !job_is_cancelled())
            check_hashes(check, *partition);
    }
}
