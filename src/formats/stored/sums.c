/* A stored package's checksums: computing them, testing them, and making them follow an edit. */
#include <strings.h>

#include "base/units.h"
#include "formats/stored/internal.h"
#include "model/check/verify.h"
#include "model/source/copy.h"
#include "model/source/runlist.h"

/* A quick check tests what covers no more than this. */
#define SMALL_SUM (16 * KIB)

enum block_state { UNTOUCHED, FOLLOWS, STAYS };

static size_t count_blocks(const struct stored_sum *sum)
{
    return sum->block_size ? (size_t)(round_up(sum->covered.len, sum->block_size) / sum->block_size) : 1;
}

/* `blocks` are numbers of blocks. */
static struct range bytes_under(const struct stored_sum *sum, struct range blocks)
{
    const struct range bytes = { sum->covered.start + blocks.start * sum->block_size, blocks.len * sum->block_size };

    return sum->block_size ? range_common(bytes, sum->covered) : sum->covered;
}

static struct range fields_of(const struct stored_sum *sum, struct range blocks)
{
    return (struct range){ sum->field + blocks.start * sum->kind->rule.size, blocks.len * sum->kind->rule.size };
}

static struct range all_blocks(const struct stored_sum *sum)
{
    return (struct range){ 0, count_blocks(sum) };
}

void stored_add_sum(struct stored *stored, struct stored_sum sum)
{
    /* Of a package that is cut off, the blocks that are left can still be tested. */
    if (sum.block_size && range_end(sum.covered) > stored->source->size)
        sum.covered.len = round_down(sub_floored(stored->source->size, sum.covered.start), sum.block_size);
    if (range_end(sum.covered) <= stored->source->size && count_blocks(&sum) &&
        range_end(fields_of(&sum, all_blocks(&sum))) <= stored->source->size)
        VEC_PUSH(stored->arena, &stored->sums, sum);
}

struct summing {
    const struct sum_kind *kind;
    struct digest *digest;
    uint32_t crc;
    uint64_t block_size, filled;
    uint8_t *out;
};

static void finish_block(struct summing *summing)
{
    static const char digits[] = "0123456789abcdef";
    const uint32_t size = summing->kind->rule.size;
    uint8_t digest[DIGEST_MAX];

    if (summing->digest)
        digest_finish(summing->digest, digest);
    else
        put_le(summing->out, size, summing->crc ^ summing->kind->last_xor);
    for (uint32_t i = 0; summing->digest && i < size; i++)
        summing->out[i] = (uint8_t)digits[i % 2 ? digest[i / 2] & 15 : digest[i / 2] >> 4];
    summing->out += size;
    summing->crc = summing->kind->first_value;
    summing->filled = 0;
}

static bool add_bytes(void *context, const uint8_t *bytes, size_t len, struct error *err)
{
    struct summing *summing = context;

    (void)err;
    for (size_t step = 0; len; bytes += step, len -= step) {
        if (summing->filled == summing->block_size)
            finish_block(summing);
        step = min_size(summing->block_size - summing->filled, len);
        if (summing->digest)
            digest_add(summing->digest, bytes, step);
        else
            summing->crc = summing->kind->add(summing->crc, bytes, step);
        summing->filled += step;
    }
    return true;
}

static struct source *summed_bytes(struct arena *arena, struct source *source, struct range bytes, struct range field)
{
    const struct range own = range_common(bytes, field);
    struct runlist *list = runlist_new(arena);

    if (!own.len)
        return source_slice(arena, source, bytes.start, bytes.len);
    runlist_add_snapshot(list, source, bytes.start, own.start - bytes.start);
    runlist_add(list, run_zeros(own.len));
    runlist_add_snapshot(list, source, range_end(own), range_end(bytes) - range_end(own));
    return &list->source;
}

static bool sum_source(const struct stored_sum *sum, struct source *bytes, uint8_t *out)
{
    struct summing summing = { .kind = sum->kind,
                               .digest = sum->kind->digest ? digest_open(sum->kind->digest) : NULL,
                               .crc = sum->kind->first_value,
                               .block_size = sum->block_size ? sum->block_size : UINT64_MAX };
    struct job job;

    summing.out = out;
    job_begin(&job, "Computing the package's checksums", bytes->size);
    const bool ok = source_copy_to(bytes, (struct range){ 0, bytes->size }, &job, add_bytes, &summing, NULL);
    job_end(&job);
    if (ok)
        finish_block(&summing);
    if (summing.digest)
        digest_close(summing.digest);
    return ok;
}

