/* Which way a change or a resize is made: in place if it fits, else by growing, and by a rebuild as the last resort. */
#include "base/units.h"
#include "formats/ext4/writer.h"

/* The library rounds the inodes of a group down to a multiple of 8. */
enum { SPARE_INODES = 16, INODE_ROUNDING = 8 };

static const struct layout *layout_of(const struct filesystem *fs)
{
    return &((const struct ext4 *)fs->layer->state)->layout;
}

static uint64_t groups_in(const struct writer *old, uint64_t blocks)
{
    return round_up(blocks, old->fs->super->s_blocks_per_group) / old->fs->super->s_blocks_per_group;
}

static bool rebuild_once(struct writer *writer, struct writer *old, uint64_t blocks, uint64_t inodes)
{
    const uint64_t groups = max_u64(groups_in(old, blocks), 1);

    return writer_rebuild(writer, old, blocks, round_up(inodes, groups * INODE_ROUNDING));
}

/* In `blocks`, or in as few more as it takes. */
static bool rebuild_from(struct writer *writer, struct writer *old, uint64_t blocks, uint64_t inodes)
{
    /* If this much more does not help, its groups are too small for their own tables, and no size will do. */
    const uint64_t most_added = 2 * (blocks + ext2fs_blocks_count(old->fs->super)) + 1024;

    for (uint64_t more = 16; !rebuild_once(writer, old, blocks, inodes); blocks += more, more *= 2) {
        if (more > most_added)
            writer->lack = LACK_NOTHING;
        if (!writer->lack)
            return false;
        inodes += writer->lack == LACK_INODES ? more : 0;
        writer_free(writer);
    }
    return true;
}

static void note_rebuild(struct edit *edit, const char *purpose)
{
    edit_note(edit, "the ext4 filesystem is rebuilt %s, so all its blocks are written", purpose);
}

static struct source *noting_size(struct edit *edit, const struct filesystem *fs, struct source *result)
{
    const uint64_t old_size = ext4_size(layout_of(fs));

    if (result && result->size != old_size)
        edit_note(edit, "the ext4 filesystem: %s -> %s", EXACT_TEXT(old_size), EXACT_TEXT(result->size));
    return result;
}

struct attempt {
    struct edit *edit;
    const struct file_change *changes;
    size_t count;
    enum lack lack;
};

static struct source *apply_to(struct attempt *attempt, struct source *source, const struct layout *layout,
                               struct error *err)
{
    struct source *result = NULL;

    /* Growing keeps a few blocks in hand, so a change that just fits is tried without it. */
    for (bool may_grow = false;; may_grow = true) {
        struct writer writer;

        if (writer_open(&writer, source, layout, err)) {
            writer.may_grow = may_grow;
            if (writer_apply(&writer, attempt->changes, attempt->count))
                result = writer_finish(&writer, edit_arena(attempt->edit));
        }
        attempt->lack = writer.lack;
        writer_free(&writer);
        if (may_grow || attempt->lack != LACK_BLOCKS)
            return result;
    }
}

/* With inodes for all that is added; and with blocks for it too, if growing could not supply them. */
static struct source *rebuild_for(const struct attempt *attempt, struct filesystem *fs, bool adds_blocks,
                                  struct error *err)
{
    const struct layout *layout = layout_of(fs);
    struct writer old, writer = { .err = err };
    struct source *result = NULL;
    uint64_t added_inodes = SPARE_INODES, added_blocks = 0;

    for (size_t i = 0; i < attempt->count; i++)
        if (attempt->changes[i].kind == FILE_CHANGE_ADD || attempt->changes[i].kind == FILE_CHANGE_REPLACE) {
            added_inodes++;
            added_blocks += attempt->changes[i].status.size / layout->block_size + 3;
        }
    /* A last group that is too small for its tables is left out, so the blocks come in whole groups. */
    const uint64_t blocks = adds_blocks
                                ? round_up(layout->blocks + added_blocks + added_blocks / 4, layout->blocks_per_group)
                                : layout->blocks;
    if (writer_open(&old, fs->source, layout, err) &&
        rebuild_from(&writer, &old, blocks, max_u64(old.inodes_used + added_inodes, old.fs->super->s_inodes_count)))
        result = writer_finish(&writer, edit_arena(attempt->edit));
    writer_free(&writer);
    writer_free(&old);
    return result;
}

