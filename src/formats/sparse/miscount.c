/*
 * The chunks do not add up to total_blks. The total may be wrong, a last chunk may be lost, or the count of any chunk
 * but RAW may be wrong, and then all after it has moved. Each explanation is tried, and the contents judge them.
 */
#include "formats/sparse/internal.h"
#include "model/check/contents.h"

enum { SAMPLED_TRIALS = 32, MOST_TRIALS = 256, MOST_THOROUGH_TRIALS = 16, MOST_GUESSES = 6 };

struct explanation {
    enum { LOST_LAST_CHUNK, WRONG_TOTAL, WRONG_CHUNK } kind;
    size_t chunk;           /* the wrong one; for the other kinds, the number of chunks */
    uint32_t stored, right; /* counts of blocks */
    struct contents_fit fit;
};

typedef VEC(struct explanation) explanation_list;

struct inquiry {
    struct fixes *fixes;
    struct sparse *sparse;
    const struct piece *piece;
    explanation_list standing; /* not yet ruled out */
};

/* The expanded image, were an explanation true. */
struct trial_image {
    struct source source;
    const struct inquiry *inquiry;
    struct piece piece;
};

static bool is_other_piece(const struct inquiry *inquiry, const struct piece *piece)
{
    return piece != inquiry->piece && piece->header.block_size == inquiry->piece->header.block_size &&
           piece->stop == STOP_COMPLETE && piece->blocks == piece->header.total_blocks;
}

static struct run map_trial(struct source *source, uint64_t offset)
{
    const struct trial_image *image = (const struct trial_image *)source;
    struct run run = piece_map(&image->piece, offset);

    VEC_EACH (struct piece *const, other, &image->inquiry->sparse->pieces) {
        const uint64_t len = run.len;

        if (run.kind == RUN_HOLE && is_other_piece(image->inquiry, *other))
            run = piece_map(*other, offset);
        run.len = min_u64(run.len, len);
    }
    return run;
}

static struct piece piece_if_true(const struct piece *piece, const struct explanation *explanation)
{
    struct piece mended = { .input = piece->input, .start = piece->start, .end = piece->end, .header = piece->header };

    for (size_t i = 0; i < piece->chunks.count; i++) {
        struct chunk chunk = piece->chunks.items[i];

        chunk.blocks = i == explanation->chunk ? explanation->right : chunk.blocks;
        piece_add_chunk(&mended, chunk);
    }
    if (explanation->kind == LOST_LAST_CHUNK)
        piece_add_chunk(&mended, (struct chunk){ .blocks = explanation->right, .type = CHUNK_DONT_CARE });
    return mended;
}

/* The other pieces give the same size, stay clear of this one, and in a set without unused space adjoin it. */
static size_t count_agreements(const struct inquiry *inquiry, const struct piece *mended)
{
    size_t agreeing = 0, adjoining = 0;
    bool has_holes = mended->has_inner_hole;

    VEC_EACH (struct piece *const, entry, &inquiry->sparse->pieces) {
        const struct piece *other = *entry;

        if (!is_other_piece(inquiry, other))
            continue;
        agreeing += other->blocks == mended->blocks;
        agreeing += other->data_end <= mended->first_data || other->first_data >= mended->data_end;
        adjoining += other->first_data != other->data_end &&
                     (other->data_end == mended->first_data || other->first_data == mended->data_end);
        has_holes = has_holes || other->has_inner_hole;
    }
    return agreeing + (has_holes ? 0 : adjoining);
}

static void try_explanation(const struct inquiry *inquiry, struct explanation *explanation, bool thorough)
{
    static const struct source_ops ops = { .map = map_trial };
    const uint32_t block_size = inquiry->piece->header.block_size;
    struct trial_image image = { .inquiry = inquiry, .piece = piece_if_true(inquiry->piece, explanation) };
    uint64_t blocks = image.piece.blocks;

    VEC_EACH (struct piece *const, other, &inquiry->sparse->pieces)
        blocks = is_other_piece(inquiry, *other) ? max_u64(blocks, (*other)->blocks) : blocks;
    image.source = (struct source){ .ops = &ops, .size = blocks * block_size };
    explanation->fit =
        contents_fit(document_registry(inquiry->fixes->layer->document), &image.source, block_size, thorough);
    explanation->fit.landmarks +=
        count_agreements(inquiry, &image.piece) + piece_count_matching_crcs(inquiry->sparse, &image.piece);
    piece_free(&image.piece);
}

/* Returns the most landmarks that any of them has. */
static size_t try_all(const struct inquiry *inquiry, explanation_list *list, bool thorough)
{
    struct job job;
    size_t most = 0;

    job_begin(&job, "Looking for the wrong chunk", 0);
    for (size_t i = 0; i < list->count && job_advance(&job, 0, NULL); i++) {
        try_explanation(inquiry, &list->items[i], thorough);
        most = (size_t)max_u64(most, list->items[i].fit.landmarks);
    }
    job_end(&job);
    return most;
}

