/*
 * What staged steps do to booting. It compares where each partition's bytes come from, before and after, and so it
 * sees every kind of edit alike and reads no data for that.
 */
#include "formats/avb/firmware.h"
#include "model/source/runlist.h"
#include "model/tree/path.h"

/* So much is hashed for a certain answer. Beyond it, a change under a hash is taken to break it. */
enum { HASHING_BUDGET = 64 << 20 };

/* A part that the steps may have touched. It outlasts the tree. */
struct touched {
    const char *path, *name;
    struct source *after; /* a snapshot, whose leaves are only compared; NULL if the part is gone */
    bool had_footer, had_vbmeta, has_footer, is_resized;
    struct part_change change;
};

struct comparison {
    struct arena *arena;
    struct document *document;
    string_list places;
    struct dict by_path;
    VEC(struct touched *) list;
    struct step *step;
};

static bool may_be_touched(const struct comparison *comparison, const struct part *part)
{
    const char *path = part->image->path;

    VEC_EACH (const char *const, place, &comparison->places) {
        const char *layer = strchr(*place, '@');
        const char *image =
            layer ? arena_substring(comparison->arena, *place, (size_t)(layer - *place) - (layer > *place)) : *place;

        if (path_is_within(*place, path) ||
            (path_is_within(path, image) && (part->image->node->kind == NODE_PARTITION || part->image->detected)))
            return true;
    }
    return false;
}

static struct firmware *open_firmware(const struct comparison *comparison)
{
    VEC_EACH (const char *const, place, &comparison->places)
        image_detect(node_image(path_resolve_nearest(comparison->arena, document_root(comparison->document), *place)));
    return firmware_open(comparison->arena, comparison->document, true);
}

static struct touched *touched_of(struct comparison *comparison, const struct part *part)
{
    void **slot = dict_slot(&comparison->by_path, part->image->path);

    if (!*slot) {
        const struct touched touched = { .path = arena_string(comparison->arena, part->image->path),
                                         .name = arena_string(comparison->arena, part->name) };

        *slot = arena_copy(comparison->arena, &touched, sizeof touched);
        VEC_PUSH(comparison->arena, &comparison->list, *slot);
    }
    return *slot;
}

static struct source *source_if_touched(const struct comparison *comparison, const struct part *part)
{
    struct source *source = part->name && may_be_touched(comparison, part) ? image_source(part->image, NULL) : NULL;

    return source && !source->read_only && source->size ? source : NULL;
}

static bool ends_in_footer(struct source *source)
{
    return source_has(source, sub_floored(source->size, FOOTER_SIZE), FOOTER_MAGIC, AVB_MAGIC_SIZE);
}

static bool is_same_run(const struct run *a, const struct run *b)
{
    if (a->kind == RUN_DATA || b->kind == RUN_DATA)
        return a->kind == b->kind && a->from == b->from && a->at == b->at;
    if (a->kind == RUN_FILL && b->kind == RUN_FILL)
        return memcmp(a->fill, b->fill, sizeof a->fill) == 0;
    return a->kind == b->kind || (run_is_zeros(a) && run_is_zeros(b));
}

/* UINT64_MAX if there is none. */
static uint64_t first_difference(struct source *before, struct source *after)
{
    const uint64_t common = min_u64(before->size, after->size);

    for (uint64_t at = 0; at < common;) {
        const struct run old = source_resolve(before, at, common - at), new = source_map(after, at);

        if (!is_same_run(&old, &new))
            return at;
        at += min_u64(old.len, new.len);
    }
    return before->size == after->size ? UINT64_MAX : common;
}

static void look_after(struct comparison *comparison)
{
    const struct firmware *firmware = open_firmware(comparison);

    VEC_EACH (struct part *const, part, &firmware->parts) {
        struct source *source = source_if_touched(comparison, *part);
        struct touched *touched = source ? touched_of(comparison, *part) : NULL;

        if (touched) {
            touched->after = source_snapshot(comparison->arena, source, 0, source->size);
            touched->has_footer = ends_in_footer(source);
        }
    }
}

static void look_before(struct comparison *comparison)
{
    const struct firmware *firmware = open_firmware(comparison);

    VEC_EACH (struct part *const, part, &firmware->parts) {
        struct source *source = source_if_touched(comparison, *part);
        struct touched *touched = source ? touched_of(comparison, *part) : NULL;

        if (!touched)
            continue;
        touched->is_resized = touched->after && touched->after->size != source->size;
        touched->change.start = touched->after ? first_difference(source, touched->after) : 0;

        const struct avb *avb =
            touched->change.start != UINT64_MAX && !(*part)->is_container ? part_vbmeta(*part) : NULL;
        touched->had_vbmeta = avb;
        touched->had_footer = avb && avb->footer;
        if (avb && avb->own)
            touched->change.old_descriptor =
                (struct blob){ .bytes = arena_copy(comparison->arena, avb->own->bytes, (size_t)avb->own->range.len),
                               .len = (size_t)avb->own->range.len };
    }
}

PRINTF_LIKE(3) static void warn(const struct comparison *comparison, enum remedy remedy, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    step_warn(comparison->step, WARNING_BOOT, remedy, arena_vprintf(comparison->arena, format, args));
    va_end(args);
}

static const struct touched *changed_at(struct comparison *comparison, const char *path)
{
    const struct touched *touched = path ? *dict_slot(&comparison->by_path, path) : NULL;

    return touched && touched->change.start != UINT64_MAX ? touched : NULL;
}

