#include "model/check/scan.h"

#include "model/source/copy.h"

struct needle {
    const struct format *format;
    const struct signature *signature;
};

struct scan {
    struct arena *arena;
    struct source *source;
    VEC(struct needle) needles;
    /* A sector is looked at closely only where one of these places holds the first two bytes of some signature. */
    VEC(uint32_t) places;
    bool *starts_signature;
    hit_fn *found;
    void *context;
};

static void add_needle(struct scan *scan, const struct format *format, const struct signature *signature)
{
    const uint32_t in_sector = signature->offset % SECTOR;

    VEC_PUSH(scan->arena, &scan->needles, (struct needle){ format, signature });
    scan->starts_signature[le16((const uint8_t *)signature->bytes)] = true;
    VEC_EACH (const uint32_t, place, &scan->places)
        if (*place == in_sector)
            return;
    VEC_PUSH(scan->arena, &scan->places, in_sector);
}

static void consider(struct scan *scan, uint64_t found_at, const uint8_t *first_two)
{
    VEC_EACH (const struct needle, needle, &scan->needles) {
        const struct signature *signature = needle->signature;
        const uint64_t start = found_at - signature->offset;

        if (found_at >= signature->offset && start % SECTOR == 0 && memcmp(first_two, signature->bytes, 2) == 0 &&
            source_has(scan->source, found_at, signature->bytes, signature->len) &&
            needle->format->detection.is_instance_at(scan->source, start))
            scan->found(scan->context, (struct hit){ .offset = start, .format = needle->format });
    }
}

static bool scan_stretch(void *context, uint64_t offset, const struct run *run, const uint8_t *bytes, struct error *err)
{
    struct scan *scan = context;
    const bool *wanted = scan->starts_signature;
    const uint64_t len = bytes ? run->len : 0;

    (void)err;
    VEC_EACH (const uint32_t, place, &scan->places)
        for (uint64_t at = (*place + SECTOR - offset % SECTOR) % SECTOR; at + 2 <= len; at += SECTOR)
            if (wanted[le16(bytes + at)])
                consider(scan, offset + at, bytes + at);
    return true;
}

static int compare_hits(const void *a, const void *b)
{
    const struct hit *left = a, *right = b;

    return left->offset != right->offset ? compare_u64(left->offset, right->offset)
                                         : strcmp(left->format->name, right->format->name);
}

bool scan_each(const struct registry *registry, struct source *source, hit_fn *found, void *context, struct gaps *gaps,
               struct error *err)
{
    struct arena arena = { 0 };
    struct scan scan = { .arena = &arena, .source = source, .found = found, .context = context };
    struct job job;

    scan.starts_signature = ARENA_ARRAY(&arena, bool, UINT16_MAX + 1);
    for (size_t i = 0; i < registry->count; i++)
        for (const struct signature *signature = registry->formats[i]->detection.signatures;
             signature && signature->len; signature++)
            add_needle(&scan, registry->formats[i], signature);
    job_begin(&job, "Scanning", source->size);
    const bool ok =
        source_visit_readable(source, (struct range){ 0, source->size }, &job, scan_stretch, &scan, gaps, err);
    job_end(&job);
    arena_free(&arena);
    return ok;
}

struct collection {
    struct arena *arena;
    hit_list *hits;
};

static void collect_hit(void *context, struct hit hit)
{
    struct collection *collection = context;

    VEC_PUSH(collection->arena, collection->hits, hit);
}

bool scan_source(struct arena *arena, const struct registry *registry, struct source *source, hit_list *hits,
                 struct gaps *gaps, struct error *err)
{
    const bool ok =
        scan_each(registry, source, collect_hit, &(struct collection){ .arena = arena, .hits = hits }, gaps, err);
    size_t kept = 0;

    VEC_SORT(hits, compare_hits);
    VEC_EACH (const struct hit, hit, hits)
        if (!kept || compare_hits(hit, &hits->items[kept - 1]) != 0)
            hits->items[kept++] = *hit;
    hits->count = kept;
    return ok;
}
