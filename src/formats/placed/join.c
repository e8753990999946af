/* Finding the files that a list names, and joining them into partitions. */
#include "base/limits.h"
#include "base/units.h"
#include "formats/placed/internal.h"
#include "formats/sparse/sparse.h"
#include "model/check/verify.h"
#include "model/source/runlist.h"

struct image *placed_find_file(struct placed *placed, const char *name)
{
    if (!placed->neighbours)
        placed->neighbours = neighbours_of(placed->layer->image);

    struct image *file = neighbour_named(placed->neighbours, name);
    if (!file && placed->packing)
        file = neighbour_named(placed->neighbours, arena_printf(placed->arena, "%s%s", name, placed->packing));
    return file == placed->layer->image ? NULL : file;
}

static bool is_expanded(struct image *file)
{
    struct source *stored = image_stored(file, NULL);

    return stored && (sparse_has_magic(stored) || text_ends_with(file->node->name, ".lz4"));
}

struct source *placed_flashed_bytes(struct image *file, struct error *err)
{
    return is_expanded(file) ? image_source(file, err) : image_stored(file, err);
}

bool placed_verify_file(struct image *file, struct verification *verification, struct error *err)
{
    if (file->source && file->source != file->node->source && is_expanded(file))
        return image_verify(file, verification, err);
    return !file->node->source || source_verify(file->node->source, verification, err);
}

static const char *absence_of(struct placed *placed, const struct placed_file *file)
{
    return arena_printf(placed->arena, "the file %s is absent", text_safe(placed->arena, file->name));
}

/* NULL, with the reason, if they cannot be had. */
static struct source *bytes_of(struct placed *placed, const struct placed_file *file, const char **why)
{
    struct error err;
    struct source *stored = file->image ? image_stored(file->image, &err) : NULL;
    /* A fragment from the middle of a partition may start like anything. */
    const bool is_raw = stored && file->form != FORM_SPARSE && file->place.len == stored->size;
    struct source *bytes = !stored || is_raw ? stored : placed_flashed_bytes(file->image, &err);

    if (!bytes) {
        *why = file->image
                   ? arena_printf(placed->arena, "the file %s cannot be read: %s", file->image->node->name, err.text)
                   : absence_of(placed, file);
        return NULL;
    }
    if (placed->form_problem && file->form == FORM_RAW && bytes != stored)
        flaw_list_add(&placed->flaws, placed->form_problem, file->entry,
                      "%s is a sparse image, and is listed as a raw one", file->image->node->name);
    return file->skip ? source_slice(placed->arena, bytes, file->skip, sub_floored(bytes->size, file->skip)) : bytes;
}

/* A partition's bytes. A write says which files it changes, since those are what a save writes. */
struct filled {
    struct source source;
    struct source *bytes;
    const struct placed_partition *partition;
    const char *sharer; /* another partition that its file fills too, or NULL */
};

static struct run map_filled(struct source *source, uint64_t offset)
{
    return source_map(((const struct filled *)source)->bytes, offset);
}

static bool write_filled(struct source *source, struct edit *edit, uint64_t offset, struct source *content,
                         struct error *err)
{
    const struct filled *filled = (const struct filled *)source;
    const struct placed_partition *partition = filled->partition;
    const struct range written = { partition->place.start + offset, content->size };

    for (uint64_t at = offset; partition->is_fragmented && at < offset + content->size;) {
        const struct run run = source_map(filled->bytes, at);

        if (run.kind == RUN_HOLE)
            return error_set(err,
                             "this needs space in a gap between the fragments of %s, which no file holds; extract %s, "
                             "and change that file",
                             partition->name, partition->name);
        at += run.len;
    }
    VEC_EACH (const struct placed_file, file, &partition->files)
        if (!partition->is_fragmented || ranges_overlap(file->place, written))
            edit_note(edit, "this changes the file %s", file->name);
    if (filled->sharer)
        edit_warn(edit, "%s is also flashed to %s, which changes with it", partition->files.items->name,
                  filled->sharer);
    return edit_write_source(edit, filled->bytes, offset, content, err);
}

