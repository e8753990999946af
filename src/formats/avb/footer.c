/* Renews what follows a partition's data: hash tree, error correction, vbmeta and footer, laid out as avbtool does. */
#include "base/io.h"
#include "base/units.h"
#include "codec/fec.h"
#include "formats/avb/internal.h"
#include "model/edit/edit.h"
#include "model/source/copy.h"
#include "model/source/runlist.h"
#include "model/source/source_input.h"

enum { MOST_IN_MEMORY = 4 * 1024 * 1024 };

struct footer_layout {
    uint64_t image_size;
    struct range tree, fec;
    uint64_t vbmeta_at;
};

/* Takes a tree or its parity from any thread: in memory while that is small, else in a scratch file. */
struct store {
    uint8_t *bytes;
    int fd;
    uint64_t size;
};

static const struct descriptor *own_of(const struct avb_footer *footer)
{
    return &footer->vbmeta->descriptors.items[footer->own];
}

const struct avb_footer *avb_footer_of(struct arena *arena, struct source *partition, const struct avb *avb,
                                       const struct descriptor *own)
{
    if (!own || avb->flaw || avb_descriptor_flaw(own))
        return NULL;

    struct avb_footer *footer = ARENA_NEW(arena, struct avb_footer);
    *footer = (struct avb_footer){
        .vbmeta = avb_of_blob(
            arena, (struct blob){ .bytes = arena_copy(arena, avb->blob, (size_t)avb->size), .len = (size_t)avb->size }),
        .own = (size_t)(own - avb->descriptors.items),
        .bytes = { 'A', 'V', 'B', 'f', 0, 0, 0, 1 },
        .used_end = avb->vbmeta_at + avb->size,
        .old_at = avb->footer ? partition->size - FOOTER_SIZE : avb_find_old_footer(partition, avb->vbmeta_at),
        .tree_state = avb_tree_state(partition, own),
    };
    put_be(footer->bytes + FOOTER_DATA_SIZE, 8, avb_number(own, "image_size"));
    if (footer->old_at)
        source_read_some(partition, footer->old_at, footer->bytes, FOOTER_SIZE);
    return footer;
}

const struct avb_footer *avb_footer_read(struct arena *arena, struct source *partition)
{
    struct avb avb = { .footer =
                           source_load(arena, partition, sub_floored(partition->size, FOOTER_SIZE), FOOTER_SIZE) };

    if (!avb.footer || memcmp(avb.footer, FOOTER_MAGIC, AVB_MAGIC_SIZE) != 0)
        return NULL;
    avb.vbmeta_at = be64(avb.footer + FOOTER_VBMETA);
    if (!avb_is_vbmeta(partition, avb.vbmeta_at))
        return NULL;
    avb_read_vbmeta(arena, partition, &avb);
    return avb_footer_of(arena, partition, &avb, avb.own);
}

uint64_t avb_footer_data_size(const struct avb_footer *footer)
{
    return be64(footer->bytes + FOOTER_DATA_SIZE);
}

static struct footer_layout lay_out(const struct avb_footer *footer, uint64_t data_size)
{
    const struct descriptor *own = own_of(footer);

    if (own->tag == TAG_HASH)
        return (struct footer_layout){ .image_size = data_size, .vbmeta_at = round_up(data_size, AVB_BLOCK) };

    const uint64_t size = round_up(round_up(data_size, avb_number(own, "data_block_size")), AVB_BLOCK);
    const uint32_t roots = (uint32_t)avb_number(own, "fec_num_roots");
    const struct verity verity = avb_verity(own, size);
    const bool is_stored = footer->tree_state != TREE_OMITTED;
    struct footer_layout layout = { .image_size = size, .tree = { size, is_stored ? verity_tree_size(&verity) : 0 } };

    layout.vbmeta_at = round_up(range_end(layout.tree), AVB_BLOCK);
    if (roots)
        layout.fec = (struct range){ layout.vbmeta_at, is_stored ? fec_size(layout.vbmeta_at, roots) : 0 };
    layout.vbmeta_at = add_capped(layout.vbmeta_at, layout.fec.len);
    return layout;
}

static uint64_t size_with_vbmeta(uint64_t vbmeta_at, uint64_t vbmeta_size)
{
    return add_capped(round_up(add_capped(vbmeta_at, vbmeta_size), AVB_BLOCK), AVB_BLOCK);
}

uint64_t avb_footer_partition_size(const struct avb_footer *footer, uint64_t data_size)
{
    return size_with_vbmeta(lay_out(footer, data_size).vbmeta_at, footer->vbmeta->size);
}

