#include "model/tree/node.h"

#include "model/tree/image.h"

static struct node *make_child(struct arena *arena, struct node *parent, enum node_kind kind, const char *name)
{
    struct node *node = ARENA_NEW(arena, struct node);

    *node = (struct node){ .kind = kind, .name = name, .parent = parent, .arena = arena, .layer = parent->layer };
    node->context = parent->context;
    if (!node_is_data(node))
        node->source = parent->source;
    return node;
}

struct node *node_add(struct node *parent, enum node_kind kind, const char *name)
{
    struct node *node = make_child(parent->arena, parent, kind, name);

    VEC_PUSH(parent->arena, &parent->children, node);
    return node;
}

static void place(struct node *node, uint64_t offset, uint64_t size)
{
    const struct node *parent = node->parent;

    node->offset = offset;
    node->size = size;
    if (parent->has_twin && !node->has_twin)
        node_set_twin(node, parent->twin_offset + (offset - parent->offset));
}

struct node *node_add_group(struct node *parent, const char *name, const char *help)
{
    struct node *node = node_add(parent, NODE_STRUCT, name);

    node->help = help;
    return node;
}

struct node *node_add_span(struct node *parent, const char *name, uint64_t offset, uint64_t size, const char *help)
{
    struct node *node = node_add_group(parent, name, help);

    place(node, offset, size);
    return node;
}

void node_set_record(struct node *node, const struct record *record, uint64_t offset)
{
    node->record = record;
    node->help = record->help;
    place(node, offset, record->size);
}

struct node *node_add_record(struct node *parent, const char *name, const struct record *record, uint64_t offset)
{
    struct node *node = node_add(parent, NODE_STRUCT, name);

    node_set_record(node, record, offset);
    return node;
}

struct node *node_add_field(struct node *parent, const struct field *field, uint64_t offset, uint64_t size)
{
    struct node *node = node_add(parent, NODE_FIELD, field->name);

    node->field = field;
    node->help = field->help;
    place(node, offset, size);
    return node;
}

void node_set_rows(struct node *node, const struct node_rows *rows, size_t count)
{
    node->rows = rows;
    node->row_count = count;
    node->summary = node_number(node, count);
}

void node_set_twin(struct node *node, uint64_t twin_offset)
{
    node->has_twin = true;
    node->twin_offset = twin_offset;
}

const char *node_number(const struct node *parent, uint64_t number)
{
    return arena_printf(parent->arena, "%" PRIu64, number);
}

static struct node *node_field(struct node *record, const char *name)
{
    for (size_t i = 0; i < node_stored_count(record); i++)
        if (text_equal(record->children.items[i]->name, name))
            return record->children.items[i];
    return NULL;
}

void node_set_checksum(struct node *record, const char *field, const struct checksum *checksum)
{
    struct node *node = node_field(record, field);

    if (node)
        node->checksum = arena_copy(node->arena, checksum, sizeof *checksum);
}

void node_set_link(struct node *record, const char *field, struct link link)
{
    struct node *node = node_field(record, field);

    if (node)
        node->link = link;
}

void node_set_meaning(struct node *record, const char *field, const char *format, ...)
{
    struct node *node = node_field(record, field);
    va_list args;

    if (!node)
        return;
    va_start(args, format);
    node->summary = arena_vprintf(node->arena, format, args);
    va_end(args);
}

void node_note_failed_read(struct node *node, struct read_watch watch)
{
    if (read_watch_failure(watch) && !node->read_failure)
        node->read_failure = arena_string(node->arena, read_watch_failure(watch));
    /* Whatever else a format has complained of may only have followed from it. */
    if (node->read_failure && node->failure)
        node->failure = node->read_failure;
}

const char *node_failed_read(const struct node *node)
{
    while (node && !node->read_failure)
        node = node->parent;
    return node ? node->read_failure : NULL;
}

bool node_is_data(const struct node *node)
{
    return node->kind < NODE_STRUCT;
}

bool node_may_have_children(const struct node *node)
{
    if (node->rows || node->expanded)
        return node->row_count || node->children.count;
    return node->image || node->record || node->expand || node->children.count;
}

static void add_gap(struct node *parent, uint64_t start, uint64_t end)
{
    if (start >= end)
        return;

    struct node *gap = node_add(parent, NODE_GAP, arena_printf(parent->arena, "gap_0x%" PRIx64, start));
    gap->help = "No field claims these bytes. Edits leave them as they are.";
    place(gap, start, end - start);
}