struct source *ext4_apply(struct filesystem *fs, struct edit *edit, const struct file_change *changes, size_t count,
                          uint64_t room, struct error *err)
{
    struct attempt attempt = { .edit = edit, .changes = changes, .count = count };
    struct layout layout = *layout_of(fs);
    struct source *result = apply_to(&attempt, fs->source, &layout, err);

    (void)room;
    for (bool adds_blocks = false, is_first = true; !result && attempt.lack && !adds_blocks; is_first = false) {
        adds_blocks = !is_first || attempt.lack != LACK_INODES;

        struct source *rebuilt = rebuild_for(&attempt, fs, adds_blocks, err);
        if (!rebuilt)
            return NULL;
        layout.blocks = rebuilt->size / layout.block_size;
        result = apply_to(&attempt, rebuilt, &layout, err);
        if (result)
            note_rebuild(edit, adds_blocks ? "to make room" : "with more inodes");
    }
    return noting_size(edit, fs, result);
}

static struct source *resize_by_rebuild(struct edit *edit, struct writer *old, uint64_t blocks)
{
    const struct ext2_super_block *super = old->fs->super;
    const uint64_t old_blocks = ext2fs_blocks_count(old->fs->super), fewest = (uint64_t)old->inodes_used + 1;
    const uint64_t usual = blocks < old_blocks ? super->s_inodes_count * blocks / old_blocks
                                               : super->s_inodes_per_group * groups_in(old, blocks);
    struct source *result = NULL;
    struct writer writer;
    bool ok = rebuild_once(&writer, old, blocks, max_u64(usual, fewest));

    if (!ok && writer.lack && usual > fewest) {
        writer_free(&writer);
        ok = rebuild_once(&writer, old, blocks, fewest);
    }
    if (ok) {
        note_rebuild(edit, "in its new size");
        result = writer_finish(&writer, edit_arena(edit));
    } else if (writer.lack) {
        error_record(old->err, "the files do not fit in %s; try a little more",
                     EXACT_TEXT(blocks * old->fs->blocksize));
    }
    writer_free(&writer);
    return result;
}

struct source *ext4_resize(struct filesystem *fs, struct edit *edit, uint64_t room, struct error *err)
{
    const struct layout *layout = layout_of(fs);
    const uint64_t blocks = room / layout->block_size;
    struct source *result = NULL;
    struct writer writer;

    if (blocks == layout->blocks) {
        edit_note(edit, "the ext4 filesystem keeps its size of %s", EXACT_TEXT(ext4_size(layout)));
        return source_slice(edit_arena(edit), fs->source, 0, ext4_size(layout));
    }
    if (writer_open(&writer, fs->source, layout, err)) {
        if (blocks > layout->blocks && writer_grow(&writer, blocks))
            result = writer_finish(&writer, edit_arena(edit));
        else if (blocks < layout->blocks || writer.lack == LACK_ROOM_FOR_GROUPS)
            result = resize_by_rebuild(edit, &writer, blocks);
    }
    writer_free(&writer);
    return noting_size(edit, fs, result);
}

/* By trial, since the tables shrink with the filesystem: each rebuild gives up the blocks that the last left free. */
static bool find_fewest_blocks(struct writer *old, uint64_t *blocks)
{
    const uint64_t inodes = (uint64_t)old->inodes_used + 1;
    struct writer writer;
    bool ok = rebuild_from(&writer, old, sub_floored(*blocks, ext2fs_free_blocks_count(old->fs->super)), inodes);

    for (uint64_t cut = 0, fitting = 0; ok || writer.lack;) {
        if (ok)
            fitting = ext2fs_blocks_count(writer.fs->super);
        cut = ok ? ext2fs_free_blocks_count(writer.fs->super) : cut / 2;
        writer_free(&writer);
        if (!cut) {
            *blocks = min_u64(*blocks, fitting);
            return true;
        }
        ok = rebuild_once(&writer, old, fitting - cut, inodes);
    }
    writer_free(&writer);
    return false;
}

bool ext4_least_size(struct filesystem *fs, uint64_t *size, struct error *err)
{
    const struct layout *layout = layout_of(fs);
    uint64_t blocks = layout->blocks;
    struct writer old;
    const bool ok = writer_open(&old, fs->source, layout, err) && find_fewest_blocks(&old, &blocks);

    writer_free(&old);
    *size = blocks * layout->block_size;
    return ok;
}