static struct source *filled_with(struct placed *placed, const struct placed_partition *partition, struct source *bytes)
{
    static const struct source_ops ops = { .map = map_filled, .write = write_filled };
    const struct image *file = partition->files.items->image;
    struct filled *filled = ARENA_NEW(placed->arena, struct filled);

    *filled = (struct filled){ .source = { .ops = &ops, .size = bytes->size }, .bytes = bytes, .partition = partition };
    VEC_EACH (struct placed_partition *const, other, &placed_chosen_table(placed)->partitions)
        if (file && *other != partition && (*other)->files.count && (*other)->files.items->image == file)
            filled->sharer = (*other)->name;
    return &filled->source;
}

static struct source *without_file(struct placed *placed, const struct placed_partition *partition)
{
    struct runlist *nothing = runlist_new(placed->arena);

    if (placed->is_layout && partition->place.len)
        runlist_add(nothing, run_missing("this file holds only the layout", partition->place.len));
    return &nothing->source;
}

/* It is as long as its file, so that a footer is at its end. */
static struct source *from_one_file(struct placed *placed, const struct placed_partition *partition)
{
    const struct placed_file *file = partition->files.items;
    const char *why = NULL;

    if (!file->image && partition->is_optional)
        return without_file(placed, partition);

    struct source *bytes = bytes_of(placed, file, &why);
    if (!bytes) {
        flaw_list_add(&placed->flaws,
                      placed_problem(placed, partition->is_optional ? PLACED_SYNTAX : PLACED_FILE_ABSENT), file->entry,
                      "%s has no contents: %s", text_safe(placed->arena, partition->name), why);
        return source_of_run(placed->arena, run_missing(why, max_u64(partition->place.len, SECTOR)));
    }
    /* An entry that skips the start of its file takes a part of it. */
    if (file->skip && partition->place.len && bytes->size > partition->place.len)
        bytes = source_slice(placed->arena, bytes, 0, partition->place.len);
    if (partition->place.len && bytes->size > partition->place.len)
        flaw_list_add(&placed->flaws, placed_problem(placed, PLACED_TOO_LARGE), file->entry,
                      "%s holds %s, and %s has %s", file->image->node->name, EXACT_TEXT(bytes->size),
                      text_safe(placed->arena, partition->name), EXACT_TEXT(partition->place.len));
    return filled_with(placed, partition, source_slice(placed->arena, bytes, 0, bytes->size));
}

static void add_run(struct runlist *list, struct run run)
{
    if (run.len)
        runlist_add(list, run);
}

static void add_hole_up_to(struct runlist *list, uint64_t end)
{
    add_run(list, (struct run){ .kind = RUN_HOLE, .len = sub_floored(end, list->source.size) });
}

static void add_fragment(struct placed *placed, struct runlist *joined, const struct placed_partition *partition,
                         const struct placed_file *file)
{
    const char *why = NULL;
    struct source *bytes = bytes_of(placed, file, &why);
    const uint64_t len = file->place.len || !bytes ? file->place.len : bytes->size;
    const uint64_t present = bytes ? min_u64(bytes->size, len) : 0;
    /* A vendor's fragment has its exact length. A flasher fills up the last sector of any other raw file. */
    const uint64_t slack = file->form == FORM_RAW ? SECTOR - 1 : 0;
    /* A sparse file says itself how much it covers. */
    const bool is_whole = bytes && (len - present <= slack || file->form == FORM_SPARSE);

    if (bytes && !is_whole)
        why = arena_printf(placed->arena, "the file %s is cut off: it has %s of %s", file->image->node->name,
                           EXACT_TEXT(present), EXACT_TEXT(len));
    if (!is_whole)
        flaw_list_add(&placed->flaws, placed->fragment_problem, file->entry, "%s lacks a fragment: %s",
                      text_safe(placed->arena, partition->name), why);
    if (bytes && bytes->size > len && file->form != FORM_SPARSE && !file->skip)
        flaw_list_add(&placed->flaws, placed_problem(placed, PLACED_TOO_LARGE), file->entry,
                      "%s holds %s, and its entry has room for %s", file->image->node->name, EXACT_TEXT(bytes->size),
                      EXACT_TEXT(len));
    add_hole_up_to(joined, file->place.start - partition->place.start);
    add_run(joined, run_data(bytes, 0, present));
    if (!is_whole)
        add_run(joined, run_missing(why, len - present));
    else if (file->form != FORM_SPARSE)
        add_run(joined, run_zeros(len - present));
}

