/* A sparse image's CRC-32s, under both rules that writers follow. */
#include <stdlib.h>

#include "formats/sparse/internal.h"
#include "model/check/verify.h"
#include "model/edit/edit.h"
#include "model/source/pipeline.h"

/* Leaves never change, so the CRC of a stretch of one is kept. After an edit only the stretch it touched is read. */
enum { MEMO_STRETCH = 4 << 20, MEMO_SMALLEST = 16384 };

/* Part of a RAW payload that lies in one leaf. */
struct stretch {
    struct run run;
    uint32_t crc;
};

/* Payloads are summed some stretches at a time, on the second core if there is one. */
struct crc_pass {
    struct sparse *sparse;
    struct piece *piece;
    struct job job;
    size_t chunk;   /* the next to be cut into stretches */
    uint64_t taken; /* of its payload */
    struct stretch stretches[4096];
    size_t count, used;
};

static void **memo_of(const struct crc_pass *pass, const struct run *run)
{
    if (run->kind != RUN_DATA || run->len < MEMO_SMALLEST)
        return NULL;

    /* Once a step is freed, other bytes may come to have the same address. */
    const uint64_t key[] = { (uintptr_t)run->from, document_step_holding(pass->sparse->document, run->from), run->at,
                             run->len };
    return dict_slot_of_bytes(&pass->sparse->crc_memo, key, sizeof key);
}

/* Returns how many bytes the new stretches have. */
static uint64_t cut_stretches(struct crc_pass *pass)
{
    const struct piece *piece = pass->piece;
    uint64_t total = 0;

    pass->count = pass->used = 0;
    while (pass->count < COUNT_OF(pass->stretches) && pass->chunk < piece->chunks.count) {
        const struct chunk *chunk = &piece->chunks.items[pass->chunk];
        const uint64_t len = chunk->type == CHUNK_RAW ? (uint64_t)chunk->blocks * piece->header.block_size : 0;

        if (pass->taken == len) {
            pass->chunk++;
            pass->taken = 0;
            continue;
        }
        struct run run = source_resolve(
            piece->input->source, chunk->offset + piece->header.chunk_header_size + pass->taken, len - pass->taken);
        if (run.kind == RUN_DATA)
            run.len = min_u64(run.len, MEMO_STRETCH - run.at % MEMO_STRETCH);
        pass->stretches[pass->count++] = (struct stretch){ .run = run, .crc = 0 };
        pass->taken += run.len;
        total += run.len;
    }
    return total;
}

static bool add_packet(void *stretches, const struct packet *packet, const uint8_t *bytes, struct error *err)
{
    uint32_t *crc = &((struct stretch *)stretches)[packet->place].crc;

    (void)err;
    *crc = crc32_add(*crc, bytes, packet->len);
    return true;
}

static bool send_stretch(struct crc_pass *pass, struct pipeline *pipeline, size_t index)
{
    struct stretch *stretch = &pass->stretches[index];
    const struct run *run = &stretch->run;
    void **memo = memo_of(pass, run);

    if (run->kind != RUN_DATA || (memo && *memo)) {
        stretch->crc = memo ? *(const uint32_t *)*memo : crc32_add_fill(0, run->fill, run->len);
        return run->kind != RUN_MISSING && job_advance(&pass->job, run->len, NULL);
    }
    for (uint64_t done = 0; done < run->len; done += COPY_STEP) {
        const size_t step = min_size(run->len - done, COPY_STEP);

        if (!run->from->ops->read(run->from, run->at + done, pipeline_room(pipeline), step, NULL) ||
            !pipeline_send(pipeline, (struct packet){ .len = step, .place = index }, NULL))
            return false;
    }
    return true;
}

