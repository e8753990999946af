/* File descriptors: whole reads and writes, and the user's folders. */
#ifndef DROIDISK_BASE_IO_H
#define DROIDISK_BASE_IO_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/memory.h"

/* Sets errno on failure. Reading past the end gives ENODATA. */
bool io_read_at(int fd, uint64_t offset, void *buffer, size_t len);
/* For the program's own files. A read that fails is tried again, and then recorded (base/read_watch.h). */
bool io_read_own(int fd, uint64_t offset, void *buffer, size_t len, const char *name, struct error *err);
/* These set errno on failure. */
bool io_write_at(int fd, uint64_t offset, const void *bytes, size_t len);
bool io_write(int fd, const void *bytes, size_t len);
/* For a new file: blocks of zeros are skipped and stay holes. The caller sets the final length. */
bool io_write_sparsely(int fd, uint64_t offset, const uint8_t *bytes, size_t len);
bool io_sync_folder(const char *folder);
bool io_make_folders(const char *path);
bool io_exists(const char *path);
bool io_is_folder(const char *path);
/* "fw/" and "fw" name the same folder. */
const char *io_without_end_slash(struct arena *arena, const char *path);
/* Whether `path` lies somewhere below `folder`. Both are real paths. */
bool io_is_below(const char *path, const char *folder);
/* The absolute path, with links followed up to the folder but not in the name itself. */
const char *io_in_real_folder(struct arena *arena, const char *path);
/* With all links followed; for a file that is gone, those of its folder. */
const char *io_real_path(struct arena *arena, const char *path);
/* UINT64_MAX when the filesystem does not say. */
uint64_t io_free_space(const char *folder);

enum user_folder { FOLDER_CACHE, FOLDER_STATE, FOLDER_CONFIG };

/* droidisk's folder under the XDG base of that kind. It may not exist yet. */
const char *io_user_folder(struct arena *arena, enum user_folder kind);
/* The path, with the user's home for a leading ~/. */
const char *io_expand_home(struct arena *arena, const char *path);
/* A file with no name in the cache folder, closed with the arena; -1 on failure. */
int io_open_scratch(struct arena *arena, struct error *err);
/* After a write to such a file has failed; always false. */
bool io_scratch_failed(const char *what, struct error *err);
void io_close_with(struct arena *arena, int fd);
/* "piece.9" comes before "piece.10". A number with a leading zero is a fraction, so "09" comes before "1". */
int io_compare_names(const char *a, const char *b);
/* The names in a folder, in that order. */
string_list io_list_folder(struct arena *arena, const char *folder);

#endif
