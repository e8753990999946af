/* Gives every inode, attribute and block of a draft its address. */
#include <sys/stat.h>

#include "formats/erofs/rewrite/draft.h"
#include "formats/erofs/rewrite/space.h"

#define LAST_ROOT_POSITION ((uint64_t)UINT16_MAX * EROFS_NID_STEP)

static uint64_t record_len(const struct draft_file *file)
{
    return file->head_len + file->tail.len;
}

/* Whether the file's inode may lie there: neither it nor its tail may cross the end of a block. */
static bool fits_at(const struct erofs_draft *draft, const struct draft_file *file, uint64_t position)
{
    const uint64_t block_size = draft->volume->block_size, offset = position % block_size;

    if (record_len(file) <= block_size)
        return offset + record_len(file) <= block_size;
    return offset + file->inode.record.len <= block_size &&
           (offset + file->head_len) % block_size + file->tail.len <= block_size;
}

uint64_t erofs_draft_first_fit(const struct erofs_draft *draft, const struct draft_file *file)
{
    uint64_t offset = 0;

    while (offset < draft->volume->block_size && !fits_at(draft, file, offset))
        offset += EROFS_NID_STEP;
    return offset;
}

uint64_t erofs_draft_moved_block(const struct erofs_draft *draft, uint64_t block)
{
    FIND_LAST(index, draft->kept.count, draft->kept.items[index].blocks.start <= block);

    const struct kept_blocks *kept = &draft->kept.items[index];
    return kept->moves_to + (block - kept->blocks.start);
}

static struct range in_bytes(const struct erofs_draft *draft, struct range blocks)
{
    return (struct range){ blocks.start * draft->volume->block_size, blocks.len * draft->volume->block_size };
}

/* Returns where the record ends. */
static uint64_t place_root_from(struct erofs_draft *draft, uint64_t position)
{
    position = round_up(position, EROFS_NID_STEP);
    while (!fits_at(draft, draft->root, position))
        position += EROFS_NID_STEP;
    draft->root->position = position;
    return position + record_len(draft->root);
}

static bool may_stay(const struct erofs_draft *draft, const struct draft_file *file)
{
    const struct erofs_map *map = file->old;
    const struct range root = { draft->root->position, record_len(draft->root) };
    const struct range place = { map->inode.record.start, record_len(file) };
    const uint64_t old_end = max_u64(max_u64(range_end(map->inode.xattrs), range_end(map->header)),
                                     max_u64(range_end(map->index), range_end(map->tail)));

    /* mkfs.erofs lets some records cross a block where this writer would not. Those may stay as they are. */
    if (ranges_overlap(place, root) || range_end(place) > old_end)
        return false;
    return fits_at(draft, file, place.start) || (range_end(place) == old_end && file->tail.len == map->tail.len &&
                                                 file->inode.record.len == map->inode.record.len);
}

static void keep_folder_blocks(struct erofs_draft *draft, struct draft_file *folder, range_list *taken)
{
    const struct erofs_map *map = folder->old;
    const struct range blocks = { map->inode.first_block, folder->new_block_count };
    const uint64_t old_len = round_up(map->inode.size - map->tail.len, draft->volume->block_size);

    if (blocks.len && map->kind == EROFS_INDEX_NONE && in_bytes(draft, blocks).len <= old_len) {
        folder->first_new_block = blocks.start;
        VEC_PUSH(draft->arena, taken, in_bytes(draft, blocks));
    }
}

/* Returns the end of the tables that follow the superblock directly, as mkfs.erofs puts them. */
static uint64_t keep_tables(struct erofs_draft *draft, range_list *taken)
{
    uint64_t end = draft->records_end;

    draft->xattrs_start = draft->volume->xattrs_start;
    draft->prefixes_position = draft->prefixes.start;
    VEC_PUSH(draft->arena, taken, draft->prefixes);
    for (size_t i = 0; i < draft->shared.count; i++) {
        struct shared_xattr *shared = draft->shared.items[i];

        shared->position = shared->old.start;
        if (!shared->is_used)
            continue;
        VEC_PUSH(draft->arena, taken, shared->old);
        if (range_end(shared->old) < draft->volume->block_size)
            end = max_u64(end, range_end(shared->old));
    }
    return end;
}

