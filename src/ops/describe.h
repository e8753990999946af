/* Words for nodes and bytes, the same in the commands and on the screen. */
#ifndef DROIDISK_OPS_DESCRIBE_H
#define DROIDISK_OPS_DESCRIBE_H

#include "model/edit/partition_table.h"
#include "model/tree/locate.h"

/* "super.img 0x2294 = super 0x325c" */
const char *describe_places(struct arena *arena, const struct location *location);
/* Why the byte is in no file, or NULL if it is. */
const char *describe_storage(struct arena *arena, const struct location *location);
/* "2048 sectors = 1M", "readonly|updated"; may be empty. */
const char *describe_meaning(struct arena *arena, const struct node *node);
/* "SHA-256 of 0x3100 to 0x3363" */
const char *describe_coverage(struct arena *arena, const struct checksum *checksum);
/* What it is for; never NULL. */
const char *describe_purpose(const struct node *node);
/* A digest as the field that stores it would show it. */
const char *describe_digest(struct arena *arena, const struct node *node, const uint8_t *digest);
/* "3M used, limit 12M" */
const char *describe_group(struct arena *arena, const struct table_group *group);
/* "16M super, in sparse" */
const char *describe_image(struct arena *arena, struct image *image);

#endif