/* Leaves never change, so the same runs of the same leaves have the same sum. */
static void identify(struct layer *layer, const struct stored_sum *sum, struct source *bytes, uint8_t key[SHA256_SIZE])
{
    const bool leaves_last = file_of(layer->source) && !layer->image->is_in_file;
    const uint64_t how[] = { (uintptr_t)sum->kind, leaves_last ? 0 : document_tree(layer->document)->generation };
    struct digest *digest = digest_open("sha256");

    digest_add(digest, how, sizeof how);
    for (uint64_t at = 0; at < bytes->size;) {
        const struct run run = source_resolve(bytes, at, bytes->size - at);
        const bool is_data = run.kind == RUN_DATA;
        const uint64_t words[] = { run.kind, run.len, is_data ? (uintptr_t)run.from : 0,
                                   is_data ? run.at : le32(run.fill),
                                   is_data ? document_step_holding(layer->document, run.from) : 0 };

        digest_add(digest, words, sizeof words);
        at += run.len;
    }
    digest_finish(digest, key);
    digest_close(digest);
}

/* What the fields of the blocks should hold; NULL if their bytes cannot be read. */
static const uint8_t *compute(struct arena *arena, struct layer *layer, const struct stored_sum *sum,
                              struct range blocks)
{
    const struct range fields = fields_of(sum, blocks);
    struct source *bytes = summed_bytes(arena, layer->source, bytes_under(sum, blocks), fields);
    uint8_t *values = arena_alloc(arena, (size_t)fields.len), key[SHA256_SIZE];

    if (sum->block_size || bytes->size <= SMALL_SUM)
        return sum_source(sum, bytes, values) ? values : NULL;
    identify(layer, sum, bytes, key);

    void **known = dict_slot_of_bytes(&stored_cache(layer)->known_sums, key, sizeof key);
    if (!*known && sum_source(sum, bytes, values))
        *known = arena_copy(document_arena(layer->document), values, (size_t)fields.len);
    return *known;
}

static bool values_match(const struct sum_kind *kind, const uint8_t *stored, const uint8_t *computed)
{
    return kind->digest ? strncasecmp((const char *)stored, (const char *)computed, kind->rule.size) == 0
                        : memcmp(stored, computed, kind->rule.size) == 0;
}

bool stored_compute_sum(const struct checksum *checksum, uint8_t *out)
{
    const struct stored_sum sum = { .kind = (const struct sum_kind *)checksum->rule,
                                    .field = checksum->field,
                                    .covered = { checksum->base, checksum->argument } };
    struct arena arena = { 0 };
    const uint8_t *computed = compute(&arena, checksum->context, &sum, all_blocks(&sum));
    const uint8_t *stored = source_load(&arena, checksum->source, sum.field, checksum->rule->size);
    const bool ok = computed && stored;

    /* Hex digits may be stored in either case. */
    if (ok)
        memcpy(out, values_match(sum.kind, stored, computed) ? stored : computed, checksum->rule->size);
    arena_free(&arena);
    return ok;
}

static struct checksum checksum_of(struct layer *layer, const struct stored_sum *sum, size_t block)
{
    const struct range blocks = { block, 1 }, bytes = bytes_under(sum, blocks);

    return (struct checksum){ .rule = &sum->kind->rule,
                              .source = layer->source,
                              .field = fields_of(sum, blocks).start,
                              .base = bytes.start,
                              .argument = bytes.len,
                              .context = layer };
}

void stored_show_sum(struct node *record, const char *field)
{
    const struct stored *stored = record->layer->state;
    const uint64_t at = record->offset + record_field(record->record, field)->offset;

    VEC_EACH (const struct stored_sum, sum, &stored->sums)
        if (sum->field == at && !sum->block_size) {
            const struct checksum checksum = checksum_of(record->layer, sum, 0);

            node_set_checksum(record, field, &checksum);
        }
}

struct comparison {
    const uint8_t *stored, *computed; /* NULL if they cannot be read */
    size_t bad_count, first_bad;      /* counting from the first block that was compared */
};

static struct comparison compare(struct arena *arena, struct layer *layer, const struct stored_sum *sum,
                                 struct range blocks)
{
    const struct range fields = fields_of(sum, blocks);
    const size_t size = sum->kind->rule.size;
    struct comparison result = { .stored = source_load(arena, layer->source, fields.start, fields.len) };

    result.computed = result.stored ? compute(arena, layer, sum, blocks) : NULL;
    for (size_t i = 0; result.computed && i < blocks.len; i++)
        if (!values_match(sum->kind, result.stored + i * size, result.computed + i * size) && !result.bad_count++)
            result.first_bad = i;
    return result;
}

