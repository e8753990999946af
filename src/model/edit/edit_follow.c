/* The editing rule: what held before an edit holds after it. */
#include "model/edit/edit_internal.h"

/* The first sight of a checksum comes before any write under it, so `held` is its state before the edit. */
static struct kept_checksum *kept_for(struct edit *edit, const struct checksum *checksum)
{
    const uint64_t place[] = { (uintptr_t)checksum->source, checksum->field };
    void **slot = dict_slot_of_bytes(&edit->checksums_by_place, place, sizeof place);

    if (!*slot) {
        struct kept_checksum *kept = *slot = ARENA_NEW(&edit->scratch, struct kept_checksum);

        *kept = (struct kept_checksum){ .checksum = *checksum, .held = checksum_is_ok(checksum) };
        VEC_PUSH(&edit->scratch, &edit->checksums, kept);
    }
    return *slot;
}

bool edit_checksum_held(struct edit *edit, const struct checksum *checksum)
{
    return kept_for(edit, checksum)->held;
}

void edit_keep_checksum(struct edit *edit, const struct layer *layer, const struct checksum *checksum,
                        struct range range)
{
    const bool written = ranges_overlap(range, (struct range){ checksum->field, checksum->rule->size });

    if (!written && !checksum_covers(checksum, range))
        return;

    struct kept_checksum *kept = kept_for(edit, checksum);
    kept->depth = layer->depth;
    if (!written)
        kept->outdated = true;
    else if (!text_equal(edit->reason, "checksum"))
        kept->stands = true;
}

void edit_mirror(struct edit *edit, struct source *source, struct range from, uint64_t to)
{
    if (!edit->reason && !edit->leaves_twins && from.len)
        VEC_PUSH(&edit->scratch, &edit->mirrors, (struct mirror){ source, from, to });
}

bool edit_later(struct edit *edit, struct layer *layer, edit_follow_up *follow_up, void *context)
{
    VEC_EACH (const struct follow_up, waiting, &edit->follow_ups)
        if (waiting->layer == layer && waiting->run == follow_up)
            return false;
    VEC_PUSH(&edit->scratch, &edit->follow_ups, (struct follow_up){ layer, follow_up, context });
    return true;
}

static bool waits(const struct kept_checksum *kept)
{
    return kept->outdated && kept->held && !kept->stands;
}

/* A checksum that covers another one's field has to be computed after it. */
static bool waits_for_another(const struct edit *edit, const struct kept_checksum *kept)
{
    VEC_EACH (struct kept_checksum *const, entry, &edit->checksums) {
        const struct checksum *other = &(*entry)->checksum;

        if (*entry != kept && waits(*entry) && other->source == kept->checksum.source &&
            checksum_covers(&kept->checksum, (struct range){ other->field, other->rule->size }))
            return true;
    }
    return false;
}

static struct kept_checksum *next_checksum(const struct edit *edit)
{
    struct kept_checksum *next = NULL;

    VEC_EACH (struct kept_checksum *const, kept, &edit->checksums)
        if (waits(*kept) &&
            (!next || (*kept)->depth > next->depth || ((*kept)->depth == next->depth && waits_for_another(edit, next))))
            next = *kept;
    return next;
}

bool edit_write_checksum(struct edit *edit, struct source *source, uint64_t offset, const void *bytes, size_t len,
                         struct error *err)
{
    edit->reason = "checksum";
    const bool ok = edit_write(edit, source, offset, bytes, len, err);
    edit->reason = NULL;
    return ok;
}

static bool follow_checksum(struct edit *edit, struct kept_checksum *kept, struct error *err)
{
    const struct checksum *checksum = &kept->checksum;
    const struct checksum_result result = checksum_evaluate(checksum, true);

    kept->outdated = false;
    if (result.state == CHECKSUM_UNVERIFIABLE)
        edit_warn(edit, "a %s checksum cannot follow this edit, because what it covers is now out of range",
                  checksum->rule->name);
    return result.state != CHECKSUM_BAD ||
           edit_write_checksum(edit, checksum->source, checksum->field, result.computed, checksum->rule->size, err);
}

static size_t deepest_follow_up(const struct edit *edit)
{
    size_t deepest = 0;

    for (size_t i = 1; i < edit->follow_ups.count; i++)
        if (edit->follow_ups.items[i].layer->depth > edit->follow_ups.items[deepest].layer->depth)
            deepest = i;
    return deepest;
}

bool edit_follow(struct edit *edit, struct error *err)
{
    /* In a damaged image two checksums can cover each other, and would chase one another for ever. */
    enum { MOST_ROUNDS = 100000 };

    for (uint32_t round = 0; round < MOST_ROUNDS; round++) {
        struct kept_checksum *kept = next_checksum(edit);
        const size_t index = deepest_follow_up(edit);

        if (edit->follow_ups.count && (!kept || edit->follow_ups.items[index].layer->depth >= kept->depth)) {
            const struct follow_up next = edit->follow_ups.items[index];

            /* It stays listed while it runs, so that its own writes do not ask for it again. */
            if (!next.run(next.layer, edit, next.context, err))
                return false;
            VEC_REMOVE(&edit->follow_ups, index);
        } else if (!kept) {
            return true;
        } else if (!follow_checksum(edit, kept, err)) {
            return false;
        }
    }
    return error_set(err, "the checksums cover one another and cannot all be made to hold; use raw mode");
}
