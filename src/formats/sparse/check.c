/* What is wrong with a sparse image, and whether its bytes can be trusted. */
#include "base/limits.h"
#include "base/units.h"
#include "formats/sparse/internal.h"

#define REFUSED "fastboot and simg2img refuse the file."
#define SILENT "simg2img writes zeros there and exits 0; a device keeps its old bytes."

const struct problem sparse_problems[SPARSE_PROBLEM_COUNT] = {
    [SPARSE_BAD_MAGIC] = { "sparse.magic", SEVERITY_ERROR, "fastboot takes it for a raw image, and flashes garbage.",
                           "repair restores the magic." },
    [SPARSE_BAD_HEADER] = { "sparse.header", SEVERITY_ERROR, REFUSED,
                            "repair works the field out from the chunks, if it can." },
    [SPARSE_CUT_OFF] = { "sparse.cut_off", SEVERITY_ERROR, "Flashing stops partway.",
                         "Copy or download the file again." },
    [SPARSE_CHUNK_TYPE] = { "sparse.chunk_type", SEVERITY_ERROR, "Readers lose their place, and fail or write garbage.",
                            "repair tries the type that its sizes imply." },
    [SPARSE_CHUNK_SIZE] = { "sparse.chunk_size", SEVERITY_ERROR, REFUSED, "repair derives one size from the other." },
    [SPARSE_TOTAL_CHUNKS] = { "sparse.total_chunks", SEVERITY_ERROR, REFUSED,
                              "repair stores the number of chunks that are there." },
    [SPARSE_TOTAL_BLKS] = { "sparse.total_blks", SEVERITY_ERROR, REFUSED,
                            "repair corrects the count that the contents show to be wrong." },
    [SPARSE_TOO_MANY] = { "sparse.too_many_chunks", SEVERITY_ERROR, "A device would take it, but droidisk stops here.",
                          "Expand it with simg2img first." },
    [SPARSE_BAD_CRC] = { "sparse.crc", SEVERITY_ERROR, "Most readers never look, and flash the damaged data.",
                         "Copy the file again, or accept the data as it is.", REMEDY_RECOMPUTE },
    [SPARSE_EMPTY_CHUNK] = { "sparse.empty_chunk", SEVERITY_WARNING, "Newer libsparse aborts on it.",
                             "Write the image again without it.", REMEDY_TO_SPARSE },
    [SPARSE_TRAILER] = { "sparse.trailer", SEVERITY_NOTE,
                         "Readers ignore them; a vendor's flasher may check them as a signature.",
                         "They are kept as they are." },
    [SPARSE_PIECE_MISSING] = { "sparse.piece_missing", SEVERITY_ERROR, SILENT, "Put the piece beside the others." },
    [SPARSE_PIECE_FOREIGN] = { "sparse.piece_foreign", SEVERITY_ERROR,
                               "simg2img merges it without a word, and the image is wrong.",
                               "Put the right piece in its place." },
    [SPARSE_PIECE_DOUBT] = { "sparse.piece_doubtful", SEVERITY_WARNING,
                             "If another piece exists, its blocks are never written.",
                             "Compare the number of pieces with where the set came from." },
    [SPARSE_PIECE_OVERLAP] = { "sparse.pieces_overlap", SEVERITY_WARNING, "Where both have data, the later piece wins.",
                               "Make sure that all pieces come from one set." },
    [SPARSE_PIECE_SIZES] = { "sparse.piece_sizes_differ", SEVERITY_WARNING,
                             "simg2img cuts the image to the piece given last, so shell order loses data.",
                             "convert writes a set without this." },
    [SPARSE_END_NEEDED] = { "sparse.end_unwritten", SEVERITY_WARNING, SILENT,
                            "If this is the first piece of a set, put the others beside it under their own names." },
    [SPARSE_BAD_LZ4] = { "sparse.lz4", SEVERITY_ERROR, "Flashing stops at this chunk.",
                         "Copy or download the file again." },
};

static const char *path_in(struct check *check, size_t index, const char *rest)
{
    return sparse_has_pieces(check->layer->state) ? check_path(check, "pieces/%zu%s%s", index, *rest ? "/" : "", rest)
                                                  : rest;
}

static bool check_header(struct check *check, size_t index, const struct piece *piece)
{
    const struct sparse_header *header = &piece->header;
    const char *name = piece->input->name;
    const char *bad = header->major != 1                              ? "major_version"
                      : header->file_header_size < FILE_HEADER_SIZE   ? "file_hdr_sz"
                      : header->chunk_header_size < CHUNK_HEADER_SIZE ? "chunk_hdr_sz"
                      : !sparse_header_is_usable(header)              ? "blk_sz"
                                                                      : NULL;

    if (piece->end == piece->start)
        check_report(check, &sparse_problems[SPARSE_CUT_OFF], path_in(check, index, "header"),
                     "%s ends inside its header", name);
    else if (header->magic != SPARSE_MAGIC && bad)
        check_report(check, &sparse_problems[SPARSE_PIECE_FOREIGN], path_in(check, index, "header"),
                     "%s is not a sparse image", name);
    else if (header->magic != SPARSE_MAGIC)
        check_report(check, &sparse_problems[SPARSE_BAD_MAGIC], path_in(check, index, "header/magic"),
                     "the magic of %s is 0x%08" PRIx32 ", not 0xed26ff3a", name, header->magic)
            ->argument = index;
    else if (bad)
        check_report(check, &sparse_problems[SPARSE_BAD_HEADER],
                     path_in(check, index, check_path(check, "header/%s", bad)),
                     "%s of %s has a value that no sparse image has", bad, name)
            ->argument = index;
    return sparse_header_is_usable(header);
}

