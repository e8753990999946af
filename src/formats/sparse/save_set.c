/* Which files a save of a split set writes: its own pieces, or new ones if those have outgrown the set. */
#include <stdlib.h>

#include "base/units.h"
#include "formats/sparse/internal.h"

/* The chunks of all pieces as one list, without their CRC32 chunks. */
static chunk_list merged_chunks(struct sparse *sparse)
{
    const uint32_t block_size = sparse->block_size;
    chunk_list chunks = { 0 };

    for (uint64_t at = 0; at < sparse->source.size;) {
        const struct run run = source_map(&sparse->source, at);
        const uint16_t type = run.kind == RUN_DATA ? CHUNK_RAW : run.kind == RUN_FILL ? CHUNK_FILL : CHUNK_DONT_CARE;

        chunks_add(&chunks, block_size,
                   (struct chunk){ .offset = 0,
                                   .block = (uint32_t)(at / block_size),
                                   .blocks = (uint32_t)(run.len / block_size),
                                   .value = type == CHUNK_FILL ? le32(run.fill) : 0,
                                   .type = type });
        at += run.len;
    }
    return chunks;
}

/* A new piece takes over what the old one had besides chunks: its versions, its longer header, and its trailer. */
static struct source *in_old_frame(struct arena *arena, struct source *fresh, const struct input *old,
                                   const struct input *model)
{
    const struct range trailer = old ? input_trailer(old) : (struct range){ 0 };
    const uint16_t header_size = model->pieces.items->header.file_header_size;
    struct runlist *framed = runlist_new(arena);

    runlist_add(framed, run_data(model->source, 0, AT_TOTAL_BLKS));
    runlist_add(framed, run_data(fresh, AT_TOTAL_BLKS, FILE_HEADER_SIZE - AT_TOTAL_BLKS));
    runlist_add(framed, run_data(model->source, FILE_HEADER_SIZE, header_size - (uint64_t)FILE_HEADER_SIZE));
    runlist_add(framed, run_data(fresh, header_size, fresh->size - header_size));
    if (trailer.len)
        runlist_add(framed, run_data(old->source, trailer.start, trailer.len));
    return &framed->source;
}

static bool split_again(struct sparse *sparse, struct save_targets *targets, uint64_t limit, struct error *err)
{
    struct arena *arena = targets->arena;
    struct sparse_header header = sparse->pieces.items[0]->header;
    const size_t old_count = sparse->inputs.count;
    const struct input *inputs = sparse->inputs.items;
    source_list files = { 0 };
    uint64_t trailer_room = 0;

    if (!sparse_is_whole(sparse, err))
        return error_wrap(err, "the set has to be split again, and cannot be");
    if (sparse->numbers_are_offsets)
        VEC_PUSH(arena, &targets->notes,
                 "the numbers in the pieces' names keep their order, but are no longer offsets");
    header.total_blocks = sparse->total_blocks;
    for (size_t i = 0; i < old_count; i++)
        trailer_room = max_u64(trailer_room, input_trailer(&inputs[i]).len);

    const chunk_list chunks = merged_chunks(sparse);
    const bool split = sparse_split(arena, &header, &chunks, &sparse->source, limit - trailer_room, &files, err);
    free(chunks.items);
    for (size_t i = 0; split && (i < files.count || i < old_count); i++) {
        const struct input *old = i < old_count ? &inputs[i] : NULL;
        /* The last piece's trailer ends the set, however many pieces it has now. */
        const struct input *same_place = i + 1 == files.count ? &inputs[old_count - 1] : i + 1 < old_count ? old : NULL;
        const uint64_t number =
            inputs[old_count - 1].number + (i + 1 - old_count) * (sparse->numbers_are_offsets ? 1000 : 1);

        VEC_PUSH(arena, &targets->list,
                 (struct save_target){
                     i < files.count ? in_old_frame(arena, files.items[i], same_place, inputs) : NULL,
                     old ? file_of(old->source) : NULL,
                     arena_printf(arena, "%s%" PRIu64 "%s", sparse->naming.prefix, number, sparse->naming.suffix),
                     arena_printf(arena, "%s%zu", targets->numbered_suffix, i) });
    }
    VEC_PUSH(arena, &targets->notes,
             arena_printf(arena, "split the set again, into %zu pieces of at most %s%s", files.count, EXACT_TEXT(limit),
                          sparse_crcs(arena, sparse).count ? ", which have no CRCs" : ""));
    return split;
}

bool sparse_list_save_targets(struct layer *layer, struct save_targets *targets, struct error *err)
{
    struct sparse *sparse = layer->state;
    uint64_t limit = 0, largest = 0, last_size = 0;
    bool resized = false;

    if (!sparse->is_set)
        return true;
    sparse_refresh(sparse);
    targets->numbered_suffix = "_sparsechunk.";
    VEC_EACH (const struct input, input, &sparse->inputs) {
        const struct file *file = input->source ? file_of(input->source) : NULL;

        if (!file)
            return error_set(err, "%s", input->failure ? input->failure : "a piece is not a file");
        limit = max_u64(limit, file->original->size);
        largest = max_u64(largest, last_size);
        last_size = file->source.size;
        resized = resized || last_size != file->original->size;
    }
    const bool ends_unused =
        sparse->by_block.count && sparse->by_block.items[sparse->by_block.count - 1]->data_end < sparse->total_blocks;
    if (max_u64(largest, last_size) > limit || (resized && ends_unused && !sparse->losses.count &&
                                                sparse_piece_looks_full(last_size, largest, sparse->block_size, false)))
        return split_again(sparse, targets, limit, err);
    for (size_t i = 0; i < sparse->inputs.count; i++) {
        const struct input *input = &sparse->inputs.items[i];
        /* A gap in the numbers stays, as the only sign of a lost piece. */
        const uint64_t number = sparse->losses.count && !sparse->numbers_are_offsets
                                    ? sub_floored(input->number, sparse->naming.first_number)
                                    : i;

        save_target_add(targets, file_of(input->source),
                        arena_printf(targets->arena, "%s%" PRIu64, targets->numbered_suffix, number));
    }
    return true;
}
