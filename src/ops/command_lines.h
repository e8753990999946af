/* The line of a script that asks for the same as a request. */
#ifndef DROIDISK_OPS_COMMAND_LINES_H
#define DROIDISK_OPS_COMMAND_LINES_H

#include "model/tree/locate.h"
#include "ops/files.h"
#include "ops/partition.h"
#include "ops/replace.h"

/* For a put of bytes, the line lacks its last word: see record_bytes. */
const char *file_request_line(struct arena *arena, const struct file_request *request);
const char *table_change_line(struct arena *arena, const struct table_change *change);
const char *replacement_line(struct arena *arena, const struct replacement *replacement);
const char *assignments_line(struct arena *arena, const string_list *assignments, bool creates);
/* The arguments are op_poke's. NULL if no path reaches the place. */
const char *poke_line(struct arena *arena, struct node *from, struct place place, const uint8_t *pattern,
                      size_t pattern_len, uint64_t len);

#endif
