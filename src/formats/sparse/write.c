/* Writing through a sparse image: into RAW payloads where they lie, and otherwise by rebuilding chunks. */
#include <stdlib.h>

#include "base/units.h"
#include "formats/sparse/internal.h"
#include "model/edit.h"

/* Puts `chunks` in place of the piece's chunks `first` to `end`. The piece's index is out of date afterwards. */
static bool replace_chunks(struct edit *edit, const struct piece *piece, size_t first, size_t end,
                           const chunk_list *chunks, struct source *data, uint32_t data_block, struct error *err)
{
    struct source *file = piece->input->source;
    const uint64_t start = first < piece->chunks.count ? piece->chunks.items[first].offset : piece->end;
    const uint64_t stop = end < piece->chunks.count ? piece->chunks.items[end].offset : piece->end;
    const uint64_t count_at = piece->start + AT_TOTAL_CHUNKS;
    struct source *stored =
        chunks_source(edit_arena(edit), &piece->header, NULL, 0, chunks->items, chunks->count, data, data_block);
    uint8_t count[4];

    put_le(count, sizeof count, piece->header.total_chunks - (end - first) + chunks->count);
    return edit_splice(edit, file, (struct range){ start, stop - start }, stored, err) &&
           edit_write_source(edit, file, count_at, source_memory(edit_arena(edit), count, sizeof count), err);
}

static void add_piece_bytes(struct runlist *list, const struct piece *piece, uint64_t start, uint64_t end)
{
    while (start < end) {
        struct run run = piece_map(piece, start);

        run.len = min_u64(run.len, end - start);
        if (run.kind == RUN_DATA)
            runlist_add_snapshot(list, run.from, run.at, run.len);
        else
            runlist_add(list, run);
        start += run.len;
    }
}

/* Rebuilds the chunks under the content, up to the next CRC32 chunk. Sets `*written` to how much that was. */
static bool rebuild(struct edit *edit, const struct piece *piece, uint64_t offset, struct source *content,
                    uint64_t *written, struct error *err)
{
    struct arena *arena = edit_arena(edit);
    const uint32_t block_size = piece->header.block_size;
    const struct chunk *old = piece->chunks.items;
    const size_t first = piece_chunk_at(piece, offset / block_size);
    size_t last = first;

    while (last + 1 < piece->chunks.count && old[last + 1].type != CHUNK_CRC32 &&
           (uint64_t)old[last + 1].block * block_size < offset + content->size)
        last++;

    const uint32_t base = old[first].block, top = old[last].block + old[last].blocks;
    const uint64_t end = min_u64(offset + content->size, (uint64_t)top * block_size);
    const uint32_t low = (uint32_t)(offset / block_size), high = (uint32_t)(round_up(end, block_size) / block_size);
    struct runlist *data = runlist_new(arena);
    add_piece_bytes(data, piece, (uint64_t)base * block_size, offset);
    runlist_add_snapshot(data, content, 0, end - offset);
    add_piece_bytes(data, piece, end, (uint64_t)top * block_size);
    *written = end - offset;

    chunk_list chunks = { 0 };
    chunks_add(&chunks, block_size, (struct chunk){ 0, base, low - base, old[first].value, old[first].type });
    bool ok = chunks_scan(
        &chunks,
        source_slice(arena, &data->source, (uint64_t)(low - base) * block_size, (uint64_t)(high - low) * block_size),
        low, high - low, block_size, err);
    chunks_add(&chunks, block_size, (struct chunk){ 0, high, top - high, old[last].value, old[last].type });
    edit_note(edit, "the chunks of %s are rebuilt where the write falls", piece->input->name);
    ok = ok && replace_chunks(edit, piece, first, last + 1, &chunks, &data->source, base, err);
    free(chunks.items);
    return ok;
}

/* Unused space goes to the piece whose data comes before it, so that the pieces stay in order. */
static struct piece *owner_of(const struct sparse *sparse, uint64_t offset, uint64_t *len)
{
    struct piece *owner = sparse_supplier(sparse, offset, len);
    const uint64_t block = offset / sparse->block_size;

    for (size_t i = 0, count = owner ? 0 : sparse->pieces.count; i < count; i++) {
        struct piece *piece = sparse->pieces.items[i];
        const bool starts_before = piece->first_data <= block && piece->first_data != piece->data_end;

        if (!piece->is_foreign && block < piece->blocks && (!owner || starts_before))
            owner = piece;
    }
    if (owner)
        *len = min_u64(*len, (uint64_t)owner->blocks * sparse->block_size - offset);
    return owner;
}

static bool write_some(struct sparse *sparse, struct edit *edit, uint64_t offset, struct source *content, bool is_bulk,
                       uint64_t *written, struct error *err)
{
    struct arena *arena = edit_arena(edit);
    const struct run run = source_map(&sparse->source, offset);
    uint64_t len = 0;
    const struct piece *piece = owner_of(sparse, offset, &len);

    if (!piece)
        return error_set(err, "no piece of the set covers 0x%" PRIx64, offset);
    *written = min_u64(run.len, content->size);
    if (run.kind == RUN_DATA && !is_bulk)
        return edit_write_payload(edit, run.from, run.at, source_slice(arena, content, 0, *written), err);
    if (piece->end > piece->input->source->size)
        return error_set(err, "%s, so its chunks cannot be rebuilt", piece->input->cut_off);
    for (uint64_t more = 0; is_bulk && len < content->size && owner_of(sparse, offset + len, &more) == piece;)
        len += more;
    return rebuild(edit, piece, offset, source_slice(arena, content, 0, min_u64(len, content->size)), written, err);
}

