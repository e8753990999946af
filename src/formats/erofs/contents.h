/* The bytes of a file, as a source that decodes only the clusters that are read. */
#ifndef DROIDISK_FORMATS_EROFS_CONTENTS_H
#define DROIDISK_FORMATS_EROFS_CONTENTS_H

#include "formats/erofs/extents.h"

/* These three are for the tree's thread. What they return may be read from any. */
struct source *erofs_contents_open(struct arena *arena, const struct erofs_inode *inode, struct error *err);
/* The contents of the packed inode, which holds the fragments of other files. */
const struct erofs_area *erofs_packed(struct erofs_volume *volume, struct error *err);
/* The contents of the metabox, which holds inodes. */
const struct erofs_area *erofs_metabox(struct erofs_volume *volume, struct error *err);

/* NULL if it is unknown. */
const char *erofs_algorithm_name(uint32_t algorithm);

#endif
