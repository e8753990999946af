/* Changing an ext4 filesystem with libext2fs, on a block overlay. The library undoes nothing, so a writer that has
 * failed is dropped. */
#ifndef DROIDISK_FORMATS_EXT4_WRITER_H
#define DROIDISK_FORMATS_EXT4_WRITER_H

#include "base/paged_array.h"
#include "formats/ext4/channel.h"
#include "model/source/overlay.h"
#include "model/tree/file_change.h"

/* What stopped a writer, if a larger or a rebuilt filesystem would not have. */
enum lack { LACK_NOTHING, LACK_BLOCKS, LACK_INODES, LACK_ROOM_FOR_GROUPS };

struct writer {
    struct arena arena;
    struct error *err;
    struct source *source;
    struct overlay *overlay;
    ext2_filsys fs;
    /* A uint32_t for each block: how many places in files have it. Android stores equal blocks once, with no count. */
    struct paged_array uses;
    uint32_t inodes_used; /* as it was opened, with the reserved ones */
    uint32_t flags_seen;  /* of all those inodes together */
    bool may_grow, has_grown;
    enum lack lack;
};

/* writer.c */
bool ext4_check_writable(struct filesystem *fs, struct error *err);
/* Also refuses damage that would make a change unsafe. Call writer_free either way. */
bool writer_open(struct writer *writer, struct source *source, const struct layout *layout, struct error *err);
/* The filesystem as it is now, in `arena`. The writer is of no use afterwards. */
struct source *writer_finish(struct writer *writer, struct arena *arena);
void writer_free(struct writer *writer);
/* Whether the library's call worked. If not, the error and `lack` say why. */
bool writer_did(struct writer *writer, errcode_t code);
bool writer_found_damage(struct writer *writer, const char *format, ...) PRINTF_LIKE(2);

/* block_uses.c */
bool writer_count_uses(struct writer *writer);
/* Frees those of the inode's blocks that nothing else has. */
bool writer_release_blocks(struct writer *writer, ext2_ino_t number);

/* inode_writing.c */
/* Blocks of a file, in order. */
struct stretch {
    uint64_t logical;
    uint32_t physical, count;
};

typedef VEC(struct stretch) stretch_list;

void stretch_list_add(struct arena *arena, stretch_list *list, uint64_t logical, uint32_t physical);
/* The next free block from `*block` on. */
bool writer_take_block(struct writer *writer, blk64_t *block);
bool writer_link(struct writer *writer, ext2_ino_t folder, const char *name, ext2_ino_t number, uint32_t mode);
/* An empty inode of the type in `mode`, under a new name. */
bool writer_create(struct writer *writer, ext2_ino_t folder, const char *name, uint32_t mode, ext2_ino_t *number);
/* Gives a new file or link its size and its blocks, which are taken already. */
bool writer_map(struct writer *writer, ext2_ino_t number, uint64_t size, const stretch_list *stretches);
/* Leaves the inode with exactly these. */
bool writer_set_xattrs(struct writer *writer, ext2_ino_t number, const struct xattr *xattrs, size_t count);
typedef VEC(struct xattr) xattr_list;
bool writer_get_xattrs(struct writer *writer, struct arena *arena, ext2_ino_t number, xattr_list *xattrs);
/* Fields that the inode is too small for are zero, and are not written. */
bool writer_read_inode(struct writer *writer, ext2_ino_t number, struct ext2_inode_large *inode);
bool writer_write_inode(struct writer *writer, ext2_ino_t number, const struct ext2_inode_large *inode);

/* file_changes.c */
bool writer_apply(struct writer *writer, const struct file_change *changes, size_t count);

/* grow.c. Nothing moves. */
/* To at most `blocks`: a last group that is too small to be of use is left out. */
bool writer_grow(struct writer *writer, uint64_t blocks);
/* Grows until so many blocks are free, if it `may_grow`. */
bool writer_make_room(struct writer *writer, uint64_t free_blocks);

/* rebuild.c */
/* Copies all of `old` into a new filesystem of at most so many blocks. Call writer_free either way. */
bool writer_rebuild(struct writer *writer, struct writer *old, uint64_t blocks, uint64_t inodes);

/* changing.c: the hooks of filesystem_ops */
struct source *ext4_apply(struct filesystem *fs, struct edit *edit, const struct file_change *changes, size_t count,
                          uint64_t room, struct error *err);
struct source *ext4_resize(struct filesystem *fs, struct edit *edit, uint64_t room, struct error *err);
bool ext4_least_size(struct filesystem *fs, uint64_t *size, struct error *err);

#endif
