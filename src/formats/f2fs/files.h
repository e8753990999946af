/* F2FS as a filesystem of the tree. */
#ifndef DROIDISK_FORMATS_F2FS_FILES_H
#define DROIDISK_FORMATS_F2FS_FILES_H

#include "formats/f2fs/inode.h"

struct filesystem *f2fs_filesystem_new(struct layer *layer, struct f2fs_volume *volume);
/* In f2fs.c, beside the findings. */
bool f2fs_doubts_files(const struct finding *finding);

#endif