uint64_t avb_footer_largest_data(const struct avb_footer *footer, uint64_t partition_size)
{
    FIND_LAST(blocks, (size_t)(partition_size / AVB_BLOCK),
              avb_footer_partition_size(footer, (uint64_t)blocks * AVB_BLOCK) <= partition_size);
    return (uint64_t)blocks * AVB_BLOCK;
}

static bool store_open(struct store *store, struct arena *arena, uint64_t size, struct error *err)
{
    *store = (struct store){ .size = size };
    if (size <= MOST_IN_MEMORY)
        store->bytes = arena_alloc(arena, (size_t)size + 1);
    else
        store->fd = io_open_scratch(arena, err);
    return store->fd >= 0;
}

static bool store_put(void *context, uint64_t offset, const uint8_t *bytes, size_t len, struct error *err)
{
    const struct store *store = context;

    if (!store->size)
        return true;
    if (!store->bytes)
        return io_write_at(store->fd, offset, bytes, len) || io_scratch_failed("a hash tree", err);
    memcpy(store->bytes + offset, bytes, len);
    return true;
}

static struct source *store_source(const struct store *store, struct arena *arena)
{
    return store->bytes ? source_borrow(arena, store->bytes, (size_t)store->size)
                        : source_descriptor(arena, store->fd, store->size, "a scratch file");
}

/* Writes the blocks of `content` that the partition does not have already. */
static bool write_differences(struct edit *edit, struct source *partition, uint64_t at, struct source *content,
                              struct error *err)
{
    uint8_t new[AVB_BLOCK];
    struct range pending = { 0 };

    for (uint64_t done = 0; done < content->size || pending.len;) {
        const size_t len = min_size(content->size - done, sizeof new);

        if (len && !(source_read(content, done, new, len, err) && job_check(err)))
            return false;
        if (len && !source_has(partition, at + done, new, len)) {
            pending = (struct range){ pending.len ? pending.start : done, pending.len + len };
        } else if (pending.len) {
            if (!edit_write_source(edit, partition, at + pending.start,
                                   source_slice(edit_arena(edit), content, pending.start, pending.len), err))
                return false;
            pending.len = 0;
        }
        done += len;
    }
    return true;
}

bool avb_clear(struct edit *edit, struct source *partition, uint64_t start, uint64_t end, struct error *err)
{
    return start >= end ||
           write_differences(edit, partition, start, source_of_run(edit_arena(edit), run_zeros(end - start)), err);
}

static bool write_marker(struct edit *edit, struct source *partition, struct range area, struct error *err)
{
    const size_t len = strlen(ZEROED_MARKER);

    return !area.len || (edit_write(edit, partition, area.start, ZEROED_MARKER, len, err) &&
                         avb_clear(edit, partition, area.start + len, range_end(area), err));
}

static bool renew_fec(struct edit *edit, struct source *partition, struct range area, uint32_t roots, struct error *err)
{
    struct arena *arena = edit_arena(edit);
    struct store store;
    struct job job;

    if (!store_open(&store, arena, area.len, err))
        return false;
    job_begin(&job, "Computing error correction", area.start);
    const bool ok = fec_compute(source_bulk_input(source_slice(arena, partition, 0, area.start)), roots, store_put,
                                &store, &job, err);
    job_end(&job);
    return ok && write_differences(edit, partition, area.start, store_source(&store, arena), err);
}

static bool renew_tree(struct edit *edit, const struct avb_footer *footer, struct source *partition,
                       const struct footer_layout *layout, uint8_t root[DIGEST_MAX], struct error *err)
{
    const struct verity verity = avb_verity(own_of(footer), layout->image_size);
    const uint64_t tree_end = range_end(layout->tree);
    struct store store;
    struct job job;

    if (!store_open(&store, edit_arena(edit), footer->tree_state == TREE_STORED ? layout->tree.len : 0, err))
        return false;
    job_begin(&job, "Computing a hash tree", layout->image_size);
    const bool ok = verity_compute(&verity, source_bulk_input(partition), store_put, &store, &job, root, err);
    job_end(&job);
    if (!ok || !avb_clear(edit, partition, tree_end, round_up(tree_end, AVB_BLOCK), err))
        return false;
    if (footer->tree_state != TREE_STORED)
        return write_marker(edit, partition, layout->tree, err) && write_marker(edit, partition, layout->fec, err);
    return write_differences(edit, partition, layout->tree.start, store_source(&store, edit_arena(edit)), err) &&
           (!layout->fec.len ||
            renew_fec(edit, partition, layout->fec, (uint32_t)avb_number(own_of(footer), "fec_num_roots"), err));
}

