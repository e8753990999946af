/* Where the fields of an F2FS superblock are. */
#ifndef DROIDISK_FORMATS_F2FS_INTERNAL_H
#define DROIDISK_FORMATS_F2FS_INTERNAL_H

#include "model/tree/field.h"

enum {
    F2FS_LOG_SECTOR = 8,
    F2FS_LOG_SECTORS_PER_BLOCK = 12,
    F2FS_LOG_BLOCK = 16,
    F2FS_LOG_SEGMENT = 20,
    F2FS_BLOCKS = 36,
    F2FS_SEGMENTS = 48,
    F2FS_UUID = 108,
    F2FS_LABEL = 124,
    F2FS_FEATURES = 2180,
    F2FS_DEVICES = 2201,
    F2FS_CRC = 3068,
    F2FS_SIZE = 3072,
};

enum { F2FS_LABEL_UNITS = 512, F2FS_INODE_CHECKSUMS = 0x20, F2FS_HAS_CHECKSUM = 0x800 };

extern const struct record f2fs_superblock;

#endif
