#include "model/check/fix.h"

#include "base/job.h"
#include "model/check/recover.h"
#include "model/edit/edit.h"

const char *evidence_name(enum evidence evidence)
{
    static const char *const names[] = { "proven", "derived", "guessed", "recomputed" };

    return names[evidence];
}

struct fix *fixes_add(struct fixes *fixes, enum evidence evidence, const char *format, ...)
{
    struct fix *fix = ARENA_NEW(fixes->arena, struct fix);
    va_list args;

    va_start(args, format);
    *fix = (struct fix){ .evidence = evidence,
                         .title = arena_vprintf(fixes->arena, format, args),
                         .arena = fixes->arena,
                         .layer = fixes->layer };
    va_end(args);

    VEC_PUSH(fixes->arena, &fixes->list, fix);
    struct fix **list = fixes->list.items;
    for (size_t i = fixes->list.count - 1; i > 0 && list[i - 1]->evidence > evidence; i--) {
        list[i] = list[i - 1];
        list[i - 1] = fix;
    }
    return fix;
}

void fix_splice(struct fix *fix, struct source *source, struct range replaced, const void *bytes, size_t len)
{
    VEC_PUSH(fix->arena, &fix->patches, (struct patch){ source, replaced, arena_copy(fix->arena, bytes, len), len });
}

void fix_write(struct fix *fix, struct source *source, uint64_t offset, const void *bytes, size_t len)
{
    fix_splice(fix, source, (struct range){ offset, len }, bytes, len);
}

void fix_write_le(struct fix *fix, struct source *source, uint64_t offset, size_t size, uint64_t value)
{
    uint8_t bytes[8];

    put_le(bytes, size, value);
    fix_write(fix, source, offset, bytes, size);
}

void fix_copy(struct fix *fix, struct range from, uint64_t to)
{
    const uint8_t *bytes = source_load(fix->arena, fix->layer->source, from.start, from.len);

    if (bytes)
        fix_write(fix, fix->layer->source, to, bytes, (size_t)from.len);
}

static uint64_t offset_of_covered(const struct coverage *coverage, size_t position)
{
    size_t i = 0;

    for (; position >= coverage->ranges[i].len; i++)
        position -= (size_t)coverage->ranges[i].len;
    return coverage->ranges[i].start + position;
}

/* Equal copies would each repeat the same long search, so its result is kept with the document. */
static struct recovery search_once(struct fixes *fixes, const struct checksum *checksum, uint8_t *bytes, size_t len,
                                   const uint8_t *stored)
{
    struct document *document = fixes->layer->document;
    uint8_t key[2 * SHA256_SIZE];

    if (checksum->rule->digest != checksum_sha256)
        return recover_byte(checksum, bytes, len, stored);
    digest_sha256(bytes, len, key);
    memcpy(key + SHA256_SIZE, stored, SHA256_SIZE);

    void **known = dict_slot_of_bytes(&document_tree(document)->byte_searches, key, sizeof key);
    const struct recovery found =
        *known ? *(const struct recovery *)*known : recover_byte(checksum, bytes, len, stored);
    if (!*known && !job_is_cancelled())
        *known = arena_copy(document_arena(document), &found, sizeof found);
    return found;
}

static void propose_single_byte(struct fixes *fixes, const struct checksum *checksum,
                                const struct checksum_result *result)
{
    const struct coverage coverage = checksum_coverage(checksum);
    const size_t size = checksum->rule->size;
    size_t len = 0;
    uint8_t *bytes = checksum->rule->digest ? checksum_covered_bytes(fixes->arena, checksum, &coverage, &len) : NULL;

    if (!bytes)
        return;

    const struct recovery found = search_once(fixes, checksum, bytes, len, result->stored);
    const enum evidence evidence = found.proven ? EVIDENCE_PROVEN : EVIDENCE_GUESSED;
    if (found.where == RECOVERED_IN_DIGEST) {
        fix_write(fixes_add(fixes, evidence, "correct the one wrong byte in the stored checksum itself"),
                  checksum->source, checksum->field, result->computed, size);
    } else if (found.where == RECOVERED_IN_DATA) {
        const uint64_t offset = offset_of_covered(&coverage, found.position);

        if (!range_holds((struct range){ checksum->field, size }, offset))
            fix_write(fixes_add(fixes, evidence, "the checksum matches if byte 0x%" PRIx64 " is %02x (now %02x)",
                                offset, found.value, bytes[found.position]),
                      checksum->source, offset, &found.value, 1);
    }
}

