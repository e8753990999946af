/* Lays a boot image out again around one new part. All else keeps its bytes, and moves as far as it must. */
#include "base/units.h"
#include "formats/avb/avb.h"
#include "formats/boot/internal.h"
#include "formats/cpio/cpio.h"
#include "formats/head.h"
#include "model/source/copy.h"
#include "model/source/runlist.h"
#include "model/source/search.h"

#define SAMSUNG_MARK "SEANDROIDENFORCE"

/* No marks and signatures behind an image are longer than LONGEST_TRAILER together. */
enum { WORD = 4, LONGEST_TRAILER = 32 * 1024, GKI_SIGNATURE_SIZE = 16 * 1024, ERASED = 0xff };

/* A new vendor_ramdisk, which brings the table that describes it. */
struct joined_ramdisks {
    struct source source;
    struct source *bytes, *table;
};

static struct run map_joined(struct source *source, uint64_t offset)
{
    return run_data(((struct joined_ramdisks *)source)->bytes, offset, source->size - offset);
}

static const struct source_ops joined_ops = { .map = map_joined };

static bool check_fragments(const struct boot *boot, const struct boot_fragment *changed, struct error *err)
{
    bool is_sound = !boot->fragments.flaw;

    VEC_EACH (const struct boot_fragment, fragment, &boot->fragments.list)
        is_sound &= boot_fragment_fits(boot, fragment) &&
                    (fragment == changed || !fragment->range.len || !ranges_overlap(fragment->range, changed->range));
    return is_sound ||
           error_set_with(err, REMEDY_CHECK, "the ramdisk table is damaged, or gives the same bytes to two ramdisks");
}

static bool comes_after(const struct boot_fragment *fragment, const struct boot_fragment *changed)
{
    return fragment->range.start >= range_end(changed->range) &&
           (fragment->range.start > changed->range.start || fragment > changed);
}

/* Zeros that keep a later plain archive on a multiple of 4, where alone the kernel finds it. */
static uint64_t alignment_for(const struct boot *boot, struct source *ramdisks, const struct boot_fragment *changed,
                              uint64_t size)
{
    VEC_EACH (const struct boot_fragment, fragment, &boot->fragments.list)
        if (comes_after(fragment, changed) && fragment->range.start % CPIO_ALIGNMENT == 0 &&
            cpio_starts_at(ramdisks, fragment->range.start))
            return (changed->range.len - size) % CPIO_ALIGNMENT;
    return 0;
}

static struct source *replace_fragment(const struct layer *layer, struct edit *edit,
                                       const struct boot_fragment *changed, struct source *bytes, struct error *err)
{
    const struct boot *boot = layer->state;
    struct arena *arena = edit_arena(edit);
    const struct range whole = boot_part_range(&boot->layout, "vendor_ramdisk");
    const struct range rows = boot_part_range(&boot->layout, "vendor_ramdisk_table");
    struct source *old = source_slice(layer->arena, layer->source, whole.start, whole.len);
    const uint64_t size = bytes->size + alignment_for(boot, old, changed, bytes->size);
    uint8_t *table = source_load(arena, layer->source, rows.start, rows.len);
    struct runlist *joined = runlist_new(arena);

    if (!check_fragments(boot, changed, err))
        return NULL;
    if (!table) {
        error_record_with(err, REMEDY_CHECK, "the ramdisk table cannot be read");
        return NULL;
    }
    runlist_add_written(joined, old, 0, changed->range.start);
    runlist_add_written(joined, bytes, 0, bytes->size);
    runlist_add(joined, run_zeros(size - bytes->size));
    runlist_add_written(joined, old, range_end(changed->range), whole.len - range_end(changed->range));
    put_le(table + (changed->entry - rows.start) + FRAGMENT_AT_SIZE, WORD, size);
    VEC_EACH (const struct boot_fragment, fragment, &boot->fragments.list)
        if (comes_after(fragment, changed))
            put_le(table + (fragment->entry - rows.start) + FRAGMENT_AT_OFFSET, WORD,
                   fragment->range.start - changed->range.len + size);

    struct joined_ramdisks *ramdisks = ARENA_NEW(arena, struct joined_ramdisks);
    *ramdisks = (struct joined_ramdisks){ .source = { .ops = &joined_ops, .size = joined->source.size },
                                          .bytes = &joined->source,
                                          .table = source_borrow(arena, table, (size_t)rows.len) };
    return &ramdisks->source;
}

