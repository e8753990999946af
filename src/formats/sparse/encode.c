/* From bytes to chunks, and from chunks to the files that store them. */
#include <stdlib.h>

#include "base/limits.h"
#include "base/units.h"
#include "formats/sparse/internal.h"
#include "model/source/read_ahead.h"

/* Older readers hold a chunk's length in 32 bits, and load a RAW chunk whole. */
uint32_t chunk_most_blocks(uint16_t type, uint32_t block_size)
{
    if (type == CHUNK_DONT_CARE)
        return UINT32_MAX;
    return (uint32_t)max_u64(1, (type == CHUNK_RAW ? 64 * MIB : 2 * GIB) / block_size);
}

void chunks_add(chunk_list *chunks, uint32_t block_size, struct chunk chunk)
{
    /* What is kept of an LZ4 chunk is written out. */
    if (chunk.type == CHUNK_LZ4)
        chunk = (struct chunk){ .block = chunk.block, .blocks = chunk.blocks, .type = CHUNK_RAW };

    const uint32_t most = chunk_most_blocks(chunk.type, block_size);

    while (chunk.blocks) {
        struct chunk *last = chunks->count ? &chunks->items[chunks->count - 1] : NULL;

        if (!last || last->type != chunk.type || last->value != chunk.value || last->blocks >= most) {
            VEC_PUSH(NULL, chunks, (struct chunk){ 0, chunk.block, 0, chunk.value, chunk.type });
            last = &chunks->items[chunks->count - 1];
        }
        const uint32_t taken = (uint32_t)min_u64(chunk.blocks, most - last->blocks);
        last->blocks += taken;
        chunk.block += taken;
        chunk.blocks -= taken;
    }
}

struct chunk blocks_at(struct source *data, uint32_t block, uint32_t count, uint32_t block_size)
{
    const struct run run =
        source_resolve_zeros(data, (uint64_t)block * block_size, (uint64_t)(count - block) * block_size);
    struct chunk chunk = { .block = block, .blocks = (uint32_t)(run.len / block_size), .type = CHUNK_RAW };

    if (!chunk.blocks) {
        chunk.blocks = 1;
    } else if (run.kind == RUN_HOLE) {
        chunk.type = CHUNK_DONT_CARE;
    } else if (run.kind == RUN_FILL) {
        chunk.type = CHUNK_FILL;
        chunk.value = le32(run.fill);
    }
    return chunk;
}

static struct chunk classify_block(const uint8_t *bytes, uint32_t block, uint32_t block_size)
{
    const bool repeats = memcmp(bytes, bytes + 4, block_size - 4) == 0;

    return (struct chunk){
        .block = block, .blocks = 1, .value = repeats ? le32(bytes) : 0, .type = repeats ? CHUNK_FILL : CHUNK_RAW
    };
}

static bool visit_read_blocks(struct chunk all, const uint8_t *bytes, uint32_t block_size, blocks_visitor *visitor,
                              void *context, struct error *err)
{
    struct chunk alike = classify_block(bytes, all.block, block_size);

    for (uint32_t i = 1; i < all.blocks; i++) {
        const struct chunk next = classify_block(bytes + (size_t)i * block_size, all.block + i, block_size);

        if (next.type == alike.type && next.value == alike.value) {
            alike.blocks++;
            continue;
        }
        if (!visitor(context, alike, bytes + (size_t)(alike.block - all.block) * block_size, err))
            return false;
        alike = next;
    }
    return visitor(context, alike, bytes + (size_t)(alike.block - all.block) * block_size, err);
}

bool blocks_visit(struct source *data, uint32_t count, uint32_t block_size, struct job *job, blocks_visitor *visitor,
                  void *context, struct error *err)
{
    const uint32_t per_step = (uint32_t)max_u64(1, COPY_STEP / block_size);
    uint8_t *buffer = memory_read_buffer((size_t)per_step * block_size);
    struct reading_ahead ahead = { .source = data, .end = (uint64_t)count * block_size, .job = job };
    bool ok = true;

    for (uint32_t done = 0; ok && done < count;) {
        struct chunk chunk = blocks_at(data, done, count, block_size);

        if (chunk.type == CHUNK_RAW) {
            chunk.blocks = (uint32_t)min_u64(chunk.blocks, per_step);
            ok = read_ahead(&ahead, (uint64_t)done * block_size, buffer, (size_t)chunk.blocks * block_size, err) &&
                 visit_read_blocks(chunk, buffer, block_size, visitor, context, err);
        } else {
            ok = visitor(context, chunk, NULL, err);
        }
        done += chunk.blocks;
    }
    read_ahead_end(&ahead);
    free(buffer);
    return ok;
}

bool chunks_are_within_limit(size_t count, struct error *err)
{
    return count < LIMIT_CHUNKS || error_set(err, "the image would need more than %u chunks", LIMIT_CHUNKS);
}