static struct blob renewed_descriptor(struct arena *arena, const struct descriptor *old,
                                      const struct footer_layout *layout, const uint8_t *digest)
{
    const struct blob old_digest = avb_tail(old, TAIL_DIGEST);
    uint8_t *bytes = arena_copy(arena, old->bytes, (size_t)old->range.len);

    avb_put_number(old, bytes, "image_size", layout->image_size);
    memcpy(bytes + (old_digest.bytes - old->bytes), digest, old_digest.len);
    if (old->tag == TAG_HASHTREE) {
        avb_put_number(old, bytes, "tree_offset", layout->tree.start);
        avb_put_number(old, bytes, "tree_size", layout->tree.len);
        avb_put_number(old, bytes, "fec_offset", layout->fec.start);
        avb_put_number(old, bytes, "fec_size", layout->fec.len);
    }
    return (struct blob){ .bytes = bytes, .len = (size_t)old->range.len };
}

static bool require_room(const struct source *partition, uint64_t data_size, uint64_t needed, struct error *err)
{
    return needed <= partition->size ||
           error_set(err, "%s is too small: it has %s, and %s of data need %s with their AVB hashes and footer",
                     partition->name ? partition->name : "the partition", EXACT_TEXT(partition->size),
                     EXACT_TEXT(data_size), EXACT_TEXT(needed));
}

const struct avb *avb_footer_hash(struct edit *edit, const struct avb_footer *footer, struct source *partition,
                                  uint64_t data_size, struct error *err)
{
    const struct descriptor *own = own_of(footer);
    const struct footer_layout layout = lay_out(footer, data_size);
    uint8_t digest[DIGEST_MAX];

    if (!data_size)
        error_record(err, "there is no data for an AVB footer to cover");
    if (!data_size || !require_room(partition, data_size, avb_footer_partition_size(footer, data_size), err) ||
        !avb_clear(edit, partition, data_size, round_up(layout.image_size, AVB_BLOCK), err) ||
        !(own->tag == TAG_HASH ? avb_hash_whole(own, partition, data_size, digest, err)
                               : renew_tree(edit, footer, partition, &layout, digest, err)))
        return NULL;
    return avb_with_descriptor(edit_arena(edit), footer->vbmeta, footer->own,
                               renewed_descriptor(edit_arena(edit), own, &layout, digest));
}

bool avb_write_vbmeta(struct edit *edit, struct source *source, uint64_t at, const struct avb *old,
                      const struct avb *new, struct error *err)
{
    /* Once things have moved, a plan that named the old fields would mislead. */
    if (memcmp(old->header, new->header, VBMETA_ROLLBACK_INDEX) == 0)
        return edit_write(edit, source, at, new->blob, (size_t) new->size, err);
    return edit_write_source(edit, source, at, source_memory(edit_arena(edit), new->blob, (size_t) new->size), err);
}

bool avb_footer_write(struct edit *edit, const struct avb_footer *footer, struct source *partition, uint64_t data_size,
                      const struct avb *vbmeta, struct error *err)
{
    const uint64_t at = lay_out(footer, data_size).vbmeta_at, end = at + vbmeta->size;
    const uint64_t footer_at = partition->size - FOOTER_SIZE;
    const uint64_t used_end = round_up(max_u64(end, footer->used_end), AVB_BLOCK);
    uint8_t bytes[FOOTER_SIZE];

    memcpy(bytes, footer->bytes, sizeof bytes);
    put_be(bytes + FOOTER_DATA_SIZE, 8, data_size);
    put_be(bytes + FOOTER_VBMETA, 8, at);
    put_be(bytes + FOOTER_VBMETA_SIZE, 8, vbmeta->size);
    return require_room(partition, data_size, size_with_vbmeta(at, vbmeta->size), err) &&
           avb_write_vbmeta(edit, partition, at, footer->vbmeta, vbmeta, err) &&
           avb_clear(edit, partition, end, min_u64(used_end, footer_at), err) &&
           avb_clear(edit, partition, max_u64(footer->old_at, end), min_u64(footer->old_at + FOOTER_SIZE, footer_at),
                     err) &&
           edit_write(edit, partition, footer_at, bytes, sizeof bytes, err);
}

bool avb_footer_renew(struct edit *edit, const struct avb_footer *footer, struct source *partition, uint64_t data_size,
                      struct error *err)
{
    const char *name = partition->name ? text_safe(edit_arena(edit), partition->name) : "the image";
    const struct avb *vbmeta = avb_footer_hash(edit, footer, partition, data_size, err);

    if (!vbmeta || !avb_footer_write(edit, footer, partition, data_size, vbmeta, err))
        return false;
    edit_note(edit, "the AVB footer of %s is renewed", name);
    if (avb_is_signed(vbmeta) && !avb_same_vbmeta(vbmeta, footer->vbmeta))
        edit_warn_as(edit, WARNING_BOOT, REMEDY_SIGN, "the signature in the AVB footer of %s is stale", name);
    return true;
}