struct source *boot_repack_fragment(struct layer *layer, struct edit *edit, const struct node *part,
                                    struct source *bytes, struct error *err)
{
    const struct boot *boot = layer->state;

    return replace_fragment(layer->image->node->layer, edit, &boot->fragments.list.items[part->index], bytes, err);
}

struct used_end {
    uint8_t filler;
    uint64_t position, end;
};

static bool note_used_bytes(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    struct used_end *used = context;
    size_t kept = bytes_are_zero(bytes, len) ? 0 : len;

    (void)err;
    while (kept && (!bytes[kept - 1] || bytes[kept - 1] == used->filler))
        kept--;
    if (kept)
        used->end = used->position + kept;
    used->position += len;
    return true;
}

/* Where the bytes after `start` end, but for the zeros or the erased flash that fill a partition. */
static bool find_used_end(struct source *source, uint64_t start, uint64_t page, uint64_t *end, struct error *err)
{
    const bool is_erased = source->size - start >= page && source_le(source, source->size - 1, 1) == ERASED;
    struct used_end used = { .filler = is_erased ? ERASED : 0, .position = start, .end = start };
    struct job job;

    job_begin(&job, "Reading", source->size - start);
    const bool ok =
        source_copy_to(source, (struct range){ start, source->size - start }, &job, note_used_bytes, &used, err);
    job_end(&job);
    if (source_has(source, start, "AVB0", WORD))
        used.end = max_u64(used.end, min_u64(start + GKI_SIGNATURE_SIZE, source->size));
    /* A trailer may itself end in zeros. */
    *end = source->size - used.end < page ? source->size : round_up(used.end, WORD);
    return ok;
}

/* What follows the last page, up to the footer's vbmeta if there is one. */
static bool find_trailer(const struct layer *layer, struct range *trailer, bool *has_footer, struct error *err)
{
    const struct boot *boot = layer->state;
    const struct avb_footer *footer = avb_footer_read(layer->arena, layer->image->source);
    const uint64_t start = min_u64(round_up(boot->layout.size, boot->layout.page), layer->source->size);
    uint64_t end = footer ? max_u64(sub_floored(avb_footer_data_size(footer), boot->start), start) : 0;

    if (!footer && !find_used_end(layer->source, start, boot->layout.page, &end, err))
        return false;
    *trailer =
        (struct range){ start, min_u64(max_u64(end, boot_dhtb_payload_size(layer)), layer->source->size) - start };
    *has_footer = footer;
    return true;
}

uint64_t boot_repacked_size(const struct layer *layer)
{
    const struct boot *boot = layer->state;
    struct range trailer;
    bool has_footer = false;

    return boot->start + (boot->layout.page && find_trailer(layer, &trailer, &has_footer, NULL) ? range_end(trailer)
                                                                                                : layer->source->size);
}

static bool add_trailer(struct runlist *out, const struct layer *layer, struct edit *edit, struct error *err)
{
    const struct boot *boot = layer->state;
    struct source *source = layer->source;
    struct range trailer;
    bool has_footer = false;

    if (!find_trailer(layer, &trailer, &has_footer, err))
        return false;

    const uint64_t start = trailer.start, end = range_end(trailer);
    if (!has_footer && trailer.len > LONGEST_TRAILER) {
        const uint64_t room = max_u64(sub_floored(source->size, out->source.size), boot->layout.page);

        runlist_add_written(out, source, start, min_u64(LONGEST_TRAILER, room));
        runlist_add_written(out, source, out->source.size, sub_floored(end, out->source.size));
        edit_warn(edit,
                  "the %s after the boot image are taken as left over from an older one: only their start moves "
                  "with it, and the rest may be overwritten",
                  SIZE_TEXT(trailer.len));
        return true;
    }
    runlist_add_written(out, source, start, trailer.len);

    const uint64_t unknown =
        start + (source_has(source, start, SAMSUNG_MARK, strlen(SAMSUNG_MARK)) ? strlen(SAMSUNG_MARK) : 0);
    if (source_skip_zeros(source, unknown) + WORD < end)
        edit_warn(edit, "the %s after the boot image move with it; a signature among them no longer matches",
                  SIZE_TEXT(trailer.len));
    return true;
}

