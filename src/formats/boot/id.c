/* The id of versions 0 to 2: a hash over each part and its length. Tools differ in the recipe. */
#include "formats/boot/internal.h"
#include "formats/head.h"
#include "model/source/copy.h"

enum { ID_SIZE = 32, LENGTH_SIZE = 4 };

/* A recipe is a set of these. */
enum {
    USES_SHA256 = 1,
    /* The length of the old vendor device tree follows `second` even when it is 0, as in LineageOS. */
    COUNTS_ABSENT_TREE = 2,
    /* That tree is left out, though it is there. */
    OMITS_OLD_TREE = 4,
    NO_RECIPE = 8,
};

static bool is_old_tree(const struct boot_layout *layout, const struct boot_part *part)
{
    return layout->version == 0 && text_equal(part->name, "dtb");
}

static bool has_old_tree(const struct boot_layout *layout)
{
    return layout->version == 0 && boot_part_range(layout, "dtb").len;
}

static void add_length(struct digest *digest, uint64_t len)
{
    uint8_t bytes[LENGTH_SIZE];

    put_le(bytes, sizeof bytes, len);
    digest_add(digest, bytes, sizeof bytes);
}

static bool hash_parts(struct source *source, const struct boot_layout *layout, uint64_t recipe, uint8_t *out)
{
    struct digest *digest = digest_open(recipe & USES_SHA256 ? "sha256" : "sha1");
    struct job job;
    bool ok = layout->page && layout->size <= source->size;

    job_begin(&job, "Hashing the boot image", layout->size);
    for (const struct boot_part *part = layout->parts; ok && part < layout->parts + layout->part_count; part++) {
        if (!part->size_field || (is_old_tree(layout, part) && (!part->range.len || recipe & OMITS_OLD_TREE)))
            continue;
        ok = !part->range.len || source_digest(source, part->range, &job, digest, NULL);
        add_length(digest, part->range.len);
        if (recipe & COUNTS_ABSENT_TREE && text_equal(part->name, "second") && !has_old_tree(layout))
            add_length(digest, 0);
    }
    job_end(&job);
    memset(out, 0, ID_SIZE);
    digest_finish(digest, out);
    digest_close(digest);
    return ok;
}

/* An edit may have changed the sizes, so the header is read again. */
static struct boot_layout current_layout(const struct checksum *checksum, uint8_t head[HEAD_SIZE])
{
    source_read_some(checksum->source, 0, head, HEAD_SIZE);
    return boot_layout_of(head);
}

static uint64_t find_recipe(const struct checksum *checksum)
{
    uint8_t head[HEAD_SIZE], id[ID_SIZE];
    const struct boot_layout layout = current_layout(checksum, head);
    const uint8_t *stored = head + checksum->field;
    const uint64_t usual = bytes_are_zero(stored + SHA1_SIZE, ID_SIZE - SHA1_SIZE) ? 0 : USES_SHA256;
    const uint64_t recipes[] = { usual, usual | (has_old_tree(&layout) ? OMITS_OLD_TREE : COUNTS_ABSENT_TREE) };

    for (size_t i = 0; i < COUNT_OF(recipes) && !bytes_are_zero(stored, ID_SIZE); i++)
        if (hash_parts(checksum->source, &layout, recipes[i], id) && memcmp(id, stored, ID_SIZE) == 0)
            return recipes[i];
    return NO_RECIPE;
}

static enum checksum_state cover_parts(const struct checksum *checksum, struct coverage *coverage)
{
    uint8_t head[HEAD_SIZE];
    const struct boot_layout layout = current_layout(checksum, head);

    if (!boot_field(&layout, "id") || bytes_are_zero(head + checksum->field, ID_SIZE))
        return CHECKSUM_ABSENT;
    return layout.page ? coverage_of(coverage, layout.page, sub_floored(layout.size, layout.page))
                       : CHECKSUM_UNVERIFIABLE;
}

/* `argument` is the recipe. Without one, a mismatch cannot be told from a vendor's own recipe, so it is never "bad". */
static bool compute_id(const struct checksum *checksum, uint8_t *out)
{
    uint8_t head[HEAD_SIZE];
    const struct boot_layout layout = current_layout(checksum, head);

    if (checksum->argument != NO_RECIPE)
        return hash_parts(checksum->source, &layout, checksum->argument, out);
    memcpy(out, head + checksum->field, ID_SIZE);
    return find_recipe(checksum) != NO_RECIPE;
}

struct checksum boot_id_checksum(const struct layer *layer)
{
    static const struct checksum_rule rule = {
        .name = "boot id", .size = ID_SIZE, .strength = 8 * SHA1_SIZE, .cover = cover_parts, .compute = compute_id
    };
    const struct boot *boot = layer->state;

    return (struct checksum){
        .rule = &rule, .source = layer->source, .field = boot_field(&boot->layout, "id")->offset, .argument = NO_RECIPE
    };
}

const char *boot_usual_id(struct arena *arena, const struct layer *layer)
{
    uint8_t id[ID_SIZE];

    return hash_parts(layer->source, &((const struct boot *)layer->state)->layout, 0, id)
               ? text_hex(arena, id, sizeof id)
               : NULL;
}

static bool overlaps_field(const struct field *field, struct range range)
{
    return field && ranges_overlap((struct range){ field->offset, field_size(field) }, range);
}

static bool changes_layout(const struct boot_layout *layout, struct range range)
{
    for (size_t i = 0; i < layout->part_count; i++)
        if (overlaps_field(layout->parts[i].size_field, range))
            return true;
    return overlaps_field(boot_field(layout, "header_version"), range);
}

static void note_unknown_id(struct edit *edit, const struct checksum *id)
{
    if (checksum_coverage(id).count)
        edit_note(edit, "the boot image's id is no known hash of its parts, and is left as it is");
}

bool boot_renew_id(struct layer *layer, struct edit *edit, struct source *image, const struct boot_layout *layout,
                   uint8_t *head, struct error *err)
{
    if (!boot_field(layout, "id"))
        return true;

    const struct read_watch watch = read_watch_start();
    const struct checksum id = boot_id_checksum(layer);
    const uint64_t recipe = find_recipe(&id);
    const bool ok = recipe == NO_RECIPE || hash_parts(image, layout, recipe, head + id.field);

    if (recipe == NO_RECIPE)
        note_unknown_id(edit, &id);
    return read_watch_check(watch, err) &&
           (ok || error_set(err, "the id cannot be computed, because bytes of the boot image are missing"));
}

void boot_keep_id(struct layer *layer, struct edit *edit, struct range range)
{
    struct boot *boot = layer->state;
    const struct field *field = boot_field(&boot->layout, "id");

    if (!field)
        return;

    struct checksum id = boot_id_checksum(layer);
    const bool moves_parts = changes_layout(&boot->layout, range);
    if (!moves_parts && !overlaps_field(field, range) && !checksum_covers(&id, range))
        return;
    /* The first write of an edit still sees the bytes as they were. */
    if (!boot->knows_id_recipe) {
        const struct read_watch watch = read_watch_start();

        boot->id_recipe = find_recipe(&id);
        boot->knows_id_recipe = read_watch_check(watch, NULL);
    }
    id.argument = boot->id_recipe;
    if (id.argument == NO_RECIPE) {
        if (!overlaps_field(field, range))
            note_unknown_id(edit, &id);
        return;
    }
    edit_keep_checksum(edit, layer, &id, range);
    if (moves_parts)
        edit_keep_checksum(edit, layer, &id, checksum_coverage(&id).ranges[0]);
}
