/* Placing the pieces by absolute block, and working out what is lost between them. */
#include "base/job_lock.h"
#include "formats/sparse/internal.h"

static bool adds_up(const struct piece *piece)
{
    return piece->stop == STOP_COMPLETE && piece->blocks == piece->header.total_blocks;
}

/* The value that most pieces agree on, sound ones counting double; among equals, the largest. */
static uint32_t most_common(const struct sparse *sparse, uint32_t (*value_of)(const struct piece *))
{
    uint32_t best = 0;
    size_t best_votes = 0;

    VEC_EACH (struct piece *const, piece, &sparse->pieces) {
        const uint32_t value = value_of(*piece);
        size_t votes = 0;

        if (value == best || (*piece)->is_foreign)
            continue;
        VEC_EACH (struct piece *const, other, &sparse->pieces)
            if (!(*other)->is_foreign && value_of(*other) == value)
                votes += adds_up(*other) ? 2 : 1;
        if (value && (votes > best_votes || (votes == best_votes && value > best))) {
            best = value;
            best_votes = votes;
        }
    }
    return best;
}

static uint32_t block_size_of(const struct piece *piece)
{
    return piece->header.block_size;
}

static uint32_t total_blocks_of(const struct piece *piece)
{
    return piece->header.total_blocks;
}

static void mark_foreign(struct sparse *sparse)
{
    VEC_EACH (struct piece *const, piece, &sparse->pieces)
        (*piece)->is_foreign = !sparse_header_is_usable(&(*piece)->header);
    sparse->block_size = most_common(sparse, block_size_of);
    VEC_EACH (struct piece *const, piece, &sparse->pieces)
        (*piece)->is_foreign |= (*piece)->header.block_size != sparse->block_size;

    const uint32_t total = most_common(sparse, total_blocks_of);
    sparse->total_blocks = total;
    VEC_EACH (struct piece *const, entry, &sparse->pieces) {
        struct piece *piece = *entry;
        /* Some tools end each piece at its last data, so that total_blks grows from piece to piece. */
        const bool ends_at_data = piece->header.total_blocks == piece->data_end && piece->data_end < total;

        piece->is_foreign |= piece->header.total_blocks != total && piece->blocks != total && !ends_at_data;
        if (!piece->is_foreign && sparse->pieces.count == 1 && piece->blocks > total)
            sparse->total_blocks = piece->blocks;
    }
}

static int compare_first_data(const void *a, const void *b)
{
    return compare_u64((*(struct piece *const *)a)->first_data, (*(struct piece *const *)b)->first_data);
}

static void order_by_block(struct sparse *sparse)
{
    VEC_EACH (struct piece *const, piece, &sparse->pieces)
        if (!(*piece)->is_foreign && (*piece)->first_data != (*piece)->data_end)
            VEC_PUSH(&sparse->merged, &sparse->by_block, *piece);
    VEC_SORT(&sparse->by_block, compare_first_data);
    for (size_t i = 1; i < sparse->by_block.count && !sparse->overlapping; i++)
        if (sparse->by_block.items[i]->first_data < sparse->by_block.items[i - 1]->data_end)
            sparse->overlapping = sparse->by_block.items[i];
}

static bool is_position_of(uint64_t number, uint64_t block, uint64_t block_size)
{
    const uint64_t bytes = block * block_size;

    return number == block || number == bytes || number == bytes / SECTOR || number == bytes / KIB;
}

/* A suffix may be where the piece starts, and then a jump in the numbers is no lost piece. */
static bool numbers_are_offsets(const struct sparse *sparse)
{
    bool are_positions = true, are_far_apart = true;

    for (size_t i = 1; i < sparse->inputs.count; i++) {
        const struct input *input = &sparse->inputs.items[i], *before = input - 1;

        are_far_apart = are_far_apart && input->number - before->number >= 1000;
        are_positions = are_positions && input->pieces.count && before->pieces.count &&
                        (is_position_of(input->number, input->pieces.items->first_data, sparse->block_size) ||
                         is_position_of(input->number, before->pieces.items->data_end, sparse->block_size));
    }
    return sparse->inputs.count > 1 && (are_positions || are_far_apart);
}

static void add_loss(struct sparse *sparse, enum loss_kind kind, uint64_t first, uint64_t end, const char *why)
{
    if (why && first < end)
        VEC_PUSH(&sparse->merged, &sparse->losses,
                 (struct loss){ kind, first, end, arena_string(&sparse->reasons, why) });
}