struct scan {
    chunk_list *chunks;
    uint32_t first, block_size;
    struct job job;
};

static bool list_blocks(void *context, struct chunk chunk, const uint8_t *bytes, struct error *err)
{
    struct scan *scan = context;

    (void)bytes;
    chunk.block += scan->first;
    chunks_add(scan->chunks, scan->block_size, chunk);
    return job_advance(&scan->job, (uint64_t)chunk.blocks * scan->block_size, err) &&
           chunks_are_within_limit(scan->chunks->count, err);
}

bool chunks_scan(chunk_list *chunks, struct source *data, uint32_t first, uint32_t count, uint32_t block_size,
                 struct error *err)
{
    struct scan scan = { .chunks = chunks, .first = first, .block_size = block_size };

    job_begin(&scan.job, "Looking for empty blocks", (uint64_t)count * block_size);
    const bool ok = blocks_visit(data, count, block_size, &scan.job, list_blocks, &scan, err);
    job_end(&scan.job);
    return ok;
}

void chunk_put_header(uint8_t *bytes, const struct sparse_header *header, const struct chunk *chunk)
{
    put_le(bytes, 2, chunk->type);
    put_le(bytes + AT_CHUNK_SZ, 4, chunk->blocks);
    put_le(bytes + AT_TOTAL_SZ, 4, header->chunk_header_size + chunk_payload_size(header, chunk->type, chunk->blocks));
    if (chunk->type == CHUNK_FILL)
        put_le(bytes + header->chunk_header_size, 4, chunk->value);
}

void sparse_put_header(uint8_t *bytes, const struct sparse_header *header, size_t chunk_count)
{
    put_le(bytes, 4, SPARSE_MAGIC);
    put_le(bytes + 4, 2, 1);
    put_le(bytes + 8, 2, header->file_header_size);
    put_le(bytes + 10, 2, header->chunk_header_size);
    put_le(bytes + 12, 4, header->block_size);
    put_le(bytes + AT_TOTAL_BLKS, 4, header->total_blocks);
    put_le(bytes + AT_TOTAL_CHUNKS, 4, chunk_count);
}

/* Every header, with a FILL's value, sits in one block of memory; payloads stay where they are. */
struct stored_chunks {
    struct source source;
    struct source *headers, *data;
    struct chunk *chunks; /* `offset` is in this source */
    size_t count, lead_len, stride;
    uint32_t first, block_size;
};

static struct run map_stored(struct source *source, uint64_t offset)
{
    const struct stored_chunks *stored = (const struct stored_chunks *)source;

    if (offset < stored->lead_len)
        return run_data(stored->headers, offset, stored->lead_len - offset);
    FIND_LAST(index, stored->count, stored->chunks[index].offset <= offset);
    const struct chunk *chunk = &stored->chunks[index];
    const uint64_t within = offset - chunk->offset, header_size = stored->stride - (chunk->type == CHUNK_FILL ? 0 : 4);
    if (within < header_size)
        return run_data(stored->headers, stored->lead_len + index * stored->stride + within, header_size - within);
    return run_skip(run_data(stored->data, (uint64_t)(chunk->block - stored->first) * stored->block_size,
                             (uint64_t)chunk->blocks * stored->block_size),
                    within - header_size);
}

struct source *chunks_source(struct arena *arena, const struct sparse_header *header, const uint8_t *lead,
                             size_t lead_len, const struct chunk *chunks, size_t count, struct source *data,
                             uint32_t first)
{
    static const struct source_ops ops = { .map = map_stored };
    struct stored_chunks *stored = ARENA_NEW(arena, struct stored_chunks);
    const size_t stride = header->chunk_header_size + 4U;
    uint8_t *headers = arena_alloc(arena, lead_len + count * stride);

    *stored = (struct stored_chunks){ .source = { .ops = &ops, .size = lead_len },
                                      .headers = source_borrow(arena, headers, lead_len + count * stride),
                                      .data = data,
                                      .chunks = arena_copy(arena, chunks, count * sizeof *chunks),
                                      .count = count,
                                      .lead_len = lead_len,
                                      .stride = stride,
                                      .first = first,
                                      .block_size = header->block_size };
    if (lead_len)
        memcpy(headers, lead, lead_len);
    for (size_t i = 0; i < count; i++) {
        chunk_put_header(headers + lead_len + i * stride, header, &chunks[i]);
        stored->chunks[i].offset = stored->source.size;
        stored->source.size += header->chunk_header_size + chunk_payload_size(header, chunks[i].type, chunks[i].blocks);
    }
    return &stored->source;
}

static struct source *file_source(struct arena *arena, const struct sparse_header *header, const chunk_list *chunks,
                                  struct source *data)
{
    uint8_t *lead = arena_alloc(arena, header->file_header_size);

