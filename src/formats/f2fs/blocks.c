/* A file's block addresses: in its inode, in two direct nodes, under two indirect nodes and under a double one. */
#include "base/job.h"
#include "formats/f2fs/inode.h"

enum { LEVELS = 3, MOST_LOST_NODES = 2048 };

#define ADDRESS_RESERVED UINT32_C(0xffffffff)

/* How many levels of nodes lie below each of the inode's own. */
static const uint8_t child_levels[INODE_CHILD_NODES] = { 0, 0, 1, 1, 2 };

struct block_walk {
    const struct f2fs_inode *inode;
    f2fs_stretch_fn *visit;
    void *context;
    uint64_t next, end; /* blocks of the file */
    struct arena arena;
    uint8_t *nodes[LEVELS];
    struct dict seen;
    size_t lost_nodes;
};

static uint64_t slots_in_node(const struct f2fs_inode *inode)
{
    return (inode->volume->block_size - F2FS_NODE_FOOTER) / 4;
}

/* No cluster is split between nodes, so the last few addresses of each may stay unused. */
static uint64_t blocks_under(const struct f2fs_inode *inode, uint32_t level)
{
    uint64_t blocks = round_down(slots_in_node(inode), inode->cluster_blocks);

    while (level--)
        blocks *= slots_in_node(inode);
    return blocks;
}

uint64_t f2fs_block_limit(const struct f2fs_inode *inode)
{
    uint64_t blocks = round_down(inode->address_count, inode->cluster_blocks);

    for (size_t i = 0; i < INODE_CHILD_NODES; i++)
        blocks += blocks_under(inode, child_levels[i]);
    return blocks;
}

bool f2fs_is_unwritten(uint32_t address)
{
    return address == 0 || address == ADDRESS_RESERVED;
}

const char *f2fs_address_fault(const struct f2fs_volume *volume, uint32_t address)
{
    if (!f2fs_is_main_block(volume, address))
        return "a block's address lies outside the main area";
    return address < volume->local_blocks ? NULL : F2FS_ON_OTHER_DEVICE;
}

static void pass(struct block_walk *walk, struct f2fs_stretch stretch)
{
    stretch.first = walk->next;
    stretch.count = min_u64(stretch.count, walk->end - walk->next);
    walk->next = !stretch.count || walk->visit(walk->context, &stretch) ? walk->next + stretch.count : walk->end;
}

static bool read_child(struct block_walk *walk, uint32_t number, uint32_t level, struct error *err)
{
    const struct f2fs_inode *inode = walk->inode;
    void **seen = dict_slot_of_bytes(&walk->seen, &number, sizeof number);

    if (*seen || number == inode->number)
        return error_set(err, "the file uses it twice");
    *seen = walk;
    if (!walk->nodes[level])
        walk->nodes[level] = arena_alloc(&walk->arena, inode->volume->block_size);
    return f2fs_read_node(inode->volume, number, inode->number, walk->nodes[level], NULL, err);
}

static void walk_node(struct block_walk *walk, uint32_t number, uint32_t level)
{
    const uint64_t count = blocks_under(walk->inode, level);
    struct error cause;

    if (!number) {
        pass(walk, (struct f2fs_stretch){ .count = count });
    } else if (!job_check(&cause)) {
        pass(walk, (struct f2fs_stretch){ .count = UINT64_MAX, .loss = cause.text });
    } else if (!read_child(walk, number, level, &cause)) {
        error_prefix(&cause, "node %" PRIu32 ", with block addresses", number);
        pass(walk, (struct f2fs_stretch){ .count = count, .loss = cause.text });
        if (++walk->lost_nodes == MOST_LOST_NODES)
            pass(walk, (struct f2fs_stretch){ .count = UINT64_MAX, .loss = "too many of its nodes are damaged" });
    } else if (level == 0) {
        pass(walk, (struct f2fs_stretch){ .count = count, .addresses = walk->nodes[0] });
    } else {
        for (size_t i = 0; i < slots_in_node(walk->inode) && walk->next < walk->end; i++)
            walk_node(walk, le32(walk->nodes[level] + 4 * i), level - 1);
    }
}

void f2fs_visit_blocks(const struct f2fs_inode *inode, f2fs_stretch_fn *visit, void *context)
{
    const uint64_t block_size = inode->volume->block_size;
    const uint8_t *children = inode->block + block_size - F2FS_NODE_FOOTER - 4 * (size_t)INODE_CHILD_NODES;
    struct block_walk walk = { .inode = inode,
                               .visit = visit,
                               .context = context,
                               .end = round_up(inode->size, block_size * inode->cluster_blocks) / block_size };

    walk.seen.arena = &walk.arena;
    pass(&walk, (struct f2fs_stretch){ .count = round_down(inode->address_count, inode->cluster_blocks),
                                       .addresses = inode->block + inode->addresses_at });
    for (size_t i = 0; i < INODE_CHILD_NODES && walk.next < walk.end; i++)
        walk_node(&walk, le32(children + 4 * i), child_levels[i]);
    arena_free(&walk.arena);
}