bool piece_has_miscounted_chunks(const struct piece *piece, size_t *count)
{
    const bool too_many = piece->stop != STOP_COMPLETE && piece->stop != STOP_LIMIT &&
                          piece->blocks == piece->header.total_blocks && piece->end <= piece->input->source->size &&
                          (piece->stop != STOP_CUT_OFF || piece->end == piece->input->source->size);

    *count = piece->chunks.count;
    if (too_many || piece->stop != STOP_COMPLETE || piece->blocks >= piece->header.total_blocks)
        return too_many;

    struct piece all = piece_read(piece->input, piece->start, LIMIT_CHUNKS);
    const bool too_few = all.blocks == all.header.total_blocks && all.end <= piece->input->source->size;
    *count = all.chunks.count;
    piece_free(&all);
    return too_few;
}

static void check_chunks(struct check *check, size_t index, const struct piece *piece)
{
    const struct sparse_header *header = &piece->header;
    struct source *file = piece->input->source;
    const char *name = piece->input->name,
               *bad_chunk = path_in(check, index, check_path(check, "chunks/%zu", piece->chunks.count));
    struct finding *finding = NULL;
    size_t count = 0;

    if (piece_has_miscounted_chunks(piece, &count))
        finding =
            check_report(check, &sparse_problems[SPARSE_TOTAL_CHUNKS], path_in(check, index, "header/total_chunks"),
                         "total_chunks of %s is %" PRIu32 ", but %zu chunks cover all of its blocks", name,
                         header->total_chunks, count);
    else if (piece->stop == STOP_CUT_OFF)
        finding =
            check_report(check, &sparse_problems[SPARSE_CUT_OFF], path_in(check, index, "chunks"),
                         "%s is cut off after %s, in chunk %zu of %" PRIu32, name, EXACT_TEXT(file->size),
                         piece->chunks.count - (piece->end > file->size && piece->chunks.count), header->total_chunks);
    else if (piece->stop == STOP_BAD_TYPE)
        finding =
            check_report(check, &sparse_problems[SPARSE_CHUNK_TYPE], check_path(check, "%s/chunk_type", bad_chunk),
                         "chunk %zu of %s has the unknown type 0x%04" PRIx64, piece->chunks.count, name,
                         source_le(file, piece->end, 2));
    else if (piece->stop == STOP_BAD_SIZE)
        finding = check_report(check, &sparse_problems[SPARSE_CHUNK_SIZE], bad_chunk,
                               "chunk %zu of %s has chunk_sz %" PRIu64 " and total_sz %" PRIu64 ", which do not agree",
                               piece->chunks.count, name, source_le(file, piece->end + AT_CHUNK_SZ, 4),
                               source_le(file, piece->end + AT_TOTAL_SZ, 4));
    else if (piece->stop == STOP_LIMIT)
        finding =
            check_report(check, &sparse_problems[SPARSE_TOO_MANY], path_in(check, index, "header/total_chunks"),
                         "%s has more than the limit of %u chunks, or of %u pieces", name, LIMIT_CHUNKS, LIMIT_PIECES);
    else if (piece->blocks != header->total_blocks || !piece->blocks)
        finding = check_report(check, &sparse_problems[SPARSE_TOTAL_BLKS], path_in(check, index, "header/total_blks"),
                               "total_blks of %s is %" PRIu32 ", but its chunks cover %" PRIu32 " blocks", name,
                               header->total_blocks, piece->blocks);
    else if (input_trailer(piece->input).start == piece->end && input_trailer(piece->input).len)
        check_report(check, &sparse_problems[SPARSE_TRAILER], path_in(check, index, "trailer"),
                     "%s follow the last chunk of %s", EXACT_TEXT(input_trailer(piece->input).len), name);
    if (finding)
        finding->argument = index;
    for (size_t i = 0; check->thorough && i < piece->chunks.count; i++)
        if (!piece->chunks.items[i].blocks && piece->chunks.items[i].type <= CHUNK_FILL)
            check_report(check, &sparse_problems[SPARSE_EMPTY_CHUNK],
                         path_in(check, index, check_path(check, "chunks/%zu", i)), "chunk %zu of %s has no blocks", i,
                         name);
}

