/* libmagic, given small windows. */
#ifndef DROIDISK_MODEL_TREE_MAGIC_H
#define DROIDISK_MODEL_TREE_MAGIC_H

#include "base/memory.h"

/* What the project's own rules call the bytes; empty if nothing. */
const char *magic_name(struct arena *arena, const char *rules, const uint8_t *bytes, size_t len);
/* The same, with the system's rules behind them. */
const char *magic_describe(struct arena *arena, const char *rules, const uint8_t *bytes, size_t len);
/* Without the system's rules, which is many times quicker: our own formats, kinds of text, or "data". */
const char *magic_describe_roughly(struct arena *arena, const char *rules, const uint8_t *bytes, size_t len);

#endif