bool sparse_write(struct source *source, struct edit *edit, uint64_t offset, struct source *content, struct error *err)
{
    struct sparse *sparse = (struct sparse *)source;
    const struct run run = source_map(source, offset);
    /* A large write is chunked afresh, so that its empty blocks take no room. */
    const bool is_bulk = content->size > 256 * KIB && (file_of(sparse->named) || sparse->named->ops->splice) &&
                         (run.len < content->size || run.kind != RUN_DATA || source_data_size(content) < content->size);
    struct range missing;
    const char *why = NULL;

    if (source_find_missing(source, (struct range){ offset, content->size }, &missing, &why))
        return error_set(err, "bytes from 0x%" PRIx64 " are missing: %s", missing.start, why);
    for (uint64_t done = 0, written = 0; done < content->size; done += written)
        if (!write_some(sparse, edit, offset + done,
                        source_slice(edit_arena(edit), content, done, content->size - done), is_bulk, &written, err))
            return false;
    sparse_refresh(sparse);
    return true;
}

static bool resize_piece(struct edit *edit, const struct piece *piece, uint32_t blocks, struct error *err)
{
    const uint32_t block_size = piece->header.block_size;
    const struct chunk *last = &piece->chunks.items[piece_chunk_at(piece, min_u64(blocks, piece->blocks) - 1)];
    const size_t first = (size_t)(last - piece->chunks.items);
    const uint32_t kept = (uint32_t)min_u64(blocks - last->block, last->blocks);
    struct source *file = piece->input->source;
    const uint64_t total_at = piece->start + AT_TOTAL_BLKS;
    struct runlist *data = runlist_new(edit_arena(edit));
    chunk_list chunks = { 0 };
    uint8_t total[4];

    for (size_t i = first; i < piece->chunks.count; i++)
        if (piece->chunks.items[i].type == CHUNK_CRC32)
            edit_warn(edit, "CRC32 chunks at the end of %s are dropped", piece->input->name);
    add_piece_bytes(data, piece, (uint64_t)last->block * block_size, (uint64_t)(last->block + kept) * block_size);
    chunks_add(&chunks, block_size, (struct chunk){ 0, last->block, kept, last->value, last->type });
    chunks_add(&chunks, block_size,
               (struct chunk){ 0, last->block + kept, blocks - last->block - kept, 0, CHUNK_DONT_CARE });
    put_le(total, sizeof total, blocks);

    const bool ok = replace_chunks(edit, piece, first, piece->chunks.count, &chunks, &data->source, last->block, err) &&
                    edit_write_source(edit, file, total_at, source_memory(edit_arena(edit), total, sizeof total), err);
    free(chunks.items);
    return ok;
}

static bool is_whole(const struct sparse *sparse, struct error *err)
{
    VEC_EACH (struct piece *const, piece, &sparse->pieces)
        if ((*piece)->is_foreign || (*piece)->stop != STOP_COMPLETE || !(*piece)->blocks ||
            (*piece)->blocks != (*piece)->header.total_blocks)
            return error_set(err, "%s is damaged; run check", (*piece)->input->name);
    return !sparse->losses.count || error_set(err, "%s", sparse->losses.items->why);
}

bool sparse_resize(struct source *source, struct edit *edit, uint64_t size, struct error *err)
{
    struct sparse *sparse = (struct sparse *)source;

    sparse_refresh(sparse);
    if (!is_whole(sparse, err))
        return false;

    const uint64_t blocks = size / sparse->block_size;
    if (size % sparse->block_size || !blocks || blocks > UINT32_MAX)
        return error_set(err, "a sparse image of %" PRIu32 "-byte blocks cannot have %s", sparse->block_size,
                         EXACT_TEXT(size));
    for (size_t i = 0; i < sparse->pieces.count; i++) {
        if (!resize_piece(edit, sparse->pieces.items[i], (uint32_t)blocks, err))
            return false;
        sparse_refresh(sparse);
    }
    return true;
}

/* The chunks of all pieces as one list, without their CRC32 chunks. */
static chunk_list merged_chunks(struct sparse *sparse)
{
    const uint32_t block_size = sparse->block_size;
    chunk_list chunks = { 0 };

    for (uint64_t at = 0; at < sparse->source.size;) {
        const struct run run = source_map(&sparse->source, at);
        const uint16_t type = run.kind == RUN_DATA ? CHUNK_RAW : run.kind == RUN_FILL ? CHUNK_FILL : CHUNK_DONT_CARE;

        chunks_add(&chunks, block_size,
                   (struct chunk){ 0, (uint32_t)(at / block_size), (uint32_t)(run.len / block_size),
                                   type == CHUNK_FILL ? le32(run.fill) : 0, type });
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

static bool split_anew(struct sparse *sparse, struct save_targets *targets, uint64_t limit, struct error *err)
{
    struct arena *arena = targets->arena;
    struct sparse_header header = sparse->pieces.items[0]->header;
    const size_t old_count = sparse->inputs.count;
    const struct input *inputs = sparse->inputs.items;
    source_list files = { 0 };
    uint64_t trailer_room = 0;

    if (!is_whole(sparse, err))
        return error_wrap(err, "the set has to be split anew, and cannot be");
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
             arena_printf(arena, "split the set anew, into %zu pieces of at most %s%s", files.count, EXACT_TEXT(limit),
                          sparse_crcs(arena, sparse).count ? ", which have no CRCs" : ""));
    return split;
}

bool sparse_gather(struct layer *layer, struct save_targets *targets, struct error *err)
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
        return split_anew(sparse, targets, limit, err);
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
