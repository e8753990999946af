/* Reading the chunk headers of one file. */
#include <stdlib.h>

#include "base/job.h"
#include "base/limits.h"
#include "formats/sparse/internal.h"

struct sparse_header sparse_header_decode(const uint8_t *bytes)
{
    return (struct sparse_header){ .magic = le32(bytes),
                                   .block_size = le32(bytes + 12),
                                   .total_blocks = le32(bytes + AT_TOTAL_BLKS),
                                   .total_chunks = le32(bytes + AT_TOTAL_CHUNKS),
                                   .major = le16(bytes + 4),
                                   .file_header_size = le16(bytes + 8),
                                   .chunk_header_size = le16(bytes + 10) };
}

bool sparse_header_is_usable(const struct sparse_header *header)
{
    return header->file_header_size >= FILE_HEADER_SIZE && header->chunk_header_size >= CHUNK_HEADER_SIZE &&
           header->block_size && header->block_size % 4 == 0 && header->block_size <= LIMIT_RECORD_SIZE;
}

bool sparse_start_is_plausible(const uint8_t *start)
{
    const struct sparse_header header = sparse_header_decode(start);
    const uint16_t type = header.file_header_size <= LONGEST_HEADER ? le16(start + header.file_header_size) : 0;

    return header.major == 1 && sparse_header_is_usable(&header) && header.chunk_header_size <= LONGEST_HEADER &&
           type >= CHUNK_RAW && type <= CHUNK_LZ4;
}

/* Were one with a damaged magic taken for a trailer, its blocks and all later ones would read as unused. */
bool sparse_piece_follows(const uint8_t *start)
{
    return le32(start) == SPARSE_MAGIC || sparse_start_is_plausible(start);
}

uint64_t chunk_payload_size(const struct sparse_header *header, uint16_t type, uint32_t blocks)
{
    return type == CHUNK_RAW ? (uint64_t)blocks * header->block_size : type == CHUNK_DONT_CARE ? 0 : 4;
}

/* Headers often follow one another closely, and one read then serves several. */
struct window {
    struct range range;
    uint8_t bytes[256];
};

static const uint8_t *peek(struct source *source, struct window *window, uint64_t offset, size_t len)
{
    if (offset < window->range.start || !range_fits(offset - window->range.start, len, window->range.len))
        window->range =
            (struct range){ offset,
                            source_read_some(source, offset, window->bytes,
                                             min_size(sub_floored(source->size, offset), sizeof window->bytes)) };
    return range_fits(offset - window->range.start, len, window->range.len)
               ? window->bytes + (offset - window->range.start)
               : NULL;
}

void piece_add_chunk(struct piece *piece, struct chunk chunk)
{
    const bool has_data = chunk.blocks && chunk.type != CHUNK_DONT_CARE;

    chunk.block = piece->blocks;
    if (has_data && piece->first_data == piece->data_end)
        piece->first_data = chunk.block;
    else if (has_data && piece->data_end != chunk.block)
        piece->has_inner_hole = true;
    piece->blocks += chunk.blocks;
    if (has_data)
        piece->data_end = piece->blocks;
    piece->crc_count += chunk.type == CHUNK_CRC32;
    VEC_PUSH(NULL, &piece->chunks, chunk);
}

static enum stop read_chunk(struct piece *piece, struct window *window)
{
    struct source *source = piece->input->source;
    const uint16_t header_size = piece->header.chunk_header_size;
    const uint8_t *bytes = peek(source, window, piece->end, CHUNK_HEADER_SIZE);

    if (!bytes)
        return STOP_CUT_OFF;

    const uint32_t size = le32(bytes + AT_TOTAL_SZ);
    struct chunk chunk = { .offset = piece->end,
                           .block = piece->blocks,
                           .blocks = le32(bytes + AT_CHUNK_SZ),
                           .value = 0,
                           .type = le16(bytes) };
    const struct range payload = { piece->end + header_size, sub_floored(size, header_size) };
    const uint64_t len = (uint64_t)chunk.blocks * piece->header.block_size;
    const bool is_lz4 = chunk.type == CHUNK_LZ4 && lz4_chunk_is_plausible(payload.len, len);
    if ((chunk.type < CHUNK_RAW || chunk.type > CHUNK_CRC32) && !is_lz4)
        return STOP_BAD_TYPE;
    if (chunk.type == CHUNK_CRC32)
        chunk.blocks = 0;
    if ((!is_lz4 && size != header_size + chunk_payload_size(&piece->header, chunk.type, chunk.blocks)) ||
        chunk.blocks > UINT32_MAX - piece->blocks)
        return STOP_BAD_SIZE;
    if (chunk.type == CHUNK_FILL || chunk.type == CHUNK_CRC32) {
        bytes = peek(source, window, piece->end + header_size, 4);
        if (!bytes)
            return STOP_CUT_OFF;
        chunk.value = le32(bytes);
    }
    if (is_lz4)
        chunk.value = lz4_chunk_add(piece->input, chunk.offset, payload, len);
    piece_add_chunk(piece, chunk);
    piece->end += size;
    return piece->end > source->size ? STOP_CUT_OFF : STOP_COMPLETE;
}

struct piece piece_read(struct input *input, uint64_t start, uint32_t most)
{
    struct window window = { 0 };
    const uint8_t *bytes = peek(input->source, &window, start, FILE_HEADER_SIZE);
    struct piece piece = { .input = input, .start = start, .end = start, .stop = STOP_CUT_OFF };
    struct job job;