static explanation_list list_suspect_chunks(struct arena *arena, const struct piece *piece)
{
    explanation_list list = { 0 };

    for (size_t i = 0; i < piece->chunks.count; i++) {
        const struct chunk *chunk = &piece->chunks.items[i];
        const uint32_t others = piece->blocks - chunk->blocks;

        if ((chunk->type == CHUNK_FILL || chunk->type == CHUNK_DONT_CARE) && others < piece->header.total_blocks)
            VEC_PUSH(arena, &list,
                     (struct explanation){ .kind = WRONG_CHUNK,
                                           .chunk = i,
                                           .stored = chunk->blocks,
                                           .right = piece->header.total_blocks - others });
    }
    return list;
}

/*
 * The further a suspect is from the wrong chunk, the more landmarks it misplaces. So that chunk lies between the
 * neighbours of the best in an even sample. Returns false if that rules out too few to go on.
 */
static bool narrow_by_sample(const struct inquiry *inquiry, explanation_list *suspects)
{
    struct explanation items[SAMPLED_TRIALS];
    explanation_list sample = { .items = items, .count = SAMPLED_TRIALS };
    const size_t count = suspects->count, stride = count / SAMPLED_TRIALS;
    size_t first = 0, last = SAMPLED_TRIALS - 1;

    for (size_t i = 0; i < SAMPLED_TRIALS; i++)
        items[i] = suspects->items[i * stride];

    const size_t most = try_all(inquiry, &sample, false);
    while (first < last && items[first].fit.landmarks < most)
        first++;
    while (first < last && items[last].fit.landmarks < most)
        last--;

    const size_t start = first ? (first - 1) * stride : 0,
                 end = last + 1 < SAMPLED_TRIALS ? (last + 1) * stride : count;
    suspects->items += start;
    suspects->count = end - start;
    return suspects->count < count - count / 4 && !job_is_cancelled();
}

static void keep_best(struct inquiry *inquiry, bool thorough)
{
    const size_t most = try_all(inquiry, &inquiry->standing, thorough);
    size_t kept = 0;

    VEC_EACH (const struct explanation, explanation, &inquiry->standing)
        if (explanation->fit.landmarks >= most)
            inquiry->standing.items[kept++] = *explanation;
    inquiry->standing.count = kept;
}

/* Unless that would keep none. Returns whether any was ruled out. */
static bool keep_those(explanation_list *list, bool (*is_kept)(const struct explanation *))
{
    const size_t count = list->count;
    size_t kept = 0;

    VEC_EACH (const struct explanation, explanation, list)
        if (is_kept(explanation))
            list->items[kept++] = *explanation;
    list->count = kept ? kept : count;
    return list->count < count;
}

static bool has_no_stray_data(const struct explanation *explanation)
{
    return !explanation->fit.has_stray_data;
}

static bool fills_image(const struct explanation *explanation)
{
    return explanation->fit.fills_image;
}

/* Some writers leave the last chunk out, and damage seldom reaches a second byte. */
static bool is_usual_fault(const struct explanation *explanation)
{
    const uint32_t flipped = explanation->stored ^ explanation->right;

    return explanation->kind == LOST_LAST_CHUNK || (flipped && (flipped >> (__builtin_ctz(flipped) & ~7)) <= 0xff);
}

/* Whether nothing but zeros and unused space lies between the places that they blame. */
static bool all_place_data_alike(const struct inquiry *inquiry)
{
    const chunk_list *chunks = &inquiry->piece->chunks;
    size_t first = SIZE_MAX, last = 0;

    VEC_EACH (const struct explanation, explanation, &inquiry->standing) {
        first = min_size(first, explanation->chunk);
        last = (size_t)max_u64(last, explanation->chunk);
    }
    for (size_t i = first; i <= last && i < chunks->count; i++)
        if (chunks->items[i].type == CHUNK_RAW || chunks->items[i].type == CHUNK_LZ4 ||
            (chunks->items[i].type == CHUNK_FILL && chunks->items[i].value))
            return false;
    return true;
}

/* Rules out what the evidence can. True if that leaves one, with certainty. */
static bool single_out(struct inquiry *inquiry)
{
    explanation_list *standing = &inquiry->standing;

    if (standing->count > 1)
        keep_best(inquiry, false);
    if (standing->count > 1 && standing->count <= MOST_THOROUGH_TRIALS)
        keep_best(inquiry, true);

    /* A dump has old data in its free space, so this alone is not enough. */
    const bool rests_on_free_space = keep_those(standing, has_no_stray_data);
    /* A chunk that shrank by the size of the image's padding would make a wrong total look right. */
    if (inquiry->piece->blocks > inquiry->piece->header.total_blocks || all_place_data_alike(inquiry))
        keep_those(standing, fills_image);
    if (all_place_data_alike(inquiry))
        keep_those(standing, is_usual_fault);
    return standing->count == 1 && (!rests_on_free_space || is_usual_fault(standing->items)) && !job_is_cancelled();
}

static struct fix *add_last_chunk(struct fixes *fixes, const struct piece *piece, uint32_t blocks,
                                  enum evidence evidence)
{
    const size_t size = piece->header.chunk_header_size;
    uint8_t *chunk = arena_alloc(fixes->arena, size);
    struct fix *fix = fixes_add(fixes, evidence, "add the missing last DONT_CARE chunk of %" PRIu32 " blocks", blocks);