static const char *value_text(struct arena *arena, const struct sum_kind *kind, const uint8_t *value)
{
    enum { DIGITS_SHOWN = 12 };

    if (kind->digest)
        return arena_printf(arena, "%s...", text_safe(arena, arena_substring(arena, value, DIGITS_SHOWN)));
    return arena_printf(arena, "0x%0*" PRIx64, 2 * (int)kind->rule.size, get_le(value, kind->rule.size));
}

static const char *describe_mismatch(struct arena *arena, const struct stored_sum *sum, const struct comparison *result)
{
    if (sum->block_size)
        return arena_printf(arena, "%s are wrong for %zu block%s of %s, the first at 0x%" PRIx64 " in the member",
                            sum->what, result->bad_count, text_plural(result->bad_count), SIZE_TEXT(sum->block_size),
                            (uint64_t)result->first_bad * sum->block_size);
    return arena_printf(arena, "%s is %s, but the bytes give %s", sum->what,
                        value_text(arena, sum->kind, result->stored), value_text(arena, sum->kind, result->computed));
}

/* Many members may claim the same bytes, and each would have them all read again. */
static bool is_affordable(const struct stored *stored, const struct stored_sum *sum, uint64_t *spent)
{
    enum { MOST_PASSES = 16 };

    *spent = add_capped(*spent, sum->covered.len);
    return *spent <= mul_capped(max_u64(stored->source->size, MIB), MOST_PASSES);
}

void stored_check_sums(struct check *check)
{
    struct layer *layer = check->layer;
    const struct stored *stored = layer->state;
    const bool tests_all =
        check->thorough || (document_tree(layer->document)->checks_slow_sums && layer->source->size <= 16 * MIB);
    uint64_t spent = 0;

    VEC_EACH (const struct stored_sum, sum, &stored->sums) {
        struct arena arena = { 0 };

        if (!tests_all && sum->covered.len > SMALL_SUM &&
            (sum->block_size || !document_tree(layer->document)->checks_slow_sums))
            continue;
        if (!is_affordable(stored, sum, &spent)) {
            VEC_PUSH(check->arena, &check->skipped,
                     "the package's last checksums were not tested, since its members overlap many times");
            return;
        }

        const struct comparison result = compare(&arena, layer, sum, all_blocks(sum));
        if (result.bad_count) {
            const struct checksum checksum = checksum_of(layer, sum, result.first_bad);

            check_report(check, sum->problem, sum->path, "%s", describe_mismatch(&arena, sum, &result))->checksum =
                arena_copy(check->arena, &checksum, sizeof checksum);
        }
        arena_free(&arena);
    }
}

/* The cheapest that a flasher insists on. */
static const struct stored_sum *sum_over(const struct stored *stored, struct range range)
{
    const struct stored_sum *best = NULL;

    VEC_EACH (const struct stored_sum, sum, &stored->sums)
        if (sum->problem->severity == SEVERITY_ERROR && range_common(sum->covered, range).len == range.len &&
            (!best || sum->covered.len < best->covered.len))
            best = sum;
    return best;
}

bool stored_verify_sums(struct stored *stored, const struct stored_member *member, struct verification *verification,
                        struct error *err)
{
    bool is_covered = true;

    VEC_EACH (const struct range, range, &member->ranges) {
        const struct stored_sum *sum = range->len ? sum_over(stored, *range) : NULL;

        if (!sum && range->len && stored->size > stored->source->size && verification->effort == VERIFY_FULLY)
            verification_warn(
                verification,
                arena_printf(verification->arena, "the package is cut off, so no checksum proves %s", member->name));
        if (!sum || (sum->covered.len > SMALL_SUM ? !verification_wants(verification, sum->what)
                                                  : verification->effort == VERIFY_NOTHING)) {
            is_covered = false;
            continue;
        }

        struct arena arena = { 0 };
        const struct comparison result = compare(&arena, stored->layer, sum, all_blocks(sum));
        const bool holds = result.computed && !result.bad_count;
        if (!holds)
            error_record_refusal(err, "%s is unproven: %s", member->name,
                                 result.computed ? describe_mismatch(&arena, sum, &result)
                                                 : "bytes under its checksum cannot be read");
        arena_free(&arena);
        if (!holds)
            return job_check(err) && error_false();
    }
    verification->is_covered = is_covered;
    return true;
}

/* The next stretch of blocks in that state, from `from` and before `end`. */
static struct range next_blocks(const struct stored_sum *sum, enum block_state state, uint64_t from, uint64_t end)
{
    struct range blocks = { from, 0 };

    while (blocks.start < end && sum->states[blocks.start] != state)
        blocks.start++;
    while (range_end(blocks) < end && sum->states[range_end(blocks)] == state)
        blocks.len++;
    return blocks;
}

