/* Changing bytes and fields. */
#ifndef DROIDISK_OPS_CHANGE_H
#define DROIDISK_OPS_CHANGE_H

#include "model/tree/locate.h"
#include "ops/operation.h"

struct poke {
    const char *within; /* the path that `offset` counts from; NULL is the file as stored */
    uint64_t offset, len;
    const uint8_t *pattern;
    size_t pattern_len;
};

/* Each assignment is PATH=VALUE. */
struct operation operation_set(const string_list *assignments);
struct operation operation_poke(const struct poke *poke);
struct operation operation_recompute(const char *path);

/* What those operations are made of. Each makes one step, or none. */
bool op_set(struct document *document, const string_list *assignments, bool force, struct error *err);
/* Repeats the pattern over `len` bytes, each in its innermost layer, so that every checksum on the way follows. */
bool op_poke(struct node *from, struct place place, const uint8_t *pattern, size_t pattern_len, uint64_t len,
             bool force, struct error *err);
/* Stores the checksum of the bytes as they are. */
bool op_recompute(struct node *node, bool force, struct error *err);

/* One PATH=VALUE, as part of an edit. */
bool edit_assign(struct edit *edit, const char *assignment, struct error *err);
/* As op_set, with another function in place of edit_assign. */
typedef bool assigner(struct edit *edit, const char *assignment, struct error *err);
bool op_assign_each(struct document *document, const string_list *assignments, assigner *assign, bool force,
                    struct error *err);

/* The bytes and fields that a step changes, as lines of text. */
string_list step_change_lines(struct arena *arena, const struct step *step);

#endif