static void check_set(struct check *check, const struct sparse *sparse)
{
    const char *where = sparse_has_pieces(sparse) ? "pieces" : "";
    bool sizes_differ = false;

    VEC_EACH (const struct loss, loss, &sparse->losses)
        if (loss->kind != LOSS_DAMAGE)
            check_report(check, &sparse_problems[SPARSE_PIECE_MISSING], where,
                         "%s; bytes 0x%" PRIx64 " to 0x%" PRIx64 " are missing", loss->why,
                         loss->first * sparse->block_size, loss->end * sparse->block_size - 1);
    VEC_EACH (struct piece *const, piece, &sparse->pieces)
        sizes_differ |= !(*piece)->is_foreign && (*piece)->blocks == (*piece)->header.total_blocks &&
                        (*piece)->blocks != sparse->total_blocks;
    if (sizes_differ)
        check_report(check, &sparse_problems[SPARSE_PIECE_SIZES], where,
                     "the pieces give different sizes for the image; the largest, %s, is used",
                     SIZE_TEXT(sparse->source.size));
    if (sparse->overlapping)
        check_report(check, &sparse_problems[SPARSE_PIECE_OVERLAP], where, "%s starts before another piece ends",
                     sparse->overlapping->input->name);

    const char *needs = sparse_unwritten_needs(check->arena, check->layer);
    const char *gap = sparse_gap_needs(check->arena, check->layer);
    if (needs)
        check_report(check, &sparse_problems[SPARSE_END_NEEDED], where, "%s", needs);
    if (gap || (sparse->doubt && !needs))
        check_report(check, &sparse_problems[SPARSE_PIECE_DOUBT], where, "%s", gap ? gap : sparse->doubt);
}

static void check_lz4_chunks(struct check *check, size_t index, const struct piece *piece)
{
    struct error err;

    for (size_t i = 0; i < piece->chunks.count && !job_is_cancelled(); i++) {
        const struct lz4_chunk *lz4 = lz4_chunk_of(piece, &piece->chunks.items[i]);

        if (lz4 && !lz4_chunk_unpacks(lz4, &err))
            check_report(check, &sparse_problems[SPARSE_BAD_LZ4],
                         path_in(check, index, check_path(check, "chunks/%zu", i)), "%s", err.text);
    }
}

void sparse_check(struct check *check)
{
    struct sparse *sparse = check->layer->state;
    const crc_list crcs = sparse_crcs(check->arena, sparse);

    for (size_t i = 0; i < sparse->pieces.count; i++) {
        const struct piece *piece = sparse->pieces.items[i];

        if (!check_header(check, i, piece))
            continue;
        if (piece->is_foreign)
            check_report(check, &sparse_problems[SPARSE_PIECE_FOREIGN], path_in(check, i, "header"),
                         "%s is for an image of %" PRIu32 " blocks of %" PRIu32
                         " bytes, and the other pieces for %" PRIu32 " of %" PRIu32,
                         piece->input->name, piece->header.total_blocks, piece->header.block_size, sparse->total_blocks,
                         sparse->block_size);
        else
            check_chunks(check, i, piece);
        if (check->thorough)
            check_lz4_chunks(check, i, piece);
    }
    check_set(check, sparse);
    VEC_EACH (const struct stored_crc, crc, &crcs)
        check_checksum(check, &sparse_problems[SPARSE_BAD_CRC],
                       path_in(check, crc->piece,
                               crc->chunk == SIZE_MAX ? "header/image_checksum"
                                                      : check_path(check, "chunks/%zu/crc32", crc->chunk)),
                       &crc->checksum, "the CRC-32");
}

bool sparse_is_whole(const struct sparse *sparse, struct error *err)
{
    VEC_EACH (struct piece *const, piece, &sparse->pieces)
        if ((*piece)->is_foreign || (*piece)->stop != STOP_COMPLETE || !(*piece)->blocks ||
            (*piece)->blocks != (*piece)->header.total_blocks)
            return error_set_with(err, REMEDY_CHECK, "%s is damaged", (*piece)->input->name);
    return !sparse->losses.count || error_set(err, "%s", sparse->losses.items->why);
}

bool sparse_check_mapping(struct layer *layer, struct error *err)
{
    struct sparse *sparse = layer->state;

    sparse_refresh(sparse);
    VEC_EACH (struct piece *const, entry, &sparse->pieces) {
        const struct piece *piece = *entry;
        const bool ends_unused =
            piece->chunks.count && piece->chunks.items[piece->chunks.count - 1].type == CHUNK_DONT_CARE;
        size_t count = 0;

        if (piece->stop == STOP_LIMIT)
            return error_refuse(err,
                                "%s has more than the limit of %u chunks, or of %u pieces, and the rest is not read",
                                piece->input->name, LIMIT_CHUNKS, LIMIT_PIECES);
        /* Too few blocks may be a lost last chunk. Otherwise a count is wrong, and all after it has shifted. */
        if (!piece->is_foreign && (piece->blocks > piece->header.total_blocks ||
                                   (piece->blocks < piece->header.total_blocks && piece->stop == STOP_COMPLETE &&
                                    ends_unused && !piece_has_miscounted_chunks(piece, &count))))
            return error_refuse(err,
                                "the chunks of %s cover %" PRIu32 " blocks and its header says %" PRIu32
                                ", so where they belong is unproven until a repair",
                                piece->input->name, piece->blocks, piece->header.total_blocks);
    }
    return true;
}