static int compare_offsets(const void *a, const void *b)
{
    const struct node *left = *(struct node *const *)a, *right = *(struct node *const *)b;

    return left->offset != right->offset ? compare_u64(left->offset, right->offset) : strcmp(left->name, right->name);
}

/* Only where the children are all parts of the node itself; their order is then the order of the bytes. */
static void fill_gaps(struct node *node)
{
    const size_t count = node->children.count;
    uint64_t claimed = node->offset;

    for (size_t i = 0; i < count; i++) {
        const struct node *child = node->children.items[i];

        if (child->source != node->source || child->offset < claimed)
            return;
        claimed = add_capped(child->offset, child->size);
    }
    claimed = node->offset;
    for (size_t i = 0; i < count; i++) {
        const struct node *child = node->children.items[i];

        add_gap(node, claimed, min_u64(child->offset, add_capped(node->offset, node->size)));
        claimed = add_capped(child->offset, child->size);
    }
    add_gap(node, claimed, add_capped(node->offset, node->size));
    if (node->children.count > count)
        VEC_SORT(&node->children, compare_offsets);
}

static void expand(struct node *node)
{
    node->expanded = true;
    if (node->image) {
        image_list(node->image);
        return;
    }
    for (size_t i = 0; node->record && i < node->record->count; i++) {
        const struct field *field = &node->record->fields[i];

        /* A node may be shorter than its record: an older version of it. */
        if (range_fits(field->offset, field_size(field), node->size))
            node_add_field(node, field, add_capped(node->offset, field->offset), field_size(field));
    }
    if (node->expand)
        node->expand(node);
    if (node->kind == NODE_STRUCT && node->size && node->children.count && !node->owns_gaps)
        fill_gaps(node);
}

size_t node_count(struct node *node)
{
    if (!node->expanded && !node->rows) {
        const struct read_watch watch = read_watch_start();

        expand(node);
        node_note_failed_read(node, watch);
    }
    return node->rows ? node->row_count : node->children.count;
}

size_t node_stored_count(struct node *node)
{
    const size_t count = node_count(node);

    return node->rows ? 0 : count;
}

struct node *node_child(struct arena *arena, struct node *node, size_t index)
{
    if (index >= node_count(node))
        return NULL;
    if (!node->rows)
        return node->children.items[index];

    struct node *row = make_child(arena, node, NODE_STRUCT, arena_printf(arena, "%zu", index));
    row->index = index;
    node->rows->make(row);
    return row;
}

struct image *node_image(const struct node *node)
{
    for (; !node->image; node = node->parent)
        if (node->layer && node->layer->image == node->parent->inner)
            return node->parent->inner;
    return node->image;
}

static size_t row_at(const struct node *table, const struct source *source, uint64_t offset)
{
    if (table->rows->find)
        return table->rows->find(table, source, offset);

    const uint64_t stride = table->row_count ? table->size / table->row_count : 0;
    return stride ? (size_t)((offset - table->offset) / stride) : SIZE_MAX;
}

struct node *node_at(struct arena *arena, struct node *node, const struct source *source, uint64_t offset)
{
    const bool holds = node->source == source && range_holds((struct range){ node->offset, node->size }, offset);
    struct node *found = NULL;

    if (node_is_data(node) || (node->size && !holds))
        return NULL;

    const size_t count = node_count(node);
    if (node->rows) {
        struct node *row = node_child(arena, node, row_at(node, source, offset));

        found = row ? node_at(arena, row, source, offset) : NULL;
    }
    for (size_t i = 0; !node->rows && !found && i < count; i++)
        found = node_at(arena, node->children.items[i], source, offset);
    return found ? found : holds ? node : NULL;
}

struct source *node_content(struct arena *arena, struct node *node, struct error *err)
{
    if (node->image)
        return image_source(node->image, err);
    if (node->load && !node->source)
        node->source = node->load(node, err);
    else if (node->kind == NODE_FOLDER)
        error_record(err, "it is a folder; list it with ls, or copy it out with extract");
    else if (!node->source || (!node_is_data(node) && !node->size))
        error_record(err, "it has no bytes of its own; name something inside it");
    else if (!node_is_data(node))
        return source_slice(arena, node->source, node->offset, node->size);
    return node_is_data(node) ? node->source : NULL;
}
