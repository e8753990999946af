/* Writing through a sparse image: into RAW payloads where they lie, and otherwise by rebuilding chunks. */
#include <stdlib.h>

#include "base/units.h"
#include "formats/sparse/internal.h"
#include "model/edit/edit.h"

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
    chunks_add(
        &chunks, block_size,
        (struct chunk){
            .offset = 0, .block = base, .blocks = low - base, .value = old[first].value, .type = old[first].type });
    bool ok = chunks_scan(
        &chunks,
        source_slice(arena, &data->source, (uint64_t)(low - base) * block_size, (uint64_t)(high - low) * block_size),
        low, high - low, block_size, err);
    chunks_add(
        &chunks, block_size,
        (struct chunk){
            .offset = 0, .block = high, .blocks = top - high, .value = old[last].value, .type = old[last].type });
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
    if (run.kind == RUN_DATA && run.from == piece->input->source && !is_bulk)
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
    chunks_add(
        &chunks, block_size,
        (struct chunk){ .offset = 0, .block = last->block, .blocks = kept, .value = last->value, .type = last->type });
    chunks_add(&chunks, block_size,
               (struct chunk){ .offset = 0,
                               .block = last->block + kept,
                               .blocks = blocks - last->block - kept,
                               .value = 0,
                               .type = CHUNK_DONT_CARE });
    put_le(total, sizeof total, blocks);

    const bool ok = replace_chunks(edit, piece, first, piece->chunks.count, &chunks, &data->source, last->block, err) &&
                    edit_write_source(edit, file, total_at, source_memory(edit_arena(edit), total, sizeof total), err);
    free(chunks.items);
    return ok;
}

bool sparse_resize(struct source *source, struct edit *edit, uint64_t size, struct error *err)
{
    struct sparse *sparse = (struct sparse *)source;

    sparse_refresh(sparse);
    if (!sparse_is_whole(sparse, err))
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