/* Stops at the first stretch that cannot be read, so that the CRCs before it can still be judged. */
static void sum_stretches(struct crc_pass *pass)
{
    struct pipeline *pipeline = pipeline_start(add_packet, pass->stretches, cut_stretches(pass), &pass->job);
    size_t sent = 0;

    while (sent < pass->count && send_stretch(pass, pipeline, sent))
        sent++;
    if (!pipeline_finish(pipeline, !job_is_cancelled(), NULL))
        sent = 0;
    if (sent < pass->count)
        pass->chunk = pass->piece->chunks.count;
    pass->count = sent;
    for (size_t i = 0; i < sent; i++) {
        void **memo = memo_of(pass, &pass->stretches[i].run);

        if (memo && !*memo)
            *memo = arena_copy(pass->sparse->crc_memo.arena, &pass->stretches[i].crc, sizeof(uint32_t));
    }
}

static bool add_payload(struct crc_pass *pass, uint64_t len, struct crc_values *values)
{
    while (len) {
        if (pass->used == pass->count)
            sum_stretches(pass);
        if (!pass->count)
            return false;

        const struct stretch *stretch = &pass->stretches[pass->used++];
        for (size_t rule = 0; rule < CRC_RULES; rule++)
            values->by_rule[rule] = crc32_join(values->by_rule[rule], stretch->crc, stretch->run.len);
        len -= stretch->run.len;
    }
    return true;
}

static void compute_all(struct sparse *sparse, struct piece *piece)
{
    const struct read_watch watch = read_watch_start();
    const uint32_t block_size = piece->header.block_size;
    struct crc_pass *pass = memory_alloc(sizeof *pass);
    struct crc_values values = { 0 };
    bool ok = true;

    pass->sparse = sparse;
    pass->piece = piece;
    piece->crcs.count = 0;
    job_begin(&pass->job, "Checking the CRC", piece->end - piece->start);
    for (size_t i = 0; ok && i < piece->chunks.count; i++) {
        const struct chunk *chunk = &piece->chunks.items[i];
        const uint64_t len = (uint64_t)chunk->blocks * block_size;
        uint8_t fill[4];

        put_le(fill, sizeof fill, chunk->value);
        if (chunk->type == CHUNK_CRC32)
            VEC_PUSH(NULL, &piece->crcs, values);
        else if (chunk->type == CHUNK_RAW)
            ok = add_payload(pass, len, &values);
        else if (chunk->type == CHUNK_LZ4)
            ok = false; /* No rule is known for it, so later CRCs are unverifiable. */
        else
            values.by_rule[CRC_FULL] = crc32_add_fill(values.by_rule[CRC_FULL], fill, len);
        /* libsparse's writer feeds in one block of a fill, and nothing for unused space. */
        if (chunk->type == CHUNK_FILL)
            values.by_rule[CRC_WRITER] = crc32_add_fill(values.by_rule[CRC_WRITER], fill, block_size);
    }
    job_end(&pass->job);
    free(pass);
    if (ok && piece->stop == STOP_COMPLETE)
        VEC_PUSH(NULL, &piece->crcs, values);
    piece->crcs_epoch = read_watch_check(watch, NULL) ? file_epoch() : 0;
}

size_t piece_count_matching_crcs(struct sparse *sparse, struct piece *piece)
{
    const uint64_t in_header = source_le(piece->input->source, piece->start + AT_IMAGE_CHECKSUM, 4);
    size_t ordinal = 0, matching = 0;

    if (!piece->crc_count && !in_header)
        return 0;
    compute_all(sparse, piece);
    VEC_EACH (const struct chunk, chunk, &piece->chunks)
        if (chunk->type == CHUNK_CRC32 && ordinal < piece->crcs.count)
            matching += piece->crcs.items[ordinal++].by_rule[CRC_FULL] == chunk->value;
    return matching +
           (in_header && ordinal < piece->crcs.count && piece->crcs.items[ordinal].by_rule[CRC_FULL] == in_header);
}