static void explain_link(struct comparison *comparison, const struct chain_link *link)
{
    const struct touched *touched = changed_at(comparison, link->path);
    const char *name = touched ? touched->name : link->name;
    struct step *step = comparison->step;

    if (!touched && !(link->state == LINK_STALE && changed_at(comparison, link->owner)))
        return;
    if (link->locked.verdict == VERDICT_FAILS)
        warn(comparison, link->unlocked.verdict == VERDICT_FAILS ? link->unlocked.remedy : link->locked.remedy,
             "verified boot will reject %s%s: %s", name,
             link->unlocked.verdict == VERDICT_FAILS ? ", on an unlocked device too" : " on a locked device",
             link->reason);
    else if (!touched || link->state == LINK_UNPROTECTED)
        return;
    else if (link->state == LINK_STALE || link->state == LINK_ABSENT)
        warn(comparison, REMEDY_NONE, "verified boot and %s: %s", name, link->reason);
    else if (touched->is_resized && link->state == LINK_UNCHECKED && touched->change.old_descriptor.len)
        warn(comparison, REMEDY_VERIFY, "verified boot protects %s; its footer agrees, but %s", name, link->reason);
    else if (touched->is_resized && link->owner)
        warn(comparison, REMEDY_NONE, "verified boot protects %s, and still accepts it: %s", name, link->reason);
    else if (!link->owner && !text_equal(link->kind, "root"))
        warn(comparison, REMEDY_NONE, "verified boot accepts %s only if the vbmeta on the device has the same digest%s",
             name, link->key ? " or key" : "");
    else
        VEC_PUSH(&step->arena, &step->notes,
                 arena_printf(&step->arena, "verified boot has nothing against %s: %s", name, link->reason));
}

static void explain_loss(struct comparison *comparison, const struct touched *touched, const struct boot_chain *chain)
{
    const size_t len = strlen(touched->name) - strlen(slot_suffix_of(touched->name));
    const struct chain_link *wanted = NULL;

    VEC_EACH (struct chain_link *const, link, &chain->links)
        if (!(*link)->path && (*link)->owner && strncmp((*link)->name, touched->name, len) == 0 && !(*link)->name[len])
            wanted = *link;
    if (!touched->after && wanted)
        warn(comparison, REMEDY_NONE,
             "verified boot will miss %s, which %s names: the device may not boot, locked or not", touched->name,
             *wanted->owner ? wanted->owner : "the vbmeta");
    else if (!touched->after && touched->had_vbmeta)
        warn(comparison, REMEDY_NONE,
             "verified boot may miss %s, which has AVB metadata and is looked for by name: the device may not boot",
             touched->name);
    else if (touched->had_footer && !touched->has_footer)
        warn(comparison, REMEDY_SIGN_OR_DISABLE,
             "%s loses its AVB footer, and verified boot will reject it unless its vbmeta follows", touched->name);
}

static void explain_slot(struct comparison *comparison, struct firmware *firmware, const char *default_suffix)
{
    const struct chain_request request = { .is_quick = true, .budget = HASHING_BUDGET };
    struct dict changes = { .arena = comparison->arena };
    VEC(const struct touched *) in_slot = { 0 };
    struct boot_chain chain;

    VEC_EACH (struct touched *const, entry, &comparison->list) {
        const char *suffix = slot_suffix_of((*entry)->name);

        if (changed_at(comparison, (*entry)->path) && text_equal(*suffix ? suffix : default_suffix, firmware->suffix)) {
            *dict_slot(&changes, (*entry)->path) = &(*entry)->change;
            VEC_PUSH(comparison->arena, &in_slot, *entry);
            firmware->near = (*entry)->path;
        }
    }
    if (!in_slot.count)
        return;
    avb_follow_chain(firmware, &request, &changes, &chain);
    VEC_EACH (const struct touched *const, touched, &in_slot)
        explain_loss(comparison, *touched, &chain);
    VEC_EACH (struct chain_link *const, link, &chain.links)
        explain_link(comparison, *link);
}

static void explain(struct comparison *comparison)
{
    struct step *step = comparison->step;

    VEC_EACH (struct touched *const, touched, &comparison->list)
        if ((*touched)->after && changed_at(comparison, (*touched)->path))
            VEC_PUSH(&step->arena, &step->changed_images, arena_string(&step->arena, (*touched)->path));

    struct firmware *firmware = open_firmware(comparison);
    const char *default_suffix = firmware->suffix;
    for (const char *const *suffix = slot_suffixes; *suffix; suffix++) {
        firmware->suffix = *suffix;
        explain_slot(comparison, firmware, default_suffix);
    }
}

void avb_explain_preview(struct document *document, size_t first)
{
    const step_list *preview = &document_history(document)->preview;
    struct arena arena = { 0 };
    struct comparison comparison = { .arena = &arena, .document = document, .by_path = { .arena = &arena } };
    struct dict seen = { .arena = &arena };

    for (size_t i = first; i < preview->count; i++)
        VEC_EACH (const char *const, place, &preview->items[i]->places)
            if (dict_add(&seen, *place))
                VEC_PUSH(&arena, &comparison.places, *place);
    if (comparison.places.count) {
        comparison.step = preview->items[preview->count - 1];
        look_after(&comparison);
        document_hide_preview(document, first);
        look_before(&comparison);
        document_show_preview(document);
        explain(&comparison);
    }
    arena_free(&arena);
}
