/* Which formats stay attached to which images while their bytes change. */
#include "base/units.h"
#include "model/tree/document.h"
#include "model/tree/path.h"

/* The pins of one path are chained. The role stays when the format is forgotten. */
struct pin_entry {
    struct pin pin;
    enum format_role role;
    struct pin_entry *next;
};

static struct pin *find_place(struct document *document, const char *path, enum format_role role, size_t position)
{
    for (struct pin_entry *entry = dict_find(&document_tree(document)->pins, path); entry; entry = entry->next)
        if (entry->role == role && entry->pin.position == position)
            return &entry->pin;
    return NULL;
}

const struct pin *document_find_pin(struct document *document, const char *path, enum format_role role, size_t position)
{
    const struct pin *pin = find_place(document, path, role, position);

    return pin && pin->format ? pin : NULL;
}

void document_pin(struct document *document, struct pin pin)
{
    struct arena *arena = document_arena(document);
    struct pin *place = find_place(document, pin.path, pin.format->role, pin.position);

    if (!place) {
        void **first = dict_slot(&document_tree(document)->pins, pin.path);
        struct pin_entry *entry = ARENA_NEW(arena, struct pin_entry);

        *entry =
            (struct pin_entry){ .pin.path = arena_string(arena, pin.path), .role = pin.format->role, .next = *first };
        *first = entry;
        place = &entry->pin;
        VEC_PUSH(arena, &document_tree(document)->all_pins, place);
    }
    pin.path = place->path;
    pin.step = document_history(document)->applied;
    *place = pin;
}

void document_unpin(struct document *document, const char *path)
{
    VEC_EACH (struct pin *, pin, &document_tree(document)->all_pins)
        if (path_is_within((*pin)->path, path))
            (*pin)->format = NULL;
}

void document_unpin_below(struct document *document, const char *path)
{
    VEC_EACH (struct pin *, pin, &document_tree(document)->all_pins)
        if (path_is_within((*pin)->path, path) && !text_equal((*pin)->path, path))
            (*pin)->format = NULL;
}

void document_unpin_after(struct document *document, size_t step)
{
    VEC_EACH (struct pin *, pin, &document_tree(document)->all_pins)
        if ((*pin)->step > step && !(*pin)->forced)
            (*pin)->format = NULL;
}

/* A forced wrapper stands in for a detected one of its kind, and otherwise goes inside those there are. */
static size_t wrapper_position(const struct image *image, const struct format *format)
{
    size_t position = 0;

    while (position < image->layers.count && image->layers.items[position]->format->role == ROLE_WRAPPER &&
           image->layers.items[position]->format != format)
        position++;
    return position;
}

bool document_decode_as(struct document *document, const char *path, const char *format_name, uint64_t offset,
                        struct error *err)
{
    const struct format *format = registry_find(document_registry(document), format_name, err);
    struct node *node = format ? path_resolve(document_tree_arena(document), document_root(document), path, err) : NULL;

    if (!node)
        return false;

    struct image *image = node_image(node);
    const struct source *source = image_source(image, err);
    if (!source)
        return false;
    if (offset && offset >= source->size)
        return error_set(err, "offset 0x%" PRIx64 " is past the end of the image, which has %s", offset,
                         EXACT_TEXT(source->size));
    if (format->role == ROLE_WRAPPER && image->node->kind == NODE_PARTITION)
        return error_set(err, "%s is a wrapper, and a partition is always shown as it is stored; extract it first",
                         format->name);

    const size_t position = format->role == ROLE_WRAPPER ? wrapper_position(image, format) : 0;
    if (format->role == ROLE_WRAPPER)
        document_unpin(document, image->path);
    document_pin(
        document,
        (struct pin){ .path = image->path, .format = format, .position = position, .origin = offset, .forced = true });
    document_invalidate(document);
    return true;
}