/* The last fragment does not mark the end. Without a table, the filesystem or the super inside does. */
static uint64_t size_by_contents(struct placed *placed, struct source *joined)
{
    struct document *trial = document_open_source(document_registry(placed->layer->document), "fragments", joined);
    struct image *image = document_root(trial)->image;
    const char *what = NULL;

    image->source = image_stored(image, NULL);
    image->unwrapped = true;

    const uint64_t size = image_content_size(image, &what);
    document_close(trial);
    return size <= LIMIT_IMAGE_SIZE ? size : 0;
}

static int compare_places(const void *a, const void *b)
{
    return compare_u64(((const struct placed_file *)a)->place.start, ((const struct placed_file *)b)->place.start);
}

/* The pieces of a split sparse image each open as the whole of it. */
static bool is_piece_of(const struct placed_file *file, const struct placed_file *first)
{
    const struct source *stored = file->image ? image_stored(file->image, NULL) : NULL;

    for (size_t i = 0; stored && first->image && i < first->image->layers.count; i++)
        VEC_EACH (struct source *const, other, &first->image->layers.items[i]->other_sources)
            if (*other == stored)
                return true;
    return false;
}

static struct source *from_fragments(struct placed *placed, struct placed_partition *partition)
{
    struct runlist *joined = runlist_new(placed->arena);
    const struct placed_file *before = NULL;

    VEC_SORT(&partition->files, compare_places);
    VEC_EACH (const struct placed_file, file, &partition->files) {
        if (!before || file->place.start - partition->place.start >= joined->source.size) {
            add_fragment(placed, joined, partition, file);
            before = file;
        } else if (!is_piece_of(file, before)) {
            partition->doubt =
                flaw_list_add(&placed->flaws, placed->fragment_problem, file->entry,
                              "the fragments %s and %s of %s overlap", text_safe(placed->arena, before->name),
                              text_safe(placed->arena, file->name), text_safe(placed->arena, partition->name));
        }
    }
    if (!partition->place.len)
        partition->place.len = max_u64(size_by_contents(placed, &joined->source), joined->source.size);
    add_hole_up_to(joined, partition->place.len);
    return filled_with(placed, partition, &joined->source);
}

static bool has_own_place(const struct placed_partition *partition)
{
    return !partition->is_at_end && !partition->is_table && !partition->may_overlap;
}

static void find_overlaps(struct placed *placed, const struct placed_table *table)
{
    VEC_EACH (struct placed_partition *const, own, &table->partitions)
        for (struct placed_partition *const *other = table->partitions.items; other < own; other++)
            if ((*own)->device == (*other)->device && has_own_place(*own) && has_own_place(*other) &&
                ranges_overlap((*own)->place, (*other)->place)) {
                flaw_list_add(&placed->flaws, placed_problem(placed, PLACED_OVERLAP), (*own)->entry,
                              "%s overlaps %s by %s", text_safe(placed->arena, (*own)->name),
                              text_safe(placed->arena, (*other)->name),
                              SIZE_TEXT(range_common((*own)->place, (*other)->place).len));
                break;
            }
}

void placed_join(struct placed *placed)
{
    struct dict names = { .arena = placed->arena };

    if (placed->is_joined)
        return;
    placed->is_joined = true;
    if (placed->complete)
        placed->complete(placed);

    const struct placed_table *table = placed_chosen_table(placed);
    VEC_EACH (struct placed_partition *const, partition, &table->partitions) {
        if (!(*partition)->is_table)
            (*partition)->name = unique_name(&names, (*partition)->name);
        VEC_EACH (struct placed_file, file, &(*partition)->files)
            file->image = placed->lists_nothing ? NULL : placed_find_file(placed, file->name);
    }
    VEC_EACH (struct placed_partition *const, entry, &table->partitions) {
        struct placed_partition *partition = *entry;

        if (!partition->is_table && !placed->lists_nothing)
            partition->source = partition->is_fragmented ? from_fragments(placed, partition)
                                : partition->files.count ? from_one_file(placed, partition)
                                                         : without_file(placed, partition);
    }
    find_overlaps(placed, table);
}