static const struct crc_values *values_for(const struct checksum *checksum)
{
    struct sparse *sparse = checksum->context;
    const size_t index = (size_t)(checksum->argument >> 32), ordinal = (uint32_t)checksum->argument;

    sparse_refresh(sparse);
    struct piece *piece = index < sparse->pieces.count ? sparse->pieces.items[index] : NULL;
    if (piece && piece->crcs_epoch != file_epoch())
        compute_all(sparse, piece);
    return piece && ordinal < piece->crcs.count ? &piece->crcs.items[ordinal] : NULL;
}

enum crc_rule sparse_crc_rule_of(const struct checksum *checksum)
{
    const struct crc_values *values = values_for(checksum);
    const uint64_t stored = source_le(checksum->source, checksum->field, 4);
    enum crc_rule rule = CRC_FULL;

    while (rule < CRC_RULES && (!values || values->by_rule[rule] != stored))
        rule++;
    return rule;
}

static bool is_in_header(const struct checksum *checksum)
{
    return checksum->field == checksum->base + AT_IMAGE_CHECKSUM;
}

static enum checksum_state cover_chunks(const struct checksum *checksum, struct coverage *coverage)
{
    const uint64_t start = checksum->base + FILE_HEADER_SIZE;

    if (is_in_header(checksum) && source_le(checksum->source, checksum->field, 4) == 0)
        return CHECKSUM_ABSENT;
    return coverage_of(coverage, start,
                       sub_floored(is_in_header(checksum) ? checksum->source->size : checksum->field, start));
}

static bool compute_crc(const struct checksum *checksum, uint8_t *out)
{
    const struct crc_values *values = values_for(checksum);

    if (values)
        put_le(out, 4, values->by_rule[sparse_crc_rule_of(checksum) == CRC_WRITER ? CRC_WRITER : CRC_FULL]);
    return values;
}

static const struct checksum_rule crc_rule = {
    .name = "CRC-32", .size = 4, .strength = 32, .cover = cover_chunks, .digest = NULL, .compute = compute_crc
};

struct checksum sparse_crc(struct sparse *sparse, size_t piece_index, size_t chunk_index, size_t ordinal)
{
    const struct piece *piece = sparse->pieces.items[piece_index];
    const uint64_t field = chunk_index < piece->chunks.count
                               ? piece->chunks.items[chunk_index].offset + piece->header.chunk_header_size
                               : piece->start + AT_IMAGE_CHECKSUM;

    return (struct checksum){ .rule = &crc_rule,
                              .source = piece->input->source,
                              .field = field,
                              .base = piece->start,
                              .argument = (uint64_t)piece_index << 32 | ordinal,
                              .context = sparse };
}

crc_list sparse_crcs(struct arena *arena, struct sparse *sparse)
{
    crc_list crcs = { 0 };

    sparse_refresh(sparse);
    for (size_t p = 0; p < sparse->pieces.count; p++) {
        const struct piece *piece = sparse->pieces.items[p];
        size_t ordinal = 0;

        for (size_t i = 0; ordinal < piece->crc_count && !piece->is_foreign; i++)
            if (piece->chunks.items[i].type == CHUNK_CRC32)
                VEC_PUSH(arena, &crcs, (struct stored_crc){ sparse_crc(sparse, p, i, ordinal++), p, i });
        if (!piece->is_foreign && source_le(piece->input->source, piece->start + AT_IMAGE_CHECKSUM, 4))
            VEC_PUSH(arena, &crcs, (struct stored_crc){ sparse_crc(sparse, p, SIZE_MAX, ordinal), p, SIZE_MAX });
    }
    return crcs;
}

