/* From a byte of a filesystem to the file that it belongs to. It may have to look at every file. */
#ifndef DROIDISK_MODEL_TREE_LOCATE_FILE_H
#define DROIDISK_MODEL_TREE_LOCATE_FILE_H

#include "model/tree/locate.h"

struct file_place {
    struct node *file; /* NULL if the byte is no file's data */
    uint64_t offset;
    uint64_t unpacked_len; /* if the byte is compressed: how much of the file, from `offset`, its cluster holds */
};

/*
 * Goes on where `locate` stops. For a byte of a file's records, `location` gets that record. For its data, the result
 * is the file; and if that is an image, `location` goes on inside it, and the result is the innermost file.
 */
struct file_place locate_in_files(struct arena *arena, struct location *location);

#endif
