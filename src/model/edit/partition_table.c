#include "model/edit/partition_table.h"

#include "base/units.h"
#include "model/tree/path.h"

struct table_row *table_add_row(struct arena *arena, struct table_view *view, enum row_kind kind, const char *name)
{
    VEC_PUSH(arena, &view->rows, (struct table_row){ kind, arena_string(arena, name), .attributes = "" });
    return &view->rows.items[view->rows.count - 1];
}

void table_place_row(struct arena *arena, struct table_row *row, size_t device, struct range range)
{
    VEC_PUSH(arena, &row->placements, (struct placement){ device, range });
    row->size = add_capped(row->size, range.len);
}

/* Rows that take no space come last. */
static int compare_rows(const void *a, const void *b)
{
    const struct table_row *left = a, *right = b;

    if (!left->placements.count || !right->placements.count)
        return left->placements.count ? -1 : right->placements.count ? 1 : strcmp(left->name, right->name);

    const struct placement *here = left->placements.items, *there = right->placements.items;
    if (here->device != there->device)
        return compare_u64(here->device, there->device);
    return here->range.start != there->range.start ? compare_u64(here->range.start, there->range.start)
                                                   : compare_u64(left->size, right->size);
}

struct table_view table_view_of(struct arena *arena, struct layer *layer, uint32_t slot)
{
    struct table_view view = { .title = layer->format->title };

    layer->format->contents.partition_table->view(layer, arena, slot, &view);
    VEC_SORT(&view.rows, compare_rows);
    for (size_t i = 0; slot == table_current_slot(layer) && i < view.rows.count; i++) {
        struct table_row *row = &view.rows.items[i];
        const struct node *partition = row->kind == ROW_PARTITION ? table_partition(layer, row->name) : NULL;

        row->absent_bytes = partition ? partition_cut_off_bytes(partition) : 0;
        if (row->absent_bytes)
            VEC_PUSH(arena, &view.notes,
                     arena_printf(arena, "%s is cut off: the dump lacks its last %s.", row->name,
                                  SIZE_TEXT(row->absent_bytes)));
    }
    return view;
}

uint32_t table_slot_count(const struct layer *layer)
{
    return layer->format->contents.partition_table->slot_count
               ? layer->format->contents.partition_table->slot_count(layer)
               : 1;
}

uint32_t table_current_slot(const struct layer *layer)
{
    return document_format_options(layer->document)->slot < table_slot_count(layer)
               ? document_format_options(layer->document)->slot
               : 0;
}

bool table_choose_slot(const struct layer *layer, uint32_t slot, struct error *err)
{
    struct document *document = layer->document;
    const struct format_options before = *document_format_options(document);
    const char *path = arena_string(document_arena(document), layer->image->path);

    document_format_options(document)->has_slot = true;
    document_format_options(document)->slot = slot;
    document_format_options(document)->error = NULL;
    document_unpin_below(document, path);
    document_invalidate(document);
    image_detect(node_image(path_resolve_nearest(document_tree_arena(document), document_root(document), path)));
    if (!document_format_options(document)->error)
        return true;
    const char *why = document_format_options(document)->error;
    *document_format_options(document) = before;
    document_invalidate(document);
    return error_set(err, "%s", why);
}

bool table_verb_takes_partition(enum table_verb verb)
{
    return verb == TABLE_RESIZE || verb == TABLE_REMOVE || verb == TABLE_RENAME || verb == TABLE_MOVE;
}

bool table_apply(struct layer *layer, struct edit *edit, const struct table_request *request, struct error *err)
{
    if (!layer->format->contents.partition_table->apply(layer, edit, request, err))
        return false;
    VEC_EACH (struct layer *const, other, &layer->image->layers) {
        const struct partition_table_ops *table = (*other)->format->contents.partition_table;

        if (*other != layer && table && table->follow && !table->follow(*other, edit, request, err))
            return false;
    }
    return true;
}

struct node *table_partition(struct layer *layer, const char *name)
{
    struct node *parent = layer->image->node;

    for (size_t i = 0; i < node_stored_count(parent); i++) {
        struct node *child = parent->children.items[i];

        if (child->kind == NODE_PARTITION && child->layer == layer && text_equal(child->name, name))
            return child;
    }
    return NULL;
}

bool table_check_shrink(struct edit *edit, struct node *partition, uint64_t size, struct error *err)
{
    const char *what = NULL;
    const uint64_t needed = size < partition->size ? image_content_size(partition->image, &what) : 0;

    if (size < needed && !edit_is_forced(edit))
        return error_refuse(err, "%s would cut into the %s inside %s; the smallest size that keeps it whole is %s",
                            EXACT_TEXT(size), what, partition->name, EXACT_TEXT(needed));
    if (size < needed)
        edit_warn(edit, "the %s inside %s needs %s, and is cut off", what, partition->name, EXACT_TEXT(needed));
    else if (size < partition->size && !needed && !text_equal(image_content(partition->image), "empty"))
        edit_warn(edit, "how much of %s is in use is not known (%s); whatever lies past %s is lost", partition->name,
                  image_content(partition->image), SIZE_TEXT(size));
    return true;
}
