/* A sparse image has no twin and rarely a checksum, so a fix is tried on a copy and judged by whether all adds up. */
#include "formats/sparse/internal.h"

struct trial {
    struct fixes *fixes;
    const struct piece *piece;
};

struct guess {
    const char *field;
    uint64_t offset;
    size_t size;
    uint64_t value;
};

struct outcome {
    bool adds_up; /* the whole piece reads to its end, and covers exactly its blocks */
    bool has_raw, leaves_trailer;
};

static struct outcome outcome_of(const struct trial *trial, struct guess guess)
{
    struct arena *arena = trial->fixes->arena;
    struct source *file = trial->piece->input->source;
    struct runlist *changed = runlist_new(arena);
    uint8_t bytes[8], next[START_SIZE];

    if (guess.value >> (8 * guess.size) || !range_fits(guess.offset, guess.size, file->size) ||
        source_le(file, guess.offset, guess.size) == guess.value)
        return (struct outcome){ 0 };
    put_le(bytes, guess.size, guess.value);
    runlist_add(changed, run_data(file, 0, guess.offset));
    runlist_add_bytes(changed, arena, bytes, guess.size);
    runlist_add(changed, run_data(file, guess.offset + guess.size, file->size - guess.offset - guess.size));

    struct input copy = { .source = &changed->source };
    struct piece piece = piece_read(&copy, trial->piece->start, 0);
    source_read_some(file, piece.end, next, sizeof next);

    struct outcome outcome = { .adds_up = piece.stop == STOP_COMPLETE && piece.blocks == piece.header.total_blocks &&
                                          piece.blocks && piece.header.major == 1,
                               .leaves_trailer = piece.end < file->size && !sparse_piece_follows(next) };
    VEC_EACH (const struct chunk, chunk, &piece.chunks)
        outcome.has_raw |= chunk->type == CHUNK_RAW && chunk->blocks;
    piece_free(&piece);
    input_free(&copy);
    return outcome;
}

static void offer(const struct trial *trial, struct guess guess, enum evidence evidence)
{
    fix_write_le(fixes_add(trial->fixes, evidence, "set %s to %" PRIu64 ", with which the chunks add up", guess.field,
                           guess.value),
                 trial->piece->input->source, guess.offset, guess.size, guess.value);
}

static bool try_value(const struct trial *trial, const char *field, uint64_t offset, size_t size, uint64_t value)
{
    const struct guess guess = { .field = field, .offset = offset, .size = size, .value = value };
    const bool adds_up = outcome_of(trial, guess).adds_up;

    if (adds_up)
        offer(trial, guess, EVIDENCE_DERIVED);
    return adds_up;
}

static bool try_header(const struct trial *trial)
{
    const uint64_t start = trial->piece->start;

    for (struct guess guess = { .field = "blk_sz", .offset = start + 12, .size = 4, .value = SECTOR };
         guess.value <= MIB; guess.value *= 2) {
        const struct outcome outcome = outcome_of(trial, guess);

        /* Without a RAW chunk every block size adds up. */
        if (outcome.adds_up && outcome.has_raw) {
            offer(trial, guess, EVIDENCE_DERIVED);
            return true;
        }
    }
    return try_value(trial, "major_version", start + 4, 2, 1) || try_value(trial, "file_hdr_sz", start + 8, 2, 28) ||
           try_value(trial, "file_hdr_sz", start + 8, 2, 32) || try_value(trial, "chunk_hdr_sz", start + 10, 2, 12) ||
           try_value(trial, "chunk_hdr_sz", start + 10, 2, 16);
}

static bool try_chunk(const struct trial *trial)
{
    const struct piece *piece = trial->piece;
    const struct sparse_header *header = &piece->header;
    struct source *file = piece->input->source;
    const uint64_t at = piece->end, blocks = source_le(file, at + AT_CHUNK_SZ, 4),
                   size = source_le(file, at + AT_TOTAL_SZ, 4);
    const uint16_t type = (uint16_t)source_le(file, at, 2);
    const uint64_t payload = sub_floored(size, header->chunk_header_size);
    const uint16_t implied = payload == 0   ? CHUNK_DONT_CARE
                             : payload != 4 ? CHUNK_RAW
                             : blocks       ? CHUNK_FILL
                                            : CHUNK_CRC32;
    const struct guess guesses[] = {
        { "chunk_type", at, 2, implied },
        { "total_sz", at + AT_TOTAL_SZ, 4,
          header->chunk_header_size + chunk_payload_size(header, type, (uint32_t)blocks) },
        { "chunk_sz", at + AT_CHUNK_SZ, 4,
          type == CHUNK_RAW ? payload / header->block_size : header->total_blocks - piece->blocks },
    };
    struct guess fitting[COUNT_OF(guesses)];
    size_t count = 0;

    /* No header follows the last chunk, so several may add up, by taking its payload for a trailer. */
    for (size_t i = 0; i < COUNT_OF(guesses); i++) {
        const struct outcome outcome = outcome_of(trial, guesses[i]);

        if (outcome.adds_up && !outcome.leaves_trailer) {
            offer(trial, guesses[i], EVIDENCE_DERIVED);
            return true;
        }
        if (outcome.adds_up)
            fitting[count++] = guesses[i];
    }
    for (size_t i = 0; i < count; i++)
        offer(trial, fitting[i], count == 1 ? EVIDENCE_DERIVED : EVIDENCE_GUESSED);
    return count;
}

/* Pieces are placed by absolute block, so a lost piece, a wrong payload or a cut-off file shifts no other data. */
bool sparse_doubts_mapping(const struct finding *finding)
{
    const ptrdiff_t problem = finding->problem - sparse_problems;

    return problem == SPARSE_PIECE_OVERLAP ||
           (finding->problem->severity == SEVERITY_ERROR && problem != SPARSE_BAD_CRC && problem != SPARSE_CUT_OFF &&
            problem != SPARSE_PIECE_MISSING);
}

void sparse_propose(struct fixes *fixes, const struct finding *finding)
{
    const struct sparse *sparse = fixes->layer->state;
    const struct piece *piece = sparse->pieces.items[finding->argument];
    const struct trial trial = { .fixes = fixes, .piece = piece };
    size_t count = 0;

    switch (finding->problem - sparse_problems) {
    case SPARSE_BAD_MAGIC:
        try_value(&trial, "magic", piece->start, 4, SPARSE_MAGIC);
        break;
    case SPARSE_TOTAL_CHUNKS:
        if (piece_has_miscounted_chunks(piece, &count))
            try_value(&trial, "total_chunks", piece->start + AT_TOTAL_CHUNKS, 4, count);
        break;
    case SPARSE_TOTAL_BLKS:
        sparse_propose_count(fixes, piece);
        break;
    case SPARSE_CHUNK_TYPE:
    case SPARSE_CHUNK_SIZE:
        if (!try_chunk(&trial))
            try_header(&trial);
        break;
    case SPARSE_BAD_HEADER:
        try_header(&trial);
        break;
    default:
        break;
    }
}