static const char *absent_pieces(struct sparse *sparse, uint64_t first, uint64_t last)
{
    const struct naming *naming = &sparse->naming;
    const char *name = arena_printf(&sparse->merged, "%s%" PRIu64 "%s%s", naming->prefix, first,
                                    strlen(naming->suffix) > 4 ? ".*.img" : naming->suffix, naming->packing);

    if (first == last)
        return arena_printf(&sparse->merged, "the piece %s is absent", name);
    return arena_printf(&sparse->merged, "the pieces from %s to number %" PRIu64 " are absent", name, last);
}

static const char *damage_of(struct sparse *sparse, const struct piece *piece)
{
    const char *name = piece->input->name;

    if (piece->stop == STOP_CUT_OFF && piece->input->read_failure)
        return piece->input->read_failure;
    if (piece->stop == STOP_CUT_OFF && (piece->blocks < piece->header.total_blocks || piece->is_foreign))
        return piece->input->cut_off;
    if (piece->is_foreign)
        return arena_printf(&sparse->merged, "%s does not belong to this image, or its header is damaged", name);
    if (piece->blocks >= piece->header.total_blocks)
        return NULL;
    return arena_printf(&sparse->merged, "the chunks of %s %s", name,
                        piece->stop == STOP_COMPLETE ? "end before them" : "are damaged before them");
}

/* How far below its limit a piece can be, and still have had no room for a block with its headers. */
static uint64_t slack_for(uint32_t block_size)
{
    return (uint64_t)block_size + 128;
}

bool sparse_piece_looks_full(uint64_t size, uint64_t largest, uint32_t block_size, bool set_has_holes)
{
    /* The splitter cuts a chunk to fill a piece to within a block, or else leaves at most an eighth of it free. */
    const uint64_t slack = slack_for(block_size);

    if (!largest)
        return size >= 15 * (uint64_t)block_size &&
               (round_up(size, MIB) - size < slack || (UINT64_C(2) << (63 - __builtin_clzll(size))) - size < slack);
    if (!set_has_holes)
        return size + slack >= largest - largest / 8 && size > 2 * slack;
    return largest >= 32 * (uint64_t)block_size && size + slack >= largest && size <= largest + slack;
}

static uint64_t stored_size(const struct piece *piece)
{
    const struct file *file = file_of(piece->input->source);

    /* The size before any edit: growing a piece must not make it look cut off. */
    return file && piece->input->pieces.count == 1 ? file->original->size : piece->end - piece->start;
}

/* What the pieces that are there say about how the set was cut. */
struct split_pattern {
    uint64_t largest; /* of all but the last piece */
    bool has_inner_holes;
    size_t gaps; /* between one piece's data and the next one's */
};

static struct split_pattern split_pattern_of(const struct sparse *sparse)
{
    struct split_pattern pattern = { 0 };

    for (size_t i = 0; i < sparse->by_block.count; i++) {
        const struct piece *piece = sparse->by_block.items[i];

        if (i + 1 < sparse->by_block.count)
            pattern.largest = max_u64(pattern.largest, stored_size(piece));
        pattern.has_inner_holes = pattern.has_inner_holes || piece->has_inner_hole;
        pattern.gaps += i && sparse->by_block.items[i - 1]->data_end != piece->first_data;
    }
    return pattern;
}

/*
 * Joined pieces, and pieces named by offset, have no numbers to count. A gap with room for a full piece is then a lost
 * piece if the set has no other unused space, and a doubt if it has.
 */
static void judge_gaps(struct sparse *sparse, const struct split_pattern *pattern)
{
    const uint64_t slack = slack_for(sparse->block_size);

    for (size_t i = 0; i < sparse->by_block.count && pattern->largest > 2 * slack; i++) {
        const struct piece *piece = sparse->by_block.items[i], *before = i ? sparse->by_block.items[i - 1] : NULL;
        const uint32_t start = before ? before->data_end : 0;

        if (sub_floored(piece->first_data, start) * sparse->block_size + slack <
                pattern->largest - pattern->largest / 8 ||
            (before && stored_size(before) + slack < pattern->largest - pattern->largest / 8))
            continue;
        if (!pattern->has_inner_holes && pattern->gaps <= 1 + sparse->by_block.count / 4)
            add_loss(sparse, LOSS_PIECE, start, piece->first_data,
                     arena_printf(&sparse->merged, "a piece is absent before piece %zu, in %s", i, piece->input->name));
        else if (!before || stored_size(before) + slack >= pattern->largest)
            sparse->doubt = "the pieces have no running numbers, and a gap between them has room for another";
    }
}

