/* Where the firmware is in a download: a zip, a tar or a folder. */
#ifndef DROIDISK_OPS_FIRMWARE_PATH_H
#define DROIDISK_OPS_FIRMWARE_PATH_H

#include "model/tree/document.h"

/*
 * The path of its one package; else of the archive or folder that holds the images, or of the only image if that has
 * partitions. It is "" where the document itself is the firmware, and stops before a choice between several.
 */
const char *firmware_path(struct arena *arena, struct document *document);

#endif
