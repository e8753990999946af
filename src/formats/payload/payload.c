#include "formats/payload/internal.h"

#include "base/job.h"
#include "base/limits.h"
#include "codec/puffin.h"
#include "model/check/fix.h"
#include "model/check/verify.h"
#include "model/edit/edit.h"
#include "model/source/hashing.h"
#include "model/source/source_input.h"
#include "model/tree/image.h"
#include "model/tree/input.h"

static bool has_usual_header(const uint8_t *header)
{
    const uint64_t manifest_size = be64(header + AT_MANIFEST_SIZE);

    return be64(header + AT_VERSION) == MAJOR_VERSION && manifest_size && manifest_size <= LIMIT_MANIFEST &&
           be32(header + AT_SIGNATURE_SIZE) <= UINT16_MAX;
}

static enum match probe_payload(const struct probe *probe)
{
    const size_t wrong = count_differences(probe->head, PAYLOAD_MAGIC, MAGIC_SIZE);

    return !wrong ? MATCH_SURE : wrong == 1 && has_usual_header(probe->head) ? MATCH_DAMAGED : MATCH_NONE;
}

static bool is_payload_at(struct source *source, uint64_t offset)
{
    uint8_t header[HEADER_SIZE];

    return source_read(source, offset, header, sizeof header, NULL) && has_usual_header(header);
}

static void open_payload(struct layer *layer)
{
    const struct payload *payload = layer->state = payload_read(layer);
    const size_t count = payload->partitions.count;

    if (!count)
        layer->failure = payload->damage;
    else
        layer->summary = arena_printf(layer->arena, "%s update of %zu partition%s",
                                      payload->layout.is_partial ? (payload->is_delta ? "partial delta" : "partial")
                                      : payload->is_delta        ? "delta"
                                                                 : "full",
                                      count, text_plural(count));
}

static void list_partitions(struct layer *layer, struct node *parent)
{
    struct payload *payload = layer->state;

    payload_assemble(payload);
    VEC_EACH (struct payload_partition *const, entry, &payload->partitions) {
        struct payload_partition *partition = *entry;
        struct node *node = partition->node = image_add_partition(layer, parent, partition->name, partition->image);
        struct range missing;

        node->index = partition->number;
        node->link.path = arena_printf(layer->arena, "@payload/manifest/partitions/%zu", partition->number);
        source_find_missing(partition->image, (struct range){ 0, node->size }, &missing, &node->image->why_unchecked);
    }
    if (payload->damage)
        parent->failure = payload->damage;
}

static void propose_magic(struct fixes *fixes, const struct finding *finding)
{
    const struct payload *payload = fixes->layer->state;

    if (finding->problem == &payload_problems[PAYLOAD_MAGIC_WRONG] && has_usual_header(payload->header) &&
        !payload->damage)
        fix_write(fixes_add(fixes, EVIDENCE_DERIVED, "write the magic back"), fixes->layer->source, 0, PAYLOAD_MAGIC,
                  MAGIC_SIZE);
}

static bool verify_image_hash(struct payload_partition *partition, struct verification *verification, struct error *err)
{
    struct arena *arena = partition->payload->layer->arena;
    const char *mismatch =
        arena_printf(arena, "the image of %s does not have the SHA-256 that the payload gives", partition->name);
    struct source *read = verification->to_be_read;
    bool holds = false;

    if (!verification_wants(verification, arena_printf(arena, "the SHA-256 of all of %s", partition->name)))
        return true;
    if (verification->is_whole_part && !verification->finds_all && read == partition->image &&
        (read = source_hashing(verification->arena, read, partition->new_info.hash, mismatch))) {
        if (partition->tree.place.len || partition->fec.place.len)
            outputs_keep(partition->outputs);
        verification->to_be_read = read;
        return true;
    }
    if (!partition_test_hash(partition, &holds, err))
        return job_check(err) &&
               error_refuse(err, "the SHA-256 of %s cannot be tested: %s", partition->name, err->text);
    return holds || error_refuse(err, "%s", mismatch);
}

