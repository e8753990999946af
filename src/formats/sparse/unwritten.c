/* A first piece is a sound sparse image, with DONT_CARE for the rest. Only its contents show that the rest is needed.
 */
#include "base/units.h"
#include "formats/sparse/internal.h"
#include "model/check/contents.h"

/* Empty if damage or a lost piece is reported for it already. */
static struct range unwritten_end(const struct sparse *sparse)
{
    uint64_t first = 0;

    VEC_EACH (struct piece *const, piece, &sparse->pieces) {
        if ((*piece)->is_foreign || (*piece)->stop != STOP_COMPLETE ||
            (*piece)->blocks != (*piece)->header.total_blocks)
            return (struct range){ 0 };
        first = max_u64(first, (*piece)->data_end);
    }
    VEC_EACH (const struct loss, loss, &sparse->losses)
        if (loss->end > first)
            return (struct range){ 0 };
    return (struct range){ first * sparse->block_size, sub_floored(sparse->total_blocks, first) * sparse->block_size };
}

/* A writer that skips unused space skips it everywhere, and a splitter fills each piece. */
static bool looks_split(const struct sparse *sparse)
{
    const struct piece *last = sparse->by_block.count ? sparse->by_block.items[sparse->by_block.count - 1] : NULL;
    bool has_holes = false;

    VEC_EACH (struct piece *const, piece, &sparse->by_block)
        has_holes = has_holes || (*piece)->has_inner_hole;
    /* Small files come near a round size too often by chance. */
    const uint64_t size = last ? last->end - last->start : 0;
    return last && (!has_holes || (size > MIB / 2 && sparse_piece_looks_full(size, 0, sparse->block_size, true)));
}

static const char *joined(struct arena *arena, const string_list *names)
{
    enum { MOST_NAMED = 8 };
    struct text text = { .arena = arena };

    for (size_t i = 0; i < names->count && i < MOST_NAMED; i++)
        text_add_item(&text, ", ", names->items[i]);
    if (names->count > MOST_NAMED)
        text_add(&text, arena_printf(arena, " and %zu more", names->count - MOST_NAMED));
    return text_string(&text);
}

const char *sparse_unwritten_needs(struct arena *arena, struct layer *layer)
{
    const struct range end = unwritten_end(layer->state);

    if (!end.len || layer->image->source != layer->inner)
        return NULL;

    const struct contents_needs needs = contents_needs(arena, layer->image, end);
    const char *used = joined(arena, &needs.with_used_blocks), *whole = joined(arena, &needs.whole);
    /* A partition that was given no image is unwritten too, so that alone says little. */
    if (!*used && !(*whole && needs.spares_a_partition && looks_split(layer->state)))
        return NULL;
    return arena_printf(arena, "%s in the unwritten end, the %s from 0x%" PRIx64 "; later pieces are probably absent",
                        !*whole ? arena_printf(arena, "used blocks of %s lie", used)
                        : *used ? arena_printf(arena, "used blocks of %s, and all of %s, lie", used, whole)
                                : arena_printf(arena, "all of %s lies", whole),
                        SIZE_TEXT(end.len), end.start);
}

const char *sparse_gap_needs(struct arena *arena, struct layer *layer)
{
    enum { MOST_GAPS = 16 };
    const struct sparse *sparse = layer->state;
    size_t asked = 0;

    /* If the files are numbered in sequence, a gap in the numbers already shows a lost piece. */
    if ((sparse->is_set && !sparse->numbers_are_offsets) || sparse->losses.count ||
        layer->image->source != layer->inner)
        return NULL;
    for (size_t i = 1; i < sparse->by_block.count && asked < MOST_GAPS; i++) {
        const struct piece *before = sparse->by_block.items[i - 1];
        const struct range gap = { (uint64_t)before->data_end * sparse->block_size,
                                   sub_floored(sparse->by_block.items[i]->first_data, before->data_end) *
                                       sparse->block_size };

        if (gap.len < (before->end - before->start) / 2)
            continue;
        asked++;

        const struct contents_needs needs = contents_needs(arena, layer->image, gap);
        if (needs.with_used_blocks.count)
            return arena_printf(arena, "used blocks of %s lie in the %s from 0x%" PRIx64 " that no piece writes",
                                joined(arena, &needs.with_used_blocks), SIZE_TEXT(gap.len), gap.start);
    }
    return NULL;
}