    sparse_put_header(lead, header, chunks->count);
    return chunks_source(arena, header, lead, header->file_header_size, chunks->items, chunks->count, data, 0);
}

struct splitter {
    const struct sparse_header *header;
    const chunk_list *chunks;
    size_t next;
    uint32_t block; /* the first that no piece has yet */
};

/* Takes chunks while they fit, cutting the RAW chunk that does not; stops before block `end`. */
static void fill_piece(struct splitter *splitter, chunk_list *piece, uint64_t limit, uint32_t end)
{
    const struct sparse_header *header = splitter->header;
    uint64_t room = limit - header->file_header_size - 2 * (uint64_t)header->chunk_header_size;

    piece->count = 0;
    chunks_add(piece, header->block_size, (struct chunk){ .blocks = splitter->block, .type = CHUNK_DONT_CARE });
    while (splitter->block < end && room >= header->chunk_header_size + 4U) {
        struct chunk chunk = splitter->chunks->items[splitter->next];
        const uint32_t chunk_end = chunk.block + chunk.blocks;

        chunk.block = splitter->block;
        chunk.blocks = (uint32_t)min_u64(chunk_end, end) - chunk.block;
        if (chunk.type == CHUNK_RAW)
            chunk.blocks = (uint32_t)min_u64(chunk.blocks, (room - header->chunk_header_size) / header->block_size);
        if (!chunk.blocks)
            break;
        room -= header->chunk_header_size + chunk_payload_size(header, chunk.type, chunk.blocks);
        chunks_add(piece, header->block_size, chunk);
        splitter->block += chunk.blocks;
        splitter->next += splitter->block == chunk_end;
    }
    chunks_add(piece, header->block_size,
               (struct chunk){ .offset = 0,
                               .block = splitter->block,
                               .blocks = header->total_blocks - splitter->block,
                               .value = 0,
                               .type = CHUNK_DONT_CARE });
}

bool sparse_split(struct arena *arena, const struct sparse_header *header, const chunk_list *chunks,
                  struct source *data, uint64_t limit, source_list *files, struct error *err)
{
    const uint64_t smallest = header->file_header_size + 3 * (uint64_t)header->chunk_header_size + header->block_size;
    const struct chunk *last = &chunks->items[chunks->count - 1];
    const uint32_t data_end = last->type == CHUNK_DONT_CARE ? last->block : header->total_blocks;
    struct splitter splitter = { .header = header, .chunks = chunks };
    chunk_list piece = { 0 };
    uint64_t largest = 0;

    if (limit < smallest)
        return error_set(err, "a piece of %s cannot hold one block; the smallest size that works is %" PRIu64,
                         EXACT_TEXT(limit), smallest);
    do {
        const struct splitter before = splitter;

        fill_piece(&splitter, &piece, limit, data_end);
        struct source *file = file_source(arena, header, &piece, data);
        /* A full last piece that leaves the rest unwritten is the sign of a lost piece, so a small one follows it. */
        if (splitter.block == data_end && data_end < header->total_blocks && data_end - before.block > 1 &&
            sparse_piece_looks_full(file->size, largest, header->block_size, false)) {
            splitter = before;
            fill_piece(&splitter, &piece, limit, data_end - 1);
            file = file_source(arena, header, &piece, data);
        }
        largest = max_u64(largest, file->size);
        VEC_PUSH(arena, files, file);
    } while (splitter.block < data_end && files->count <= LIMIT_PIECES);
    free(piece.items);
    return files->count <= LIMIT_PIECES ||
           error_set(err, "that makes more than %u pieces; choose a larger size", LIMIT_PIECES);
}

/* A sparse image keeps its own block size unless told otherwise, so that its holes stay whole blocks. */
static uint32_t block_size_for(const struct source *source, const struct encode_options *options)
{
    if (options->block_size)
        return options->block_size;
    return source->granule ? source->granule : 4096;
}

void sparse_note_header_sizes(const struct node *node, struct encode_options *options)
{
    for (; node; node = node->parent)
        for (size_t i = 0; node->image && i < node->image->layers.count; i++) {
            const struct layer *layer = node->image->layers.items[i];
            const struct sparse *sparse = layer->format == &sparse_format ? layer->state : NULL;
            const struct sparse_header *header =
                sparse && sparse->pieces.count ? &sparse->pieces.items[0]->header : NULL;

            if (header &&
                (header->file_header_size > FILE_HEADER_SIZE || header->chunk_header_size > CHUNK_HEADER_SIZE)) {
                options->input_file_header_size = header->file_header_size;
                options->input_chunk_header_size = header->chunk_header_size;
                return;
            }
        }
}