/* Only its data shows that a PUFFDIFF holds one, so its blocks cannot be listed as missing from the start. */
static bool refuse_zucchini(const struct payload_partition *partition, struct error *err)
{
    const struct layer *layer = partition->payload->layer;

    for (size_t i = 0; i < partition->operations.count; i++) {
        const struct install_operation *operation = &partition->operations.items[i];

        if (operation->type == PUFFDIFF && puffin_holds_zucchini(source_input(layer->source), operation->blob))
            return error_refuse(err, "%s holds a ZUCCHINI patch, which is not supported",
                                operation_label(layer->arena, partition, i));
    }
    return true;
}

/* Every read tests the hashes of the operations under it. A whole image is tested against its own hash as well. */
static bool verify(struct layer *layer, struct verification *verification, struct error *err)
{
    struct payload *payload = layer->state;
    const struct node *part = verification->part;

    if (!part || part->layer != layer)
        return true;

    struct payload_partition *partition = payload->partitions.items[part->index];
    const struct source *read = verification->to_be_read;
    const bool is_whole = verification->is_whole_part && (!read || read->size == part->size);
    if (verification->effort != VERIFY_NOTHING && payload_metadata_hash_fails(payload))
        return error_refuse(err, "the payload's manifest fails the METADATA_HASH in payload_properties.txt, unless "
                                 "that file belongs to another payload");
    if (is_whole && !refuse_zucchini(partition, err))
        return false;
    verification->is_covered = partition->is_proven_by_operations || partition->new_info.hash;
    return !partition->new_info.hash || (partition->is_proven_by_operations && !is_whole) ||
           verify_image_hash(partition, verification, err);
}

static bool guard(struct layer *layer, struct edit *edit, struct source *source, struct range range, struct error *err)
{
    (void)layer, (void)source, (void)range, (void)err;
    edit_warn(edit, "a payload's hashes and signatures do not follow a change; a device accepts only the signed bytes");
    return true;
}

struct layer *payload_find(struct node *node, struct error *err)
{
    const struct layer *own = node->image                 ? image_main_layer(node->image)
                              : node->kind == NODE_FOLDER ? node->layer
                                                          : NULL;
    const struct node *member = own && own->format->contents.is_archive ? input_only_package(node->arena, node) : NULL;
    struct image *image = member ? member->image : node->image;
    struct layer *layer = image ? image_layer(image, &payload_format) : NULL;
    const struct payload *payload = layer ? layer->state : NULL;

    if (payload && !payload->damage)
        return layer;
    if (payload)
        error_record(err, "%s", payload->damage);
    else if (image && image->node->read_failure)
        error_record(err, "%s", image->node->read_failure);
    else
        error_record(err, "%s is no payload, and holds none (it is: %s)", node->name,
                     node_is_data(node) ? node_content_name(node->arena, node) : "a structure");
    return NULL;
}

const struct payload_layout *payload_layout(const struct layer *layer)
{
    return &((const struct payload *)layer->state)->layout;
}

static const struct record *const records[] = { &payload_header_record, NULL };
static const struct signature signatures[] = { { .len = MAGIC_SIZE, .bytes = PAYLOAD_MAGIC }, { 0 } };

const struct format payload_format = {
    .name = "payload",
    .title = "A/B update payload",
    .help =
        "The update of a device with two slots. Its manifest lists operations, each of which makes some blocks of a "
        "partition: from compressed data in a full update, and also from the old build's blocks in a delta.",
    .role = ROLE_CONTENT,
    .records = records,
    .open = open_payload,
    .describe = payload_describe,
    .detection.magic_words = "Android update payload",
    .detection.usual_name = "payload*.bin",
    .detection.probe = probe_payload,
    .detection.signatures = signatures,
    .detection.is_instance_at = is_payload_at,
    .contents.list = list_partitions,
    .contents.is_package = true,
    .checking.problems = payload_problems,
    .checking.problem_count = PAYLOAD_PROBLEM_COUNT,
    .checking.check = payload_check,
    .checking.propose = propose_magic,
    .reading.verify = verify,
    .editing.guard = guard,
};