bool sparse_verify(struct layer *layer, struct verification *verification, struct error *err)
{
    struct sparse *sparse = layer->state;
    struct arena arena = { 0 };
    const crc_list crcs = sparse_crcs(&arena, sparse);
    const bool is_wanted = crcs.count && ((verification->is_whole && verification->effort != VERIFY_NOTHING) ||
                                          verification_wants(verification, "the sparse image's CRC-32"));
    size_t covered_pieces = 0;
    bool ok = true;

    const char *needs = verification->warnings ? sparse_unwritten_needs(&arena, layer) : NULL;
    if (needs)
        verification_warn(verification, needs);
    for (size_t i = 0; is_wanted && ok && i < crcs.count; i++) {
        const struct stored_crc *crc = &crcs.items[i];
        const char *name = crc->checksum.source->name;
        const enum checksum_state state = checksum_evaluate(&crc->checksum, true).state;
        const bool is_last = crc->chunk == SIZE_MAX || crc->chunk + 1 == sparse->pieces.items[crc->piece]->chunks.count;

        if (state == CHECKSUM_BAD)
            ok =
                error_refuse(err, "the CRC-32 of %s fails under both rules, so bytes 0x0 to 0x%" PRIx64 " are unproven",
                             name ? name : "the sparse image", sparse->source.size - 1);
        covered_pieces += state == CHECKSUM_OK && is_last && crc->piece == covered_pieces;
    }
    verification->is_covered = covered_pieces == sparse->pieces.count;
    arena_free(&arena);
    return ok && job_check(err);
}

struct held_crc {
    uint32_t stored;
    enum crc_rule rule;
};

/* A write may move a CRC32 chunk and a resize drop it, so each is known by its order, and a header's by its piece. */
static struct held_crc **held_slot(struct dict *held, const struct stored_crc *crc)
{
    const uint64_t key = crc->checksum.argument | (crc->chunk == SIZE_MAX ? UINT32_MAX : 0);

    return (struct held_crc **)dict_slot_of_bytes(held, &key, sizeof key);
}

static bool follow_crcs(struct layer *layer, struct edit *edit, void *context, struct error *err)
{
    const crc_list crcs = sparse_crcs(layer->arena, layer->state);
    uint32_t *updated = ARENA_ARRAY(layer->arena, uint32_t, crcs.count);

    /* All are computed before any is written, since a write makes the values stale. */
    for (size_t i = 0; i < crcs.count; i++) {
        const struct checksum *checksum = &crcs.items[i].checksum;
        const struct held_crc *before = *held_slot(context, &crcs.items[i]);

        updated[i] = (uint32_t)source_le(checksum->source, checksum->field, 4);
        if (before && before->rule != CRC_RULES && before->stored == updated[i] && values_for(checksum))
            updated[i] = values_for(checksum)->by_rule[before->rule];
    }
    for (size_t i = 0; i < crcs.count; i++) {
        const struct checksum *checksum = &crcs.items[i].checksum;
        const uint64_t stored = source_le(checksum->source, checksum->field, 4);
        uint8_t bytes[4];

        put_le(bytes, sizeof bytes, updated[i]);
        if (stored == updated[i])
            continue;
        edit_note(edit, "the sparse CRC-32 follows: 0x%08" PRIx64 " -> 0x%08" PRIx32, stored, updated[i]);
        if (!edit_write_source(edit, checksum->source, checksum->field,
                               source_memory(edit_arena(edit), bytes, sizeof bytes), err))
            return false;
    }
    return true;
}

bool sparse_guard(struct layer *layer, struct edit *edit, struct source *source, struct range range, struct error *err)
{
    struct sparse *sparse = layer->state;
    struct dict *held = ARENA_NEW(layer->arena, struct dict);

    (void)source, (void)range, (void)err;
    if (!edit_later(edit, layer, follow_crcs, held))
        return true;

    const crc_list crcs = sparse_crcs(layer->arena, sparse);
    held->arena = layer->arena;
    VEC_EACH (const struct stored_crc, crc, &crcs) {
        const struct held_crc now = { .stored = (uint32_t)source_le(crc->checksum.source, crc->checksum.field, 4),
                                      .rule = sparse_crc_rule_of(&crc->checksum) };

        *held_slot(held, crc) = arena_copy(layer->arena, &now, sizeof now);
    }
    VEC_EACH (const struct input, input, &sparse->inputs)
        if (input_trailer(input).len)
            edit_warn(edit,
                      "the bytes after the last chunk of %s are kept; if they are a signature, it no longer matches",
                      input->name);
    return true;
}
