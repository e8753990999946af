#include "ops/twin.h"

#include "model/check/fix.h"
#include "model/edit/edit.h"
#include "model/tree/locate.h"
#include "model/tree/path.h"
#include "model/tree/value.h"
#include "ops/script.h"

enum { CHECKSUM_DEPTH = 2 }; /* a copy's checksum is one of its fields, or of its header's */

/* What is known about one copy. Later values outweigh earlier ones. */
enum copy_state {
    COPY_UNPROVEN, /* it has no checksum, and no finding */
    COPY_VALID,
    COPY_DOUBTED, /* there is a warning about it */
    COPY_DAMAGED,
};

static enum copy_state weightier(enum copy_state a, enum copy_state b)
{
    return a > b ? a : b;
}

/* The whole copy that a node is part of: the largest structure around it that leaves out the other copy. */
static struct node *copy_around(struct arena *arena, struct node *node, const struct node *other)
{
    const char *other_path = path_of(arena, other);

    for (;; node = node->parent) {
        const struct node *parent = node->parent;
        const bool is_list_of_copies = parent->rows && !parent->size;

        if (node_is_data(parent) || is_list_of_copies || path_is_within(other_path, path_of(arena, parent)))
            return node;
    }
}

bool twin_copies(struct arena *arena, struct node *node, struct node *copies[2])
{
    struct node *twin =
        node->has_twin ? structure_at(arena, node->layer->document, node->source, node->twin_offset) : NULL;
    if (!twin || path_is_within(path_of(arena, twin), path_of(arena, node)))
        return false;
    copies[0] = copy_around(arena, node, twin);
    copies[1] = copy_around(arena, twin, node);
    return true;
}

static enum copy_state state_by_checksums(struct node *node, uint32_t depth)
{
    const enum checksum_state own = node->checksum ? value_checksum(node).state : CHECKSUM_ABSENT;
    enum copy_state state = own == CHECKSUM_BAD ? COPY_DAMAGED : own == CHECKSUM_OK ? COPY_VALID : COPY_UNPROVEN;

    for (size_t i = 0; depth && !node->field && i < node_stored_count(node); i++)
        state = weightier(state, state_by_checksums(node->children.items[i], depth - 1));
    return state;
}

static enum copy_state state_of_copy(struct arena *arena, struct node *copy, const struct check *check)
{
    const char *path = path_of(arena, copy);
    enum copy_state state = state_by_checksums(copy, CHECKSUM_DEPTH);

    VEC_EACH (const struct finding, finding, &check->findings)
        if (finding->problem->severity != SEVERITY_NOTE && path_is_within(finding->path, path))
            state = weightier(state, finding->problem->severity == SEVERITY_ERROR ? COPY_DAMAGED : COPY_DOUBTED);
    return state;
}

struct copy_states {
    enum copy_state own, twin;
    bool disagree; /* the twin's checksums hold, yet a finding names this part of it: the user has to choose */
};

static struct copy_states states_of_copies(struct arena *arena, struct node *node, const struct check *check)
{
    struct node *twin = structure_at(arena, node->layer->document, node->source, node->twin_offset);

    if (!twin)
        return (struct copy_states){ .own = COPY_UNPROVEN, .twin = COPY_UNPROVEN };

    struct node *twin_copy = copy_around(arena, twin, node);
    const char *twin_path = path_of(arena, twin);
    struct copy_states states = { .own = state_of_copy(arena, copy_around(arena, node, twin), check),
                                  .twin = state_of_copy(arena, twin_copy, check) };
    if (states.twin != COPY_VALID && state_by_checksums(twin_copy, CHECKSUM_DEPTH) == COPY_VALID)
        VEC_EACH (const struct finding, finding, &check->findings)
            states.disagree |= finding->layer == node->layer && path_is_within(twin_path, finding->path);
    return states;
}

/* The node itself, or one of its fields. */
static const struct node *normally_differing_field(struct arena *arena, struct node *node)
{
    if (node->field)
        return node->field->differs_in_twin ? node : NULL;
    for (size_t i = 0; node->record && i < node_stored_count(node); i++) {
        const struct node *child = node->children.items[i];

        if (child->field && child->field->differs_in_twin && value_twin_bytes(arena, child))
            return child;
    }
    return NULL;
}

const char *twin_objection(struct arena *arena, struct node *node, const struct check *check)
{
    const uint8_t *bytes = value_twin_bytes(arena, node);

    if (!node->has_twin)
        return "this has no twin copy";
    if (layer_doubt_around(node->layer))
        return layer_doubt_around(node->layer);
    if (!bytes)
        return source_load(arena, node->source, node->twin_offset, node->size) ? "the twin copy has the same bytes here"
                                                                               : "the twin copy cannot be read";

    const struct node *differing = normally_differing_field(arena, node);
    if (differing)
        return arena_printf(arena, "%s normally differs between the copies", differing->name);

    const struct copy_states states = states_of_copies(arena, node, check);
    if (states.twin == COPY_DAMAGED && states.own != COPY_DAMAGED && !states.disagree)
        return "it is the twin copy that is damaged, not this one";
    if (states.own == COPY_VALID && !states.disagree)
        return "this copy is valid as it is";
    if (node->checksum && memcmp(checksum_evaluate(node->checksum, true).computed, bytes, (size_t)node->size) != 0)
        return "the twin's checksum does not match this copy's bytes";
    return NULL;
}

bool op_take_twin(struct node *node, const struct check *check, bool force, struct error *err)
{
    struct arena *arena = node->arena;
    const char *objection = twin_objection(arena, node, check);

    if (objection)
        return error_set(err, "%s", objection);

    struct edit *edit = edit_begin(node->layer->document, "take the twin's value for %s", path_of(arena, node));
    edit_set_force(edit, force);
    edit_leave_twins(edit);
    if (states_of_copies(arena, node, check).own != COPY_DAMAGED)
        edit_warn(edit, "the copies differ, but no checksum says which of them is right");
    return edit_finish(
        edit, edit_write(edit, node->source, node->offset, value_twin_bytes(arena, node), (size_t)node->size, err),
        err);
}

static bool stage_twin(struct document *document, const struct operation *operation, struct error *err)
{
    struct arena arena = { 0 };
    struct node *node = document_resolve(document_tree_arena(document), document, operation->request, err);
    const struct check check = node ? check_route(&arena, node) : (struct check){ 0 };
    const bool ok = node && op_take_twin(node, &check, operation->force, err);

    arena_free(&arena);
    return ok;
}

static const char *write_twin(struct arena *arena, const void *request)
{
    return SCRIPT_LINE(arena, "twin", request);
}

struct operation operation_take_twin(const char *path)
{
    return (struct operation){ .stage = stage_twin, .write_line = write_twin, .request = path };
}