/* Fills in `header`, and returns the source padded to whole blocks; NULL if no sparse image can hold it. */
static struct source *plan_image(struct arena *arena, struct source *source, const struct encode_options *options,
                                 struct sparse_header *header, struct error *err)
{
    const uint32_t block_size = block_size_for(source, options);
    const uint64_t blocks = round_up(source->size, block_size) / block_size;
    const bool keeps = options->keep_headers && options->input_file_header_size;
    struct runlist *padded = runlist_new(arena);

    *header =
        (struct sparse_header){ .magic = SPARSE_MAGIC,
                                .block_size = block_size,
                                .total_blocks = (uint32_t)blocks,
                                .major = 1,
                                .file_header_size = keeps ? options->input_file_header_size : FILE_HEADER_SIZE,
                                .chunk_header_size = keeps ? options->input_chunk_header_size : CHUNK_HEADER_SIZE };
    if (!sparse_header_is_usable(header)) {
        error_record(err, "the block size must be a multiple of 4, up to %s", SIZE_TEXT(LIMIT_RECORD_SIZE));
        return NULL;
    }
    if (!blocks || blocks > UINT32_MAX) {
        error_record_with(err, blocks ? REMEDY_BLOCK_SIZE : REMEDY_NONE, "%s",
                          blocks ? "the image has too many blocks" : "a sparse image cannot be empty");
        return NULL;
    }
    runlist_add(padded, run_data(source, 0, source->size));
    runlist_add(padded, run_zeros(blocks * block_size - source->size));
    return &padded->source;
}

bool sparse_encode(struct arena *arena, struct source *source, const struct encode_options *options, source_list *files,
                   struct error *err)
{
    struct sparse_header header;
    struct source *data = plan_image(arena, source, options, &header, err);
    chunk_list chunks = { 0 };
    bool ok = data && chunks_scan(&chunks, data, 0, header.total_blocks, header.block_size, err);

    if (ok && options->split)
        ok = sparse_split(arena, &header, &chunks, data, options->split, files, err);
    else if (ok)
        VEC_PUSH(arena, files, file_source(arena, &header, &chunks, data));
    free(chunks.items);
    return ok;
}

/* It reads the data twice, and so knows the size of each file before it writes any. */
static bool write_measured(struct outputs *outputs, struct source *source, const char *out,
                           const struct encode_options *options, struct job *job, struct error *err)
{
    struct arena *arena = outputs->arena;
    const char *prefix = arena_printf(arena, "%s_sparsechunk.", out);
    source_list files = { 0 };

    if (!outputs_allow(outputs, options->split ? arena_printf(arena, "%s0", prefix) : out, err) ||
        !sparse_encode(arena, source, options, &files, err))
        return false;

    const string_list stale = options->split ? save_stale_pieces(arena, prefix, files.count) : (string_list){ 0 };
    VEC_EACH (const char *const, path, &stale)
        if (!outputs_remove(outputs, *path, err))
            return false;

    uint64_t total = 0;
    VEC_EACH (struct source *const, file, &files)
        total += (*file)->size;
    job_set_total(job, total);
    if (!outputs_have_room(outputs, out, total, err))
        return false;
    for (size_t i = 0; i < files.count; i++)
        if (!outputs_write(outputs, options->split ? arena_printf(arena, "%s%zu", prefix, i) : out, files.items[i], job,
                           err))
            return false;
    return true;
}

bool sparse_write_files(struct outputs *outputs, struct source *source, const char *out,
                        const struct encode_options *options, struct job *job, struct error *err)
{
    if (options->split)
        return write_measured(outputs, source, out, options, job, err);
    if (!outputs_allow(outputs, out, err))
        return false;

    struct sparse_header header;
    struct source *data = plan_image(outputs->arena, source, options, &header, err);
    if (!data)
        return false;

    /* Where the largest result might not fit, only its real size can tell. */
    const uint64_t largest = sparse_largest_size(&header, data);
    if (!outputs_have_room(outputs, out, largest, NULL))
        return write_measured(outputs, source, out, options, job, err);

    struct output *output = outputs_create(outputs, out, err);
    return output && sparse_write_in_one_pass(&header, data, largest, output->fd, out, job, err) &&
           output_close(output, err);
}

static bool write_sparse(struct outputs *outputs, struct source *source, const char *out,
                         const struct encode_options *options, struct job *job, string_list *notes, struct error *err)
{
    const uint32_t block_size = block_size_for(source, options);

    if (!sparse_write_files(outputs, source, out, options, job, err))
        return false;
    if (source->size % block_size)
        VEC_PUSH(outputs->arena, notes,
                 arena_printf(outputs->arena,
                              "the image is not a whole number of %" PRIu32 "-byte blocks, so %" PRIu64
                              " zero bytes are added at its end",
                              block_size, block_size - source->size % block_size));
    return true;
}

const struct encoder sparse_encoder = { .name = "sparse",
                                        .help = "an Android sparse image, as fastboot flashes it",
                                        .write = write_sparse };