const char *layer_mapping_doubt(struct layer *layer)
{
    const struct format *format = layer->format;
    const struct read_watch watch = read_watch_start();
    struct check check = { .arena = layer->arena, .layer = layer };

    if (layer->mapping_judged || !format->checking.check)
        return layer->mapping_doubt;
    format->checking.check(&check);
    VEC_EACH (const struct finding, finding, &check.findings)
        if (!layer->mapping_doubt && (format->evidence.doubts_mapping ? format->evidence.doubts_mapping(finding)
                                                                      : finding->problem->severity == SEVERITY_ERROR))
            layer->mapping_doubt = arena_printf(
                layer->arena, "%s at %s comes first: until it is repaired, this may be read from the wrong place",
                finding->problem->id, finding->path);
    layer->mapping_judged = read_watch_check(watch, NULL);
    return layer->mapping_doubt;
}

/* The outermost doubt about the tables and wrappers through which the image is seen, leaving out those from `own` on.
 */
static const char *doubt_around(const struct image *image, const struct layer *own)
{
    const struct node *node = image->node;
    const char *doubt = node->parent ? doubt_around(node_image(node->parent), node->layer) : NULL;

    for (size_t i = 0; !doubt && image->made_from && i < image->made_from->layers.count; i++)
        if (image->made_from->layers.items[i]->format->role == ROLE_WRAPPER)
            doubt = layer_mapping_doubt(image->made_from->layers.items[i]);

    if (!doubt && node->layer)
        doubt = layer_mapping_doubt(node->layer);
    for (size_t i = 0; !doubt && i < image->layers.count && image->layers.items[i] != own; i++)
        if (image->layers.items[i]->format->role == ROLE_WRAPPER)
            doubt = layer_mapping_doubt(image->layers.items[i]);
    return doubt;
}

const char *layer_doubt_around(const struct layer *layer)
{
    return doubt_around(layer->image, layer);
}

static struct fixes propose_fixes(struct arena *arena, const struct finding *finding)
{
    struct fixes fixes = { .arena = arena, .layer = finding->layer };
    const struct checksum *checksum = finding->checksum;

    if (!finding->layer)
        return fixes;
    fixes.waits_for = layer_doubt_around(finding->layer);
    if (fixes.waits_for)
        return fixes;

    struct layer *table = finding->layer->image->node->layer;
    fixes.size_is_unchecked =
        table && table->format->evidence.is_unchecked && table->format->evidence.is_unchecked(table);
    if (finding->layer->format->checking.propose)
        finding->layer->format->checking.propose(&fixes, finding);

    const struct checksum_result result = checksum ? checksum_evaluate(checksum, true) : (struct checksum_result){ 0 };
    if (!checksum || result.state != CHECKSUM_BAD)
        return fixes;
    if (!fixes.list.count || fixes.list.items[0]->evidence != EVIDENCE_PROVEN)
        propose_single_byte(&fixes, checksum, &result);

    struct fix *fix = fixes_add(&fixes, EVIDENCE_RECOMPUTE, "recompute the checksum over the bytes as they are");
    fix->note = "If those bytes are damaged, nothing will show it any more.";
    fix_write(fix, checksum->source, checksum->field, result.computed, checksum->rule->size);
    return fixes;
}

static bool apply_patch(struct edit *edit, const struct patch *patch, struct error *err)
{
    if (patch->len == patch->replaced.len)
        return edit_write(edit, patch->source, patch->replaced.start, patch->bytes, patch->len, err);
    edit_note(edit, "%s: %zu bytes replace %" PRIu64 " at 0x%" PRIx64,
              patch->source->name ? patch->source->name : "image", patch->len, patch->replaced.len,
              patch->replaced.start);
    return edit_splice(edit, patch->source, patch->replaced, source_memory(edit_arena(edit), patch->bytes, patch->len),
                       err);
}

struct fixes fixes_for(struct arena *arena, const struct finding *finding)
{
    const struct read_watch watch = read_watch_start();
    struct fixes fixes = propose_fixes(arena, finding);

    /* The evidence may have been an unreadable sector, taken for zeros. */
    if (read_watch_failure(watch)) {
        fixes.list.count = 0;
        fixes.waits_for = arena_string(arena, read_watch_failure(watch));
    }
    return fixes;
}

bool fix_apply(const struct fix *fix, struct error *err)
{
    struct edit *edit = edit_begin(fix->layer->document, "repair %s (%s): %s", fix->layer->path,
                                   evidence_name(fix->evidence), fix->title);
    bool ok = true;

    edit_leave_twins(edit);
    /* A recomputed checksum may itself lie under a valid one, which has to follow. */
    if (fix->evidence != EVIDENCE_RECOMPUTE)
        edit_bypass(edit, fix->layer);
    for (size_t i = 0; ok && i < fix->patches.count; i++)
        ok = apply_patch(edit, &fix->patches.items[i], err);
    if (fix->note)
        edit_warn(edit, "%s", fix->note);
    return edit_finish(edit, ok, err);
}