    put_le(chunk, 2, CHUNK_DONT_CARE);
    put_le(chunk + AT_CHUNK_SZ, 4, blocks);
    put_le(chunk + AT_TOTAL_SZ, 4, size);
    fix_write_le(fix, piece->input->source, piece->start + AT_TOTAL_CHUNKS, 4, piece->header.total_chunks + 1U);
    fix_splice(fix, piece->input->source, (struct range){ piece->end, 0 }, chunk, size);
    return fix;
}

static void offer(const struct inquiry *inquiry, const struct explanation *explanation, enum evidence evidence)
{
    const struct piece *piece = inquiry->piece;
    struct fix *fix = NULL;

    if (explanation->kind == LOST_LAST_CHUNK) {
        fix = add_last_chunk(inquiry->fixes, piece, explanation->right, evidence);
    } else if (explanation->kind == WRONG_TOTAL) {
        fix = fixes_add(inquiry->fixes, evidence, "set total_blks to %" PRIu32 ", which the chunks cover",
                        explanation->right);
        fix_write_le(fix, piece->input->source, piece->start + AT_TOTAL_BLKS, 4, explanation->right);
    } else {
        fix = fixes_add(inquiry->fixes, evidence,
                        "set chunk_sz of chunk %zu to %" PRIu32 ", with which the chunks add up", explanation->chunk,
                        explanation->right);
        fix_write_le(fix, piece->input->source, piece->chunks.items[explanation->chunk].offset + AT_CHUNK_SZ, 4,
                     explanation->right);
    }
    if (evidence == EVIDENCE_GUESSED)
        fix->note =
            "If another count is the wrong one, data stays in the wrong place, and nothing will show it any more.";
}

/* Returns the number of chunks if there is none. */
static size_t find_lz4_chunk_that_fails(const struct piece *piece)
{
    struct error err;
    struct job job;
    size_t index = 0;

    job_begin(&job, "Looking for the wrong chunk", 0);
    for (; index < piece->chunks.count; index++) {
        const struct lz4_chunk *lz4 = lz4_chunk_of(piece, &piece->chunks.items[index]);

        if (lz4 && !(job_advance(&job, 0, NULL) && lz4_chunk_unpacks(lz4, &err)))
            break;
    }
    job_end(&job);
    return index;
}

/* An LZ4 chunk unpacks to its true length only, which proves its count. */
static bool offer_lz4_count(const struct inquiry *inquiry, size_t index)
{
    const struct piece *piece = inquiry->piece;
    const struct chunk *chunk = &piece->chunks.items[index];
    const uint32_t right = (uint32_t)sub_floored(piece->header.total_blocks, piece->blocks - chunk->blocks);

    if (!lz4_chunk_unpacks_to(lz4_chunk_of(piece, chunk), (uint64_t)right * piece->header.block_size))
        return false;
    offer(inquiry, &(struct explanation){ .kind = WRONG_CHUNK, .chunk = index, .right = right }, EVIDENCE_DERIVED);
    return true;
}

void sparse_propose_count(struct fixes *fixes, const struct piece *piece)
{
    struct inquiry inquiry = { .fixes = fixes, .sparse = fixes->layer->state, .piece = piece };
    explanation_list suspects = list_suspect_chunks(fixes->arena, piece), *standing = &inquiry.standing;
    const size_t count = piece->chunks.count, failing_lz4 = find_lz4_chunk_that_fails(piece);
    const uint32_t total = piece->header.total_blocks;

    if ((!piece->blocks && !suspects.count) || (failing_lz4 < count && offer_lz4_count(&inquiry, failing_lz4)))
        return;
    if (piece->blocks < total && piece->chunks.items[count - 1].type != CHUNK_DONT_CARE)
        VEC_PUSH(fixes->arena, standing,
                 (struct explanation){ .kind = LOST_LAST_CHUNK, .chunk = count, .right = total - piece->blocks });
    if (piece->blocks)
        VEC_PUSH(fixes->arena, standing,
                 (struct explanation){ .kind = WRONG_TOTAL, .chunk = count, .stored = total, .right = piece->blocks });
    for (bool narrows = true; narrows && suspects.count > 2 * (size_t)SAMPLED_TRIALS;)
        narrows = narrow_by_sample(&inquiry, &suspects);

    /* Too many to try them all: the likelier ones are tried, and none can be singled out. */
    const bool tries_all = suspects.count <= MOST_TRIALS;
    if (!tries_all)
        keep_those(&suspects, is_usual_fault);
    for (size_t i = 0; i < suspects.count && i < MOST_TRIALS; i++)
        VEC_PUSH(fixes->arena, standing, suspects.items[i]);

    const bool is_certain = single_out(&inquiry) && tries_all && failing_lz4 == count;
    keep_those(standing, is_usual_fault);
    for (size_t i = 0; i < standing->count && i < MOST_GUESSES; i++)
        offer(&inquiry, &standing->items[i], is_certain ? EVIDENCE_DERIVED : EVIDENCE_GUESSED);
}