static void set_number(uint8_t *head, const struct field *field, uint64_t value)
{
    put_le(head + field->offset, field_size(field), value);
}

/* Fills in `head`, and gives the layout that follows from it. */
static bool resize_part(const struct boot_layout *old, const char *name, uint64_t size, uint8_t *head,
                        struct boot_layout *layout, struct error *err)
{
    for (size_t i = 0; i < old->part_count; i++)
        if (text_equal(old->parts[i].name, name))
            set_number(head, old->parts[i].size_field, size);
    *layout = boot_layout_of(head);
    if (!size || layout->family != old->family || layout->version != old->version ||
        boot_part_range(layout, name).len != size)
        return error_set(err, "a boot image cannot have a %s of %s", name, EXACT_TEXT(size));

    const struct range overlays = boot_part_range(layout, "recovery_dtbo");
    if (overlays.len)
        set_number(head, boot_field(layout, "recovery_dtbo_offset"), overlays.start);
    return true;
}

static void add_parts(struct runlist *out, const struct layer *layer, const char *name, struct source *bytes)
{
    const struct boot_layout *old = &((const struct boot *)layer->state)->layout;
    struct source *table = bytes->ops == &joined_ops ? ((struct joined_ramdisks *)bytes)->table : NULL;

    for (const struct boot_part *part = old->parts; part < old->parts + old->part_count; part++) {
        struct source *changed = text_equal(part->name, name)                     ? bytes
                                 : text_equal(part->name, "vendor_ramdisk_table") ? table
                                                                                  : NULL;

        if (changed)
            runlist_add_written(out, changed, 0, changed->size);
        else
            runlist_add_written(
                out, layer->source, part->range.start,
                min_u64(round_up(part->range.len, old->page), sub_floored(layer->source->size, part->range.start)));
        runlist_add(out, run_zeros(round_up(out->source.size, old->page) - out->source.size));
    }
}

static struct source *lay_out(struct layer *layer, struct edit *edit, const char *name, struct source *bytes,
                              struct error *err)
{
    const struct boot_layout *old = &((const struct boot *)layer->state)->layout;
    struct arena *arena = edit_arena(edit);
    uint8_t *head = arena_copy(arena, old->head, HEAD_SIZE);
    struct runlist *out = runlist_new(arena);
    struct boot_layout layout;

    if (!resize_part(old, name, bytes->size, head, &layout, err))
        return NULL;
    runlist_add(out, run_data(source_borrow(arena, head, old->header_size), 0, old->header_size));
    runlist_add_written(out, layer->source, old->header_size, round_up(old->header_size, old->page) - old->header_size);
    add_parts(out, layer, name, bytes);

    const uint64_t growth = out->source.size - round_up(old->size, old->page);
    if (!boot_renew_id(layer, edit, &out->source, &layout, head, err) || !add_trailer(out, layer, edit, err))
        return NULL;
    if (boot_part_range(old, "signature").len && !text_equal(name, "signature"))
        edit_warn(edit,
                  "the boot signature no longer matches; it certifies a generic kernel, and no bootloader tests it");
    return boot_dhtb_wrap(layer, edit, &out->source, (int64_t)growth, err);
}

struct source *boot_repack(struct layer *layer, struct edit *edit, const struct node *part, struct source *bytes,
                           struct error *err)
{
    const struct boot *boot = layer->state;
    const size_t count = text_equal(part->name, "vendor_ramdisk") ? boot->fragments.list.count : 0;

    if (boot->layout.size > layer->source->size) {
        error_record_with(err, REMEDY_CHECK, "the boot image is cut off: it needs %s, and has %s",
                          EXACT_TEXT(boot->layout.size), EXACT_TEXT(layer->source->size));
        return NULL;
    }
    if (count > 1 && bytes->ops != &joined_ops) {
        error_record_with(err, REMEDY_LIST, "vendor_ramdisk is made of %zu ramdisks; name one of them", count);
        return NULL;
    }
    if (count && bytes->ops != &joined_ops)
        bytes = replace_fragment(layer, edit, boot->fragments.list.items, bytes, err);
    return bytes ? lay_out(layer, edit, part->name, bytes, err) : NULL;
}
