#include "model/scan.h"

#include "model/copy.h"

struct needle {
    const struct format *format;
    const struct signature *signature;
    uint32_t in_sector;
    uint16_t first_two;
};

struct scan {
    struct arena *arena;
    struct source *source;
    VEC(struct needle) needles;
    hit_list *hits;
};

static void consider(struct scan *scan, const struct needle *needle, uint64_t found_at)
{
    const struct signature *signature = needle->signature;
    const uint64_t start = found_at - signature->offset;

    if (found_at >= signature->offset && source_has(scan->source, found_at, signature->bytes, signature->len) &&
        needle->format->confirm(scan->source, start))
        VEC_PUSH(scan->arena, scan->hits, (struct hit){ start, needle->format });
}

static bool scan_stretch(void *context, uint64_t offset, const struct run *run, const uint8_t *bytes, struct error *err)
{
    struct scan *scan = context;

    (void)err;
    if (!bytes)
        return true;
    VEC_EACH (const struct needle, needle, &scan->needles) {
        const uint16_t wanted = needle->first_two;

        for (uint64_t at = (needle->in_sector + SECTOR - offset % SECTOR) % SECTOR; at + 2 <= run->len; at += SECTOR)
            if (le16(bytes + at) == wanted)
                consider(scan, needle, offset + at);
    }
    return true;
}

static int compare_hits(const void *a, const void *b)
{
    const struct hit *left = a, *right = b;

    return left->offset != right->offset ? compare_u64(left->offset, right->offset)
                                         : strcmp(left->format->name, right->format->name);
}

bool scan_source(struct arena *arena, const struct registry *registry, struct source *source, hit_list *hits,
                 struct error *err)
{
    struct scan scan = { arena, source, .hits = hits };
    struct progress progress;
    size_t kept = 0;

    for (size_t i = 0; i < registry->count; i++)
        for (const struct signature *signature = registry->formats[i]->signatures; signature && signature->len;
             signature++)
            VEC_PUSH(arena, &scan.needles,
                     (struct needle){ registry->formats[i], signature, signature->offset % SECTOR,
                                      le16((const uint8_t *)signature->bytes) });
    progress_begin(&progress, "Scanning", source->size);
    progress.allows_browsing = true;
    const bool ok = source_visit(source, (struct range){ 0, source->size }, &progress, scan_stretch, &scan, err);
    progress_end(&progress);

    VEC_SORT(hits, compare_hits);
    VEC_EACH (const struct hit, hit, hits)
        if (!kept || compare_hits(hit, &hits->items[kept - 1]) != 0)
            hits->items[kept++] = *hit;
    hits->count = kept;
    return ok;
}
