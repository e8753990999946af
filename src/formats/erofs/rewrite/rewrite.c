/* The hooks that change an EROFS: what is refused, and whether data moves. */
#include "base/job.h"
#include "base/units.h"
#include "formats/erofs/internal.h"
#include "formats/erofs/rewrite/draft.h"
#include "model/edit/edit.h"

/* Any other may stand for metadata that would be lost, or become wrong. */
enum {
    WRITABLE_COMPAT =
        EROFS_COMPAT_CHECKSUM | EROFS_COMPAT_MTIME | EROFS_COMPAT_XATTR_FILTER | EROFS_COMPAT_PLAIN_PREFIXES
};

bool erofs_check_writable(struct filesystem *fs, struct error *err)
{
    const struct erofs_volume *volume = fs->context;
    const char *damage = erofs_superblock_damage(fs->layer);
    const char *why = NULL;
    struct range missing;

    if (damage)
        return error_set_with(err, REMEDY_REPAIR, "the EROFS cannot be changed while %s", damage);
    if (volume->incompat & EROFS_INCOMPAT_METABOX)
        return error_set(err, "an EROFS with a metabox, which compresses its inodes, cannot be changed");
    if (volume->incompat & EROFS_INCOMPAT_48BIT)
        return error_set(err, "a 48-bit EROFS cannot be changed");
    if (volume->compat & ~(uint32_t)WRITABLE_COMPAT)
        return error_set(err, "an EROFS with the feature 0x%" PRIx32 " in feature_compat cannot be changed",
                         volume->compat & ~(uint32_t)WRITABLE_COMPAT);
    if (volume->size > fs->source->size)
        return error_set(err, "the EROFS cannot be changed, since it is cut off: %s of its %s are there",
                         SIZE_TEXT(fs->source->size), SIZE_TEXT(volume->size));
    if (source_find_missing(fs->source, (struct range){ 0, volume->size }, &missing, &why))
        return error_set(err, "the EROFS cannot be changed, since its bytes at 0x%" PRIx64 " are missing: %s",
                         missing.start, why);
    return true;
}

/* How large the filesystem is with each placement; UINT64_MAX if that is not possible. */
struct sizes {
    uint64_t as_before, packed;
};

static bool work_out(struct erofs_draft *draft, const struct file_change *changes, size_t count, struct sizes *sizes,
                     struct error *err)
{
    if (!erofs_draft_load(draft, err))
        return false;
    for (size_t i = 0; i < count; i++)
        if (!erofs_draft_change(draft, &changes[i], err))
            return false;
    if (!erofs_draft_shape(draft, err))
        return false;
    sizes->packed = erofs_draft_place(draft, PLACE_PACKED) ? draft->size : UINT64_MAX;
    sizes->as_before = erofs_draft_place(draft, PLACE_AS_BEFORE) ? draft->size : UINT64_MAX;
    return min_u64(sizes->packed, sizes->as_before) != UINT64_MAX ||
           error_set(err, "the files or their shared attributes are too large for an EROFS of this kind");
}

/* Packing moves nearly every block, and a save in place must then write them all twice. So it has to be worth that. */
static bool is_worth_packing(struct sizes sizes, uint64_t room)
{
    const uint64_t gain = sub_floored(sizes.as_before, sizes.packed);

    if (sizes.as_before > room)
        return sizes.packed <= room || gain > sizes.as_before / 1024;
    return gain >= 64 * KIB && (gain >= sizes.as_before / 5 || sizes.packed <= 32 * MIB);
}

static void add_notes(struct edit *edit, const struct erofs_draft *draft, struct sizes sizes, bool is_packed)
{
    if (is_packed)
        edit_note(edit, "the EROFS is packed without gaps, which moves its data but does not compress it again");
    else if (sub_floored(sizes.as_before, sizes.packed) >= 64 * KIB)
        edit_note(edit, "%s in the EROFS are unused: new files take them, and shrinking the filesystem frees them",
                  SIZE_TEXT(sizes.as_before - sizes.packed));
    if (draft->leaves_fragments)
        edit_note(edit, "the old bytes that were compressed together with other files stay in the packed inode");
}

struct source *erofs_apply(struct filesystem *fs, struct edit *edit, const struct file_change *changes, size_t count,
                           uint64_t room, struct error *err)
{
    struct arena arena = { 0 };
    struct erofs_draft draft = { .arena = &arena, .lasting = edit_arena(edit), .fs = fs, .volume = fs->context };
    struct source *result = NULL;
    struct sizes sizes;
    struct job job;

    job_begin(&job, "Changing the EROFS", 0);
    if (work_out(&draft, changes, count, &sizes, err)) {
        const bool is_packed = is_worth_packing(sizes, room) && erofs_draft_place(&draft, PLACE_PACKED);

        add_notes(edit, &draft, sizes, is_packed);
        result = erofs_draft_assemble(&draft, err);
    }
    job_end(&job);
    arena_free(&arena);
    return result;
}

/* It has no free space to gain, so it changes only if it must shrink. */
struct source *erofs_resize(struct filesystem *fs, struct edit *edit, uint64_t room, struct error *err)
{
    const struct erofs_volume *volume = fs->context;

    if (room < volume->size)
        return erofs_apply(fs, edit, NULL, 0, room, err);
    if (room > volume->size)
        edit_note(edit, "an EROFS keeps no free space, so it stays at %s; it grows when files are added",
                  SIZE_TEXT(volume->size));
    return source_slice(edit_arena(edit), fs->source, 0, volume->size);
}

bool erofs_least_size(struct filesystem *fs, uint64_t *size, struct error *err)
{
    struct arena arena = { 0 };
    struct erofs_draft draft = { .arena = &arena, .lasting = &arena, .fs = fs, .volume = fs->context };
    struct sizes sizes;
    const bool is_known = work_out(&draft, NULL, 0, &sizes, err);

    if (is_known)
        *size = min_u64(draft.volume->size, min_u64(sizes.as_before, sizes.packed));
    arena_free(&arena);
    return is_known;
}
