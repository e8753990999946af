/* The part of a thorough check that walks a filesystem. Its findings have the paths of files. */
#ifndef DROIDISK_MODEL_CHECK_FILES_H
#define DROIDISK_MODEL_CHECK_FILES_H

#include "model/check/finding.h"

/* The node's own file, if it is one, and all below it if it is a folder. It enters no file. */
void check_file(struct check *check, struct node *node);
/* The filesystem whose top folder the node is, if any. The findings of its layers must be in `check` already. */
void check_filesystem(struct check *check, struct node *node);

#endif