    if (!bytes)
        return piece;
    piece.header = sparse_header_decode(bytes);
    piece.stop = sparse_header_is_usable(&piece.header) ? STOP_COMPLETE : STOP_BAD_HEADER;
    piece.end += piece.stop == STOP_COMPLETE ? piece.header.file_header_size : FILE_HEADER_SIZE;
    most = most ? most : piece.header.total_chunks;
    /* In a compressed file this unpacks nearly all of it. */
    job_begin(&job, "Finding the chunks", sub_floored(input->source->size, start));
    while (piece.stop == STOP_COMPLETE && piece.chunks.count < most) {
        atomic_store_explicit(&job.done, piece.end - start, memory_order_relaxed);
        piece.stop = piece.chunks.count == LIMIT_CHUNKS ? STOP_LIMIT : read_chunk(&piece, &window);
    }
    job_end(&job);
    return piece;
}

void piece_free(struct piece *piece)
{
    free(piece->chunks.items);
    free(piece->crcs.items);
}

bool input_refresh(struct input *input)
{
    const struct file *file = input->source ? file_of(input->source) : NULL;
    const uint64_t stamp = file ? file->version.layout : file_epoch();
    const struct read_watch watch = read_watch_start();

    if (!input->source ||
        (input->indexed && stamp == input->stamp && (!input->read_failure || input->attempt == read_attempt())))
        return false;
    input->stamp = stamp;
    input->attempt = read_attempt();
    VEC_EACH (struct piece, piece, &input->pieces)
        piece_free(piece);
    input->pieces.count = 0;
    for (uint64_t start = 0; input->pieces.count < LIMIT_PIECES;) {
        const struct piece piece = piece_read(input, start, 0);
        uint8_t next[START_SIZE];

        VEC_PUSH(NULL, &input->pieces, piece);
        start = piece.end;
        source_read_some(input->source, start, next, sizeof next);
        if (piece.stop != STOP_COMPLETE || !sparse_piece_follows(next))
            break;
        if (input->pieces.count == LIMIT_PIECES)
            input->pieces.items[LIMIT_PIECES - 1].stop = STOP_LIMIT;
    }
    input->indexed = !job_is_cancelled();
    free(input->read_failure);
    input->read_failure = read_watch_failure(watch) ? strdup(read_watch_failure(watch)) : NULL;
    return true;
}

static bool chunk_holds(const struct piece *piece, size_t index, uint64_t block)
{
    return index < piece->chunks.count && block - piece->chunks.items[index].block < piece->chunks.items[index].blocks;
}

size_t piece_chunk_at(const struct piece *piece, uint64_t block)
{
    _Atomic size_t *hint = &piece->input->recent_chunk;
    const size_t recent = atomic_load_explicit(hint, memory_order_relaxed);
    size_t found = recent + 1;

    if (chunk_holds(piece, recent, block))
        return recent;
    if (!chunk_holds(piece, found, block)) {
        /* The last that starts at or before it: chunks of no blocks share their start with the next. */
        FIND_LAST(index, piece->chunks.count, piece->chunks.items[index].block <= block);
        found = index;
    }
    atomic_store_explicit(hint, found, memory_order_relaxed);
    return found;
}

size_t piece_chunk_stored_at(const struct piece *piece, uint64_t offset)
{
    if (offset >= piece->end)
        return piece->chunks.count;
    FIND_LAST(index, piece->chunks.count, piece->chunks.items[index].offset <= offset);
    return index;
}

struct run piece_map(const struct piece *piece, uint64_t offset)
{
    const uint64_t block_size = piece->header.block_size;

    if (offset >= piece->blocks * block_size)
        return (struct run){ .kind = RUN_HOLE, .len = UINT64_MAX - offset };

    const struct chunk *chunk = &piece->chunks.items[piece_chunk_at(piece, offset / block_size)];
    struct run run = { .kind = chunk->type == CHUNK_FILL ? RUN_FILL : RUN_HOLE, .len = chunk->blocks * block_size };
    put_le(run.fill, sizeof run.fill, chunk->value);
    if (chunk->type == CHUNK_RAW)
        run = run_data(piece->input->source, chunk->offset + piece->header.chunk_header_size, run.len);
    if (chunk->type == CHUNK_LZ4)
        run = run_data(lz4_chunk_of(piece, chunk)->unpacked, 0, run.len);
    run = run_skip(run, offset - chunk->block * block_size);
    if (run.kind == RUN_DATA && run.at >= run.from->size)
        return run_missing(piece->input->cut_off, run.len);
    if (run.kind == RUN_DATA)
        run.len = min_u64(run.len, run.from->size - run.at);
    return run;
}

struct range input_trailer(const struct input *input)
{
    const struct piece *last = input->pieces.count ? &input->pieces.items[input->pieces.count - 1] : NULL;

    if (!last || last->stop != STOP_COMPLETE)
        return (struct range){ 0 };
    return (struct range){ last->end, sub_floored(input->source->size, last->end) };
}

void input_free(struct input *input)
{
    VEC_EACH (struct piece, piece, &input->pieces)
        piece_free(piece);
    free(input->pieces.items);
    free(input->read_failure);
    arena_free(&input->lz4_arena);
}
