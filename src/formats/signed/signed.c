#include "formats/signed/signed.h"

#include "formats/registry.h"
#include "model/edit/edit.h"
#include "model/tree/detect.h"
#include "model/tree/layer_cache.h"

struct envelope {
    const char *vendor;
    struct range payload;
    uint64_t length_field; /* where the header states the payload's length; 0 if it does not */
};

/* These headers are known only from reports, so one counts only if its payload is recognised where it should be. */
static bool holds_known_image(struct source *source, struct range payload)
{
    struct arena arena = { 0 };
    const struct probe probe = { .source = source_slice(&arena, source, payload.start, payload.len) };
    const struct detection detection = detection_start(&arena, formats_registry(), probe);
    const bool nested = memcmp(detection.head, "SSSS", 4) == 0 || memcmp(detection.head, "BFBF", 4) == 0 ||
                        memcmp(detection.head, "MOT", 3) == 0;
    const bool known =
        payload.start && payload.len && !nested &&
        (detection_find(&detection, ROLE_WRAPPER, MATCH_SURE) || detection_find(&detection, ROLE_CONTENT, MATCH_SURE));

    arena_free(&arena);
    return known;
}

static struct range rest_from(const struct source *source, uint64_t start)
{
    return (struct range){ start, sub_floored(source->size, start) };
}

static bool find_envelope(struct source *source, struct envelope *envelope)
{
    struct envelope candidates[2] = { 0 };

    if (source_has(source, 0, "MOT", 3)) {
        candidates[0] = (struct envelope){ .vendor = "Motorola", .payload = rest_from(source, 128 * KIB) };
        candidates[1] =
            (struct envelope){ .vendor = "Motorola", .payload = rest_from(source, source_le(source, 24, 4)) };
    } else if (source_has(source, 0, "SSSS", 4)) {
        candidates[0] =
            (struct envelope){ .vendor = "MediaTek", .payload = { 64, source_le(source, 60, 4) }, .length_field = 60 };
    } else if (source_has(source, 0, "BFBF", 4)) {
        candidates[0] = (struct envelope){ .vendor = "MediaTek", .payload = rest_from(source, 0x4040) };
    }
    for (size_t i = 0; i < COUNT_OF(candidates); i++)
        if (candidates[i].vendor && holds_known_image(source, candidates[i].payload)) {
            *envelope = candidates[i];
            return true;
        }
    return false;
}

static enum match probe_signed(const struct probe *probe)
{
    struct envelope envelope;

    return find_envelope(probe->source, &envelope) ? MATCH_SURE : MATCH_NONE;
}

struct signed_image {
    struct source payload;
    struct envelope envelope;
    struct source *outer;
    uint64_t outer_size; /* when the envelope was found */
};

/* The header and the signature keep their lengths, so the payload grows as the file does. */
static void measure_payload(struct signed_image *image)
{
    const uint64_t size = sub_floored(image->envelope.payload.len + image->outer->size, image->outer_size);

    /* Only an edit changes it. At any other time a worker may be reading it. */
    if (image->payload.size != size)
        image->payload.size = size;
}

static struct run map_payload(struct source *source, uint64_t offset)
{
    const struct signed_image *image = (const struct signed_image *)source;

    return run_data(image->outer, image->envelope.payload.start + offset, source->size - offset);
}

/* A sparse payload changes its length when it gains chunks. */
static bool splice_payload(struct source *source, struct edit *edit, struct range replaced, struct source *content,
                           struct error *err)
{
    struct signed_image *image = (struct signed_image *)source;
    const uint64_t field = image->envelope.length_field, size = source->size - replaced.len + content->size;
    uint8_t length[4];

    if (field && size > UINT32_MAX)
        return error_set(err, "a %s header cannot describe more than 4G", image->envelope.vendor);
    replaced.start += image->envelope.payload.start;
    if (!edit_splice(edit, image->outer, replaced, content, err))
        return false;
    measure_payload(image);
    put_le(length, sizeof length, size);
    return !field || edit_write(edit, image->outer, field, length, sizeof length, err);
}

static void *find_signed_image(struct layer *layer)
{
    static const struct source_ops ops = { .map = map_payload, .splice = splice_payload };
    struct envelope envelope;

    if (!find_envelope(layer->source, &envelope))
        return NULL;

    const struct signed_image image = { .payload = { .ops = &ops, .name = "payload" },
                                        .envelope = envelope,
                                        .outer = layer->source,
                                        .outer_size = layer->source->size };
    return arena_copy(document_arena(layer->document), &image, sizeof image);
}

static void open_signed(struct layer *layer)
{
    /* Once found it stays, so that an edit which breaks the payload's magic does not hide the payload. */
    struct signed_image *image = layer_cache(layer, find_signed_image);

    if (image)
        measure_payload(image);
    layer->state = image;
    layer->inner = image ? &image->payload : NULL;
    layer->summary = image ? image->envelope.vendor : NULL;
    layer->failure = image ? NULL : "no known image lies behind a Motorola or MediaTek header here";
}

static void describe_signed(struct node *node)
{
    struct signed_image *image = node->context;

    if (!image)
        return;

    const struct range payload = { image->envelope.payload.start, image->payload.size },
                       signature = rest_from(node->source, range_end(payload));
    node_add_span(node, "header", 0, payload.start, "The vendor's header. Its fields are not published.");
    node_add_span(node, "payload", payload.start, payload.len, "The image itself.")->link =
        (struct link){ .source = &image->payload };
    if (signature.len)
        node_add_span(node, "signature", signature.start, signature.len, "The vendor's signature over the payload.");
}

static bool guard_signed(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                         struct error *err)
{
    (void)source, (void)range, (void)err;
    edit_warn(edit, "the %s signature no longer matches, and a locked bootloader will reject the image",
              layer->summary ? layer->summary : "vendor's");
    return true;
}

const struct format signed_image_format = {
    .name = "signed",
    .title = "vendor-signed image",
    .help = "Motorola and MediaTek put a header in front of an image, and a signature in it or behind it. The image "
            "inside is unchanged.",
    .role = ROLE_WRAPPER,
    .open = open_signed,
    .describe = describe_signed,
    .detection.probe = probe_signed,
    .editing.guard = guard_signed,
};
