/* The value of a field in the tree, read from the bytes as they are now. */
#ifndef DROIDISK_MODEL_TREE_VALUE_H
#define DROIDISK_MODEL_TREE_VALUE_H

#include "model/tree/node.h"

/* A number that takes only some neighbouring bits of a stored one, whose type `field` has. */
struct bit_field {
    uint64_t mask;
    struct field field;
};

/* Adds them after a record's own fields, as views of the number at `offset`. */
void node_add_bit_fields(struct node *record, const struct bit_field *fields, size_t count, uint64_t offset);

/* False for a field that is not a number, or whose bytes are missing. */
bool value_number(const struct node *node, uint64_t *number);
/* As `get` prints it; NULL if its bytes are missing. */
const char *value_text(struct arena *arena, const struct node *node);
/* The same, if the field held `bytes`. */
const char *value_text_of(struct arena *arena, const struct node *node, const uint8_t *bytes);
/* What the value means here; may be empty. */
const char *value_meaning(struct arena *arena, const struct node *node);
/* How the bytes become the value: "00 08 00 00, lowest byte first: 0x800 = 2048". May be empty. */
const char *value_derivation(struct arena *arena, const struct node *node);
/* The same field in the twin copy, if that differs; else NULL. */
const uint8_t *value_twin_bytes(struct arena *arena, const struct node *node);
/* A checksum's state. One that is slow to compute counts as unchecked until it has been asked for. */
struct checksum_result value_checksum(const struct node *node);
/* Where following the node leads; both parts are empty if nowhere. Its path is from the root. */
struct link value_link(struct arena *arena, const struct node *node);

bool value_set(struct edit *edit, struct node *node, const char *input, struct error *err);

#endif