/* A splitter never makes pieces overlap. One that does and also leaves a gap was cut from another image. */
static void judge_overlap(struct sparse *sparse)
{
    uint32_t reached = sparse->by_block.items[0]->first_data;

    VEC_EACH (struct piece *const, piece, &sparse->by_block) {
        add_loss(sparse, LOSS_PIECE, reached, (*piece)->first_data,
                 arena_printf(&sparse->merged,
                              "%s overlaps its neighbour and a gap is left, so one is from another set",
                              sparse->overlapping->input->name));
        reached = (uint32_t)max_u64(reached, (*piece)->data_end);
    }
}

/* Nothing says how many pieces a set has. A last piece that is full, and leaves the rest unused, was not the last. */
static void judge_last_piece(struct sparse *sparse, const struct split_pattern *pattern)
{
    const size_t count = sparse->by_block.count;
    const struct piece *last = count ? sparse->by_block.items[count - 1] : NULL;
    const struct piece *final = sparse->pieces.items[sparse->pieces.count - 1];
    const bool has_holes = pattern->has_inner_holes || pattern->gaps > sparse->losses.count;
    const bool is_numbered = sparse->is_set && !sparse->numbers_are_offsets;

    if (!last || last->data_end >= sparse->total_blocks || (!sparse->is_set && count == 1))
        return;
    /* An empty piece after it was written when the data had run out. */
    if (final->first_data == final->data_end && adds_up(final))
        return;
    if (sparse_piece_looks_full(stored_size(last), pattern->largest, sparse->block_size, has_holes))
        add_loss(sparse, LOSS_LAST_PIECE, last->data_end, sparse->total_blocks,
                 arena_printf(&sparse->merged, "%s: %s is full, and leaves the rest unwritten",
                              is_numbered ? absent_pieces(sparse, last->input->number + 1, last->input->number + 1)
                                          : "a last piece is absent",
                              sparse->is_set ? last->input->name : "the one before"));
    else if (stored_size(last) >= pattern->largest - pattern->largest / 8)
        sparse->doubt =
            "the last piece leaves the end of the image unwritten, and nothing shows that no piece follows it";
}

/* Whatever is wrong between two sound stretches of data loses the blocks between them. */
static void find_losses(struct sparse *sparse)
{
    const struct split_pattern pattern = split_pattern_of(sparse);
    const bool is_numbered = sparse->is_set && !sparse->numbers_are_offsets;
    uint64_t reached = 0, expected = sparse->naming.first_number;
    enum loss_kind kind = LOSS_DAMAGE;
    const char *cause = NULL;

    VEC_EACH (struct input, input, &sparse->inputs) {
        if (sparse->is_set && input->number > expected && !cause && (is_numbered || input == sparse->inputs.items)) {
            cause = is_numbered ? absent_pieces(sparse, expected, input->number - 1)
                                : arena_printf(&sparse->merged, "a piece is absent before %s", input->name);
            kind = LOSS_PIECE;
        }
        expected = input->number + 1;
        if (!input->source && !cause) {
            cause = input->failure;
            kind = LOSS_PIECE;
        }
        VEC_EACH (const struct piece, piece, &input->pieces) {
            if (!piece->is_foreign && piece->first_data != piece->data_end) {
                add_loss(sparse, kind, reached, piece->first_data, cause);
                cause = NULL;
                reached = piece->data_end;
            }
            if (!cause && (cause = damage_of(sparse, piece))) {
                kind = LOSS_DAMAGE;
                reached = sparse->pieces.count == 1 ? piece->blocks : reached;
            }
        }
    }
    add_loss(sparse, kind, reached, sparse->total_blocks, cause);
    if (sparse->has_all_pieces)
        return;
    if (!is_numbered && !sparse->losses.count && !sparse->overlapping)
        judge_gaps(sparse, &pattern);
    if (sparse->overlapping && !sparse->losses.count && !pattern.has_inner_holes)
        judge_overlap(sparse);
    if (!cause)
        judge_last_piece(sparse, &pattern);
}

static void merge_pieces(struct sparse *sparse)
{
    arena_free(&sparse->merged);
    memset(&sparse->merged, 0, sizeof *sparse - offsetof(struct sparse, merged));
    VEC_EACH (struct input, input, &sparse->inputs)
        VEC_EACH (struct piece, piece, &input->pieces)
            VEC_PUSH(&sparse->merged, &sparse->pieces, piece);
    mark_foreign(sparse);
    order_by_block(sparse);
    sparse->numbers_are_offsets = numbers_are_offsets(sparse);
    find_losses(sparse);

    /* Other threads read these two without the lock. Only an edit changes them, and no worker runs then. */
    const uint64_t size = (uint64_t)sparse->total_blocks * sparse->block_size;
    if (sparse->source.size != size || sparse->source.granule != sparse->block_size) {
        sparse->source.size = size;
        sparse->source.granule = sparse->block_size;
    }
}