/* The top folder grows where it is, and the inodes behind it make way. */
static void keep_places(struct erofs_draft *draft, range_list *taken)
{
    const uint64_t tables_end = keep_tables(draft, taken), old_root = draft->root->old->inode.record.start;

    place_root_from(draft, old_root <= LAST_ROOT_POSITION ? old_root : tables_end);
    VEC_EACH (struct kept_blocks, kept, &draft->kept) {
        kept->moves_to = kept->blocks.start;
        VEC_PUSH(draft->arena, taken, in_bytes(draft, kept->blocks));
    }
    for (size_t i = 0; i < draft->files.count; i++) {
        struct draft_file *file = draft->files.items[i];

        if (!file->old)
            continue;
        if (file != draft->root && may_stay(draft, file))
            file->position = file->old->inode.record.start;
        if (file->position)
            VEC_PUSH(draft->arena, taken, (struct range){ file->position, record_len(file) });
        if (S_ISDIR(file->inode.mode))
            keep_folder_blocks(draft, file, taken);
    }
}

/* The tables and the top folder follow the superblock. Returns where they end. */
static uint64_t pack_start(struct erofs_draft *draft)
{
    uint64_t end = round_up(draft->records_end, 4);

    draft->xattrs_start = 0;
    draft->prefixes_position = end;
    end = round_up(end + draft->prefixes.len, 4);
    for (size_t i = 0; i < draft->shared.count; i++) {
        struct shared_xattr *shared = draft->shared.items[i];

        shared->position = end;
        end += shared->is_used ? shared->old.len : 0;
    }
    return place_root_from(draft, end);
}

static int compare_longest_first(const void *a, const void *b)
{
    const struct draft_file *one = *(struct draft_file *const *)a, *other = *(struct draft_file *const *)b;
    const int order = compare_u64(record_len(other), record_len(one));

    return order ? order : compare_u64(one->serial, other->serial);
}

static void place_records(struct erofs_draft *draft, struct erofs_space *space)
{
    VEC(struct draft_file *) waiting = { 0 };

    for (size_t i = 0; i < draft->files.count; i++)
        if (!draft->files.items[i]->position)
            VEC_PUSH(draft->arena, &waiting, draft->files.items[i]);
    VEC_SORT(&waiting, compare_longest_first);
    for (size_t i = 0; i < waiting.count; i++) {
        struct draft_file *file = waiting.items[i];

        file->position = erofs_space_take_record(space, record_len(file), erofs_draft_first_fit(draft, file));
    }
}

bool erofs_draft_place(struct erofs_draft *draft, enum placement placement)
{
    const bool is_packed = placement == PLACE_PACKED;
    range_list taken = { 0 };
    struct erofs_space space;

    for (size_t i = 0; i < draft->files.count; i++)
        draft->files.items[i]->position = draft->files.items[i]->first_new_block = 0;

    const struct range start = { 0, is_packed ? pack_start(draft) : draft->records_end };
    VEC_PUSH(draft->arena, &taken, start);
    if (!is_packed)
        keep_places(draft, &taken);
    if (draft->root->position > LAST_ROOT_POSITION ||
        !erofs_space_open(&space, draft->arena, draft->volume->block_size, &taken))
        return false;
    place_records(draft, &space);
    for (size_t i = 0; is_packed && i < draft->kept.count; i++)
        draft->kept.items[i].moves_to = erofs_space_take_blocks(&space, draft->kept.items[i].blocks.len);
    for (size_t i = 0; i < draft->files.count; i++) {
        struct draft_file *file = draft->files.items[i];

        if (file->new_block_count && !file->first_new_block)
            file->first_new_block = erofs_space_take_blocks(&space, file->new_block_count);
    }
    draft->size = space.end_block * draft->volume->block_size;
    return space.end_block < UINT32_MAX;
}
