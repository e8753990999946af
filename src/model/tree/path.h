/* One path names a thing in the tree, in every command and in JSON. */
#ifndef DROIDISK_MODEL_TREE_PATH_H
#define DROIDISK_MODEL_TREE_PATH_H

#include "model/tree/node.h"

/* The node's own part of its path, escaped. */
const char *path_segment(struct arena *arena, const struct node *node);
const char *path_of(struct arena *arena, const struct node *node);
const char *path_join(struct arena *arena, const char *parent, const char *child);
const char *path_escape(struct arena *arena, const char *name);
/* A node's name for any bytes. With a NUL among them they cannot be a string, so they are spelled as in a path. */
const char *path_name_of_bytes(struct arena *arena, const char *bytes, size_t len);
/* The first `character` that no backslash escapes, or the end of the string. */
const char *path_find(const char *path, char character);
/* Refuses a backslash before a letter or a digit, unless it starts \xNN. It was meant to separate folders. */
bool path_check_backslashes(const char *path, struct error *err);
/* Splits off the last segment, which is returned still escaped. */
const char *path_split(struct arena *arena, const char *path, const char **parent);
/* True if `path` is `ancestor` or lies under it. Both are as path_of gives them. */
bool path_is_within(const char *path, const char *ancestor);

/* On failure the message suggests the nearest name. */
struct node *path_resolve(struct arena *arena, struct node *from, const char *path, struct error *err);
/* As far along the path as exists. */
struct node *path_resolve_nearest(struct arena *arena, struct node *from, const char *path);

#endif
