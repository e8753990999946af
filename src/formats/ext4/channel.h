/* libext2fs, reading from a source or writing to a block overlay. */
#ifndef DROIDISK_FORMATS_EXT4_CHANNEL_H
#define DROIDISK_FORMATS_EXT4_CHANNEL_H

/* libext2fs needs it first, and on musl does not include it itself. */
#include <sys/types.h>

#include <ext2fs/ext2fs.h>

#include "formats/ext4/internal.h"

struct overlay;

io_manager ext4_io_manager(void);
/* The name under which that manager opens the overlay. */
const char *ext4_overlay_name(struct arena *arena, struct overlay *overlay);
/* Closed with the tree. NULL, with the reason in the state's `files_failure`, if it cannot be opened. */
ext2_filsys ext4_filesystem(struct layer *layer);
/* libext2fs's words for a code, or the source's own if a read failed. They are good until the next call. */
const char *ext4_error(ext2_filsys filesystem, errcode_t code);

/* files.c */
/* Fields that the inode is too small for are zero. */
bool ext4_read_inode(struct layer *layer, uint64_t number, struct ext2_inode_large *inode, struct error *err);
/* contents.c */
/* ext4_inode_contents, for a filesystem that was opened on `image`. */
struct source *ext4_map_inode(struct arena *arena, ext2_filsys filesystem, struct source *image, uint32_t number,
                              struct error *err);
uint64_t ext4_inode_offset(ext2_filsys filesystem, ext2_ino_t number);

#endif