static bool follow_sum(struct layer *layer, struct edit *edit, const struct stored_sum *sum, struct error *err)
{
    bool ok = true;

    for (struct range blocks = { 0 };
         ok && (blocks = next_blocks(sum, FOLLOWS, range_end(blocks), count_blocks(sum))).len;) {
        struct arena arena = { 0 };
        const struct range fields = fields_of(sum, blocks);
        const struct comparison result = compare(&arena, layer, sum, blocks);

        if (!result.computed)
            ok = job_check(err) && error_set(err, "%s cannot follow, since bytes under it cannot be read", sum->what);
        else if (result.bad_count)
            ok = edit_write_checksum(edit, layer->source, fields.start, result.computed, (size_t)fields.len, err);
        arena_free(&arena);
    }
    return ok;
}

static bool follow_sums(struct layer *layer, struct edit *edit, void *context, struct error *err)
{
    struct stored *stored = context;
    bool ok = true;

    stored->is_following = true;
    VEC_EACH (const struct stored_sum, sum, &stored->sums)
        ok = ok && (!sum->states || follow_sum(layer, edit, sum, err));
    stored->is_following = false;
    return ok;
}

/* False in raw mode. */
static bool begin_following(struct stored *stored, struct edit *edit)
{
    if (document_history(edit_document(edit))->raw)
        return false;
    if (edit_later(edit, stored->layer, follow_sums, stored))
        VEC_EACH (struct stored_sum, sum, &stored->sums)
            sum->states = NULL;
    return true;
}

static uint8_t *states_of(const struct stored *stored, struct stored_sum *sum)
{
    return sum->states = sum->states ? sum->states : arena_alloc(stored->arena, count_blocks(sum));
}

/* Which units, counted from the start of `whole`, the range meets. */
static struct range units_met(struct range whole, uint64_t unit, struct range range)
{
    const struct range common = range_common(whole, range);
    const uint64_t first = (common.start - whole.start) / unit;

    return (struct range){ first, common.len ? (range_end(common) - 1 - whole.start) / unit + 1 - first : 0 };
}

/* A block is first met before any write under it, so this is its state before the edit. */
static void judge_blocks(struct stored *stored, struct edit *edit, struct stored_sum *sum, struct range met)
{
    const size_t size = sum->kind->rule.size;
    uint8_t *states = states_of(stored, sum);

    for (struct range blocks = { met.start, 0 };
         (blocks = next_blocks(sum, UNTOUCHED, range_end(blocks), range_end(met))).len;) {
        struct arena arena = { 0 };
        const struct comparison result = compare(&arena, stored->layer, sum, blocks);

        for (size_t i = 0; i < blocks.len; i++)
            states[blocks.start + i] =
                result.computed && values_match(sum->kind, result.stored + i * size, result.computed + i * size)
                    ? FOLLOWS
                    : STAYS;
        if (result.bad_count)
            edit_note(edit, "%s did not hold before, and does not follow", sum->what);
        arena_free(&arena);
    }
}

void stored_touch(struct stored *stored, struct edit *edit, struct range range)
{
    if (!begin_following(stored, edit))
        return;
    VEC_EACH (struct stored_sum, sum, &stored->sums) {
        const struct range met = units_met(sum->covered, sum->block_size ? sum->block_size : UINT64_MAX, range);
        const struct range written = units_met(fields_of(sum, all_blocks(sum)), sum->kind->rule.size, range);

        if (written.len && !stored->is_following)
            memset(states_of(stored, sum) + written.start, STAYS, (size_t)written.len);
        if (met.len)
            judge_blocks(stored, edit, sum, met);
    }
}

void stored_renew_sums(struct stored *stored, struct edit *edit, const struct stored_member *member)
{
    if (!begin_following(stored, edit))
        return;
    VEC_EACH (struct stored_sum, sum, &stored->sums)
        VEC_EACH (const struct range, range, &member->ranges)
            if (sum->covered.start == range->start && sum->covered.len == range->len)
                memset(states_of(stored, sum), FOLLOWS, count_blocks(sum));
}

static void warn_of_sharing(const struct stored *stored, struct edit *edit, struct range written)
{
    const struct stored_member *first = NULL;

    VEC_EACH (const struct stored_member, member, &stored->members) {
        const struct range own = member->ranges.items[0];

        if (first && ranges_overlap(range_common(first->ranges.items[0], written), own))
            edit_warn(edit, "%s and %s are stored as the same bytes, so both change", first->name, member->name);
        else if (ranges_overlap(own, written))
            first = member;
    }
}

bool stored_guard(struct layer *layer, struct edit *edit, struct source *source, struct range range, struct error *err)
{
    (void)source, (void)err;
    warn_of_sharing(layer->state, edit, range);
    stored_touch(layer->state, edit, range);
    return true;
}