static uint64_t current_epoch(void)
{
    /* Both only grow, so their sum changes when either does. */
    return file_epoch() + read_attempt();
}

static void refresh_locked(struct sparse *sparse)
{
    enum { EPOCH_NEVER_READ, EPOCH_CANCELLED };
    const uint64_t epoch = current_epoch();
    bool changed = sparse->epoch == EPOCH_NEVER_READ;

    if (sparse->epoch == epoch)
        return;
    VEC_EACH (struct input, input, &sparse->inputs)
        changed = input_refresh(input) || changed;
    if (changed)
        merge_pieces(sparse);
    sparse->epoch = changed && job_is_cancelled() ? EPOCH_CANCELLED : epoch;
}

void sparse_refresh(struct sparse *sparse)
{
    if (sparse->epoch == current_epoch())
        return;
    pthread_mutex_lock(&sparse->lock);
    refresh_locked(sparse);
    pthread_mutex_unlock(&sparse->lock);
}

static bool supplies(const struct piece *piece, uint64_t offset, uint64_t *len)
{
    const struct run run = piece_map(piece, offset);

    *len = min_u64(*len, run.len);
    return run.kind != RUN_HOLE;
}

struct piece *sparse_supplier(const struct sparse *sparse, uint64_t offset, uint64_t *len)
{
    *len = UINT64_MAX;
    /* The later piece wins an overlap, as with simg2img. */
    for (size_t i = sparse->overlapping ? sparse->pieces.count : 0; i > 0; i--)
        if (!sparse->pieces.items[i - 1]->is_foreign && supplies(sparse->pieces.items[i - 1], offset, len))
            return sparse->pieces.items[i - 1];
    if (sparse->overlapping || !sparse->by_block.count)
        return NULL;
    FIND_LAST(index, sparse->by_block.count, sparse->by_block.items[index]->first_data <= offset / sparse->block_size);
    if (index + 1 < sparse->by_block.count)
        *len = (uint64_t)sparse->by_block.items[index + 1]->first_data * sparse->block_size - offset;
    return supplies(sparse->by_block.items[index], offset, len) ? sparse->by_block.items[index] : NULL;
}

static struct run map_by_index(const struct sparse *sparse, uint64_t offset)
{
    uint64_t len = 0;
    const struct piece *piece = sparse_supplier(sparse, offset, &len);
    struct run run = piece ? piece_map(piece, offset) : (struct run){ .kind = RUN_HOLE, .len = len };

    run.len = min_u64(run.len, len);
    for (size_t i = 0; !piece && i < sparse->losses.count; i++) {
        const struct loss *loss = &sparse->losses.items[i];
        const uint64_t start = loss->first * sparse->block_size, end = loss->end * sparse->block_size;

        if (offset >= start && offset < end)
            return run_missing(loss->why, min_u64(run.len, end - offset));
        if (offset < start)
            run.len = min_u64(run.len, start - offset);
    }
    return run;
}

struct run sparse_map(struct source *source, uint64_t offset)
{
    struct sparse *sparse = (struct sparse *)source;

    if (sparse->epoch == current_epoch())
        return map_by_index(sparse, offset);
    if (!job_lock(&sparse->lock, "Reading chunk headers", NULL))
        return run_missing("reading them was cancelled", UINT64_MAX);
    refresh_locked(sparse);

    /* Still under the lock: after a cancel the index stays out of date, and the next thread replaces it. */
    const struct run run = map_by_index(sparse, offset);
    pthread_mutex_unlock(&sparse->lock);
    return run;
}

bool sparse_find(struct source *source, struct source *outer, uint64_t offset, struct range *found)
{
    struct sparse *sparse = (struct sparse *)source;

    sparse_refresh(sparse);
    VEC_EACH (struct piece *const, entry, &sparse->by_block) {
        const struct piece *piece = *entry;
        struct range stored;
        uint64_t len = 0;

        if (!source_find(piece->input->source, outer, offset, &stored) || stored.start >= piece->end)
            continue;

        const struct chunk *chunk = &piece->chunks.items[piece_chunk_stored_at(piece, stored.start)];
        const uint64_t payload = chunk->offset + piece->header.chunk_header_size;
        found->start = (uint64_t)chunk->block * sparse->block_size + (stored.start - payload);
        if (chunk->type == CHUNK_RAW && stored.start >= payload && found->start < source->size &&
            sparse_supplier(sparse, found->start, &len) == piece) {
            found->len = min_u64(len, stored.len);
            return true;
        }
    }
    return false;
}
