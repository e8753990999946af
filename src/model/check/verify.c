#include "model/check/verify.h"

#include "base/job.h"
#include "base/text.h"
#include "model/tree/parts.h"

struct verification verification_for(const struct document *document, struct arena *arena, bool force,
                                     string_list *warnings)
{
    return (struct verification){ .effort = document_options(document)->no_verify ? VERIFY_NOTHING : VERIFY_FULLY,
                                  .force = force,
                                  .reads = read_watch_start(),
                                  .arena = arena,
                                  .warnings = warnings,
                                  .finds_all = force };
}

bool verification_wants(struct verification *verification, const char *what)
{
    if (verification->effort == VERIFY_IF_FREE && !verification->skipped)
        verification->skipped = what;
    return verification->effort == VERIFY_FULLY;
}

void verification_warn(struct verification *verification, const char *text)
{
    if (!verification->warnings)
        return;
    VEC_EACH (const char *const, warning, verification->warnings)
        if (text_equal(*warning, text))
            return;
    VEC_PUSH(verification->arena, verification->warnings, arena_string(verification->arena, text));
}

static bool go_on_despite(struct verification *verification, const struct error *doubt, struct error *err)
{
    const char *failed_read = read_watch_failure(verification->reads);
    struct error unread;

    /* Whatever a format has made of it, the bytes are not known to be wrong. They could not be tested. */
    if (failed_read && !job_is_cancelled()) {
        error_record_refusal(&unread, "%s, so what is stored with those bytes is not verified", failed_read);
        doubt = &unread;
    }
    if (!verification->force || doubt->remedy != REMEDY_FORCE)
        return error_set_with(err, doubt->remedy, "%s", doubt->text);
    verification_warn(verification, doubt->text);
    return true;
}

bool source_verify(struct source *source, struct verification *verification, struct error *err)
{
    const struct file *file = file_of(source);
    const struct source *previous = NULL;
    struct error doubt;

    if (file)
        return !file->verify || file->verify(file->context, verification, &doubt) ||
               go_on_despite(verification, &doubt, err);
    for (uint64_t at = 0; source->ops->map && at < source->size;) {
        const struct run run = source_map(source, at);

        at += run.len;
        if (run.kind != RUN_DATA || run.from == previous)
            continue;
        previous = run.from;
        if (!source_verify(run.from, verification, err))
            return false;
    }
    return true;
}

bool layer_verify(struct layer *layer, struct verification *verification, struct error *err)
{
    struct error doubt;

    return !layer->format->reading.verify || layer->format->reading.verify(layer, verification, &doubt) ||
           go_on_despite(verification, &doubt, err);
}

/* Each file tests its own checksum, or else asks whatever it is stored in. */
static bool verify_files(struct image *image, struct verification *verification, struct error *err)
{
    struct source *innermost = image->node->source;
    size_t first = 0;

    for (size_t i = 0; i < image->layers.count; i++) {
        struct source *inner = image->layers.items[i]->inner;

        if (inner && file_of(inner) && file_of(inner)->verify) {
            innermost = inner;
            first = i + 1;
        }
    }
    if (file_of(innermost) && !source_verify(innermost, verification, err))
        return false;
    for (size_t i = first; i < image->layers.count; i++) {
        const struct layer *layer = image->layers.items[i];

        VEC_EACH (struct source *const, other, &layer->other_sources)
            if (layer->format->role == ROLE_WRAPPER && file_of(*other) && !file_of(*other)->is_packed &&
                !source_verify(*other, verification, err))
                return false;
    }
    return true;
}

static bool check_mappings(struct image *image, struct verification *verification, struct error *err)
{
    struct error doubt;

    if (image->unproven && !error_refuse(&doubt, "%s", image->unproven) && !go_on_despite(verification, &doubt, err))
        return false;
    for (size_t i = 0; i < image->layers.count; i++) {
        struct layer *layer = image->layers.items[i];

        if (layer->format->reading.check_mapping && !layer->format->reading.check_mapping(layer, &doubt) &&
            !go_on_despite(verification, &doubt, err))
            return false;
    }
    return true;
}

/* Files that something else has covered still report the damage that they know of. */
static bool verify_image(struct image *image, struct verification *verification, bool is_covered, struct error *err)
{
    const enum verify_effort effort = verification->effort;

    verification->is_covered = false;
    if (!image_source(image, err) || !check_mappings(image, verification, err))
        return false;
    for (size_t i = image->layers.count; i-- > 0;)
        if (!layer_verify(image->layers.items[i], verification, err))
            return false;
    if (is_covered || verification->is_covered)
        verification->effort = VERIFY_NOTHING;

    const bool ok = verify_files(image, verification, err);
    verification->effort = effort;
    return ok;
}

bool image_verify(struct image *image, struct verification *verification, struct error *err)
{
    verification->part = NULL;
    return verify_image(image, verification, false, err);
}

/* A wrapper, a table or a checksum on the way to the node may have been taken for less than it is. */
static bool check_reads(const struct node *node, struct verification *verification, struct error *err)
{
    const char *failure =
        read_watch_failure(verification->reads) ? read_watch_failure(verification->reads) : node_failed_read(node);
    struct error doubt;

    if (!failure)
        return true;
    error_record_refusal(&doubt, "%s, so what lies behind those bytes is unproven", failure);
    return go_on_despite(verification, &doubt, err);
}

bool node_verify(struct node *node, struct verification *verification, struct error *err)
{
    bool is_in_member = false;

    verification->part = NULL;
    for (const struct node *above = node; above; above = above->parent) {
        struct image *image = above->image || above == node ? above->image : above->inner;

        if (!image)
            continue;
        verification->is_whole = above == node;
        /* A wrapper's own structure is what is stored, and needs no proof. */
        if ((node_is_data(node) || node->layer->image != image || node->layer->format->role != ROLE_WRAPPER) &&
            !verify_image(image, verification, is_in_member, err))
            return false;
        verification->part = above;
        verification->is_whole_part = above == node;
        is_in_member |= above->kind == NODE_MEMBER && !node_is_part(above);
    }
    return job_check(err) && check_reads(node, verification, err);
}
