/* Bounds on what an image may claim, far above real devices. docs/reliability.md lists them. */
#ifndef DROIDISK_BASE_LIMITS_H
#define DROIDISK_BASE_LIMITS_H

#include "base/bytes.h"

#define LIMIT_NESTING 16U              /* wrappers and tables inside one another */
#define LIMIT_FOLDER_DEPTH 256U        /* folders inside one another */
#define LIMIT_IMAGE_SIZE (16384 * GIB) /* what an export or a scan walks through */
#define LIMIT_RECORD_SIZE (16 * MIB)   /* bytes under one checksum, or in one table */
#define LIMIT_SLOTS 64U                /* metadata slots of a super */
#define LIMIT_PARTITIONS 4096U         /* entries of one partition table, or of all nested ones */
#define LIMIT_CHUNKS 16000000U         /* sparse chunks of one image */
#define LIMIT_PIECES 4096U             /* files of a split set */
#define LIMIT_MEMBERS 1000000U         /* members of an archive, or names in a folder */
#define LIMIT_TEXT_SIZE (256 * MIB)    /* a transfer list or an op list */
#define LIMIT_LINE (16 * MIB)          /* one line of those */
#define LIMIT_UNPACKED (256 * GIB)     /* one decompressed stream */
#define LIMIT_PACKED_CHUNK (256 * MIB) /* what one cluster or block of a stream unpacks to */
#define LIMIT_LZMA_MEMORY (2 * GIB)    /* to unpack an lzma stream; xz writes dictionaries of up to 1.5 GiB */
#define LIMIT_MANIFEST (64 * MIB)      /* the manifest of a payload */
#define LIMIT_OPERATIONS 2000000U      /* operations of a payload, and extents that they write */
#define LIMIT_PATCH_BUFFER (2 * GIB)   /* source or output of one update command */

#endif
