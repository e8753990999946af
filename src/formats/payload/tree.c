/* The nodes of a payload. Each value of a message is a field on its own bytes; keys and lengths are the message's. */
#include "base/limits.h"
#include "base/units.h"
#include "formats/payload/internal.h"
#include "model/tree/path.h"

/* A message in memory, whose first byte lies at `base` in the payload. */
struct message_view {
    const struct message *message;
    const uint8_t *bytes;
    uint64_t base;
};

/* The entries of one repeated field. */
struct list_view {
    struct message_view outer;
    const struct message_field *known;
    VEC(struct range) places; /* in the payload */
};

static const struct checksum_rule blob_rule = {
    .name = "SHA-256", .size = SHA256_SIZE, .strength = 256, .cover = checksum_cover_record, .digest = checksum_sha256
};

static enum wire_type wire_type_of(const struct message_field *known)
{
    if (known->message)
        return WIRE_BYTES;
    return known->field.type == VARINT ? WIRE_VARINT : known->field.type == LE32 ? WIRE_FIXED32 : WIRE_BYTES;
}

static const struct message_field *known_field(const struct message *message, const struct wire_field *field)
{
    for (const struct message_field *known = message->fields; known < message->fields + message->count; known++)
        if (wire_is(field, known->number, wire_type_of(known)))
            return known;
    return NULL;
}

static struct wire_reader reader_of(const struct message_view *view, const struct node *node)
{
    return wire_reader_of(view->bytes, (struct range){ node->offset - view->base, node->size });
}

/* The last one counts. Its place is empty if the message lacks it. */
static struct wire_field find_field(const struct node *node, uint32_t number, enum wire_type type)
{
    struct wire_reader reader = reader_of(node->context, node);
    struct wire_field found = { 0 };

    for (struct wire_field field; wire_next(&reader, &field);)
        if (wire_is(&field, number, type))
            found = field;
    return found;
}

static struct range blob_of(const struct node *operation)
{
    const struct payload *payload = operation->layer->state;

    return (struct range){ add_capped(payload->blobs_start,
                                      find_field(operation, OPERATION_DATA_OFFSET, WIRE_VARINT).value),
                           find_field(operation, OPERATION_DATA_LENGTH, WIRE_VARINT).value };
}

static void summarize_operation(struct node *node)
{
    const char *type = value_name_of(operation_types, find_field(node, OPERATION_TYPE, WIRE_VARINT).value);
    struct wire_reader reader = reader_of(node->context, node);
    const struct range blob = blob_of(node);
    uint64_t size = 0, first = 0;

    for (struct range extent; next_extent(node->layer->state, &reader, OPERATION_TARGET, &extent);) {
        first = size ? first : extent.start;
        size = add_capped(size, extent.len);
    }
    node->summary =
        arena_printf(node->arena, "%s, %s at 0x%" PRIx64, type ? type : "unknown type", SIZE_TEXT(size), first);
    if (blob.len)
        node->link = (struct link){ .source = node->source, .offset = blob.start };
}

static void expand_message(struct node *node);

static void set_message(struct node *node, struct message_view view)
{
    node->context = arena_copy(node->arena, &view, sizeof view);
    node->expand = expand_message;
    node->owns_gaps = true;

    const struct range name = find_field(node, view.message->name_field, WIRE_BYTES).place;
    if (name.len)
        node->alias =
            path_name_of_bytes(node->arena, (const char *)view.bytes + name.start, min_size(name.len, UINT8_MAX));
    if (view.message == &operation_message)
        summarize_operation(node);
}

/* Makes the node a message or a value. A value gets a field of its own, since its length is its own. */
static void fill_in(struct node *node, const struct message_view *outer, const struct message_field *known,
                    struct range place)
{
    node->offset = place.start;
    node->size = place.len;
    node->help = known->field.help;
    if (known->message) {
        set_message(node,
                    (struct message_view){ .message = known->message, .bytes = outer->bytes, .base = outer->base });
        return;
    }

    struct field *field = arena_copy(node->arena, &known->field, sizeof *field);
    field->size = (uint32_t)place.len;
    node->kind = NODE_FIELD;
    node->field = field;
}

static void make_entry(struct node *row)
{
    const struct list_view *list = row->parent->context;

    fill_in(row, &list->outer, list->known, list->places.items[row->index]);
}

static size_t find_entry(const struct node *table, const struct source *source, uint64_t offset)
{
    const struct list_view *list = table->context;

    (void)source;
    FIND_LAST(index, list->places.count, list->places.items[index].start <= offset);
    return index;
}

static void add_list(struct node *parent, const struct message_field *known)
{
    static const struct node_rows rows = { .make = make_entry, .find = find_entry };
    const struct message_view *view = parent->context;
    struct list_view *list = ARENA_NEW(parent->arena, struct list_view);
    struct node *table = node_add_group(parent, known->field.name, known->field.help);
    struct wire_reader reader = reader_of(view, parent);

    *list = (struct list_view){ .outer = *view, .known = known };
    for (struct wire_field field; wire_next(&reader, &field);)
        if (wire_is(&field, known->number, WIRE_BYTES))
            VEC_PUSH(parent->arena, &list->places, (struct range){ view->base + field.place.start, field.place.len });
    if (!list->places.count)
        return;
    table->context = list;
    table->offset = list->places.items[0].start;
    table->size = range_end(list->places.items[list->places.count - 1]) - table->offset;
    node_set_rows(table, &rows, list->places.count);
}

static void add_value(struct node *parent, const struct message_field *known, const struct wire_field *field,
                      struct dict *names)
{
    static const char UNKNOWN[] = "A field that is not known here. A device that does not know it passes over it.";
    const struct message_view *view = parent->context;
    const struct message_field unknown = { .field = {
                                               .name = arena_printf(parent->arena, "field_%" PRIu32, field->number),
                                               .type = field->type == WIRE_VARINT ? VARINT : BYTES,
                                               .help = UNKNOWN,
                                           } };
    const char *name = (known ? known : &unknown)->field.name;

    if (!dict_add(names, name))
        name = arena_printf(parent->arena, "%s_0x%" PRIx64, name, view->base + field->place.start);

    struct node *node = node_add(parent, NODE_STRUCT, name);
    fill_in(node, view, known ? known : &unknown, (struct range){ view->base + field->place.start, field->place.len });
    if (view->message == &operation_message && field->number == OPERATION_DATA_HASH && node->size == SHA256_SIZE) {
        const struct range blob = blob_of(parent);
        const struct checksum checksum = {
            .rule = &blob_rule, .source = node->source, .field = node->offset, .base = blob.start, .argument = blob.len
        };

        node->checksum = arena_copy(node->arena, &checksum, sizeof checksum);
    }
}

static void expand_message(struct node *node)
{
    const struct message_view *view = node->context;
    struct wire_reader reader = reader_of(view, node);
    struct dict names = { .arena = node->arena };

    for (struct wire_field field; wire_next(&reader, &field);) {
        const struct message_field *known = known_field(view->message, &field);

        if (known && known->is_list && dict_add(&names, known->field.name))
            add_list(node, known);
        else if (!(known && known->is_list) && node->children.count < LIMIT_PARTITIONS)
            add_value(node, known, &field, &names);
    }
    if (reader.damage)
        node_add_span(node, "damaged", view->base + reader.at, reader.end - reader.at,
                      "The rest of the message, which cannot be decoded.")
            ->summary = reader.damage;
}

static void add_signatures(struct node *parent, const char *name, struct range place, const char *help)
{
    struct node *node = place.len ? node_add_span(parent, name, place.start, place.len, help) : NULL;
    const uint8_t *bytes = node ? source_load(parent->arena, parent->source, place.start, place.len) : NULL;

    if (bytes)
        set_message(node, (struct message_view){ .message = &signatures_message, .bytes = bytes, .base = place.start });
}

struct blob {
    struct range place;
    const struct payload_partition *partition;
    size_t operation;
};

typedef VEC(struct blob) blob_list;

static void make_blob(struct node *row)
{
    const struct blob *blob = &((const blob_list *)row->parent->context)->items[row->index];

    row->offset = blob->place.start;
    row->size = blob->place.len;
    row->summary = operation_label(row->arena, blob->partition, blob->operation);
    row->help = arena_printf(row->arena, "The data of %s: new blocks, mostly compressed, or a patch.", row->summary);
    row->link.path = arena_printf(row->arena, "@payload/manifest/partitions/%zu/operations/%zu",
                                  blob->partition->number, blob->operation);
}

static size_t find_blob(const struct node *table, const struct source *source, uint64_t offset)
{
    const blob_list *blobs = table->context;

    (void)source;
    FIND_LAST(index, blobs->count, blobs->items[index].place.start <= offset);
    return index;
}

static void add_blobs(struct node *parent, const struct payload *payload)
{
    static const struct node_rows rows = { .make = make_blob, .find = find_blob };
    blob_list *blobs = ARENA_NEW(parent->arena, blob_list);

    VEC_EACH (struct payload_partition *const, partition, &payload->partitions)
        for (size_t i = 0; i < (*partition)->operations.count; i++) {
            const struct install_operation *operation = &(*partition)->operations.items[i];

            if (operation->blob.len && !operation->flaw)
                VEC_PUSH(parent->arena, blobs,
                         (struct blob){ .place = operation->blob, .partition = *partition, .operation = i });
        }
    if (!blobs->count)
        return;
    VEC_SORT(blobs, range_compare);

    struct node *table =
        node_add_span(parent, "blobs", payload->blobs_start, payload->blobs_end - payload->blobs_start,
                      "The data of the operations, end to end, in the order that the device needs it.");
    table->context = blobs;
    node_set_rows(table, &rows, blobs->count);
}

void payload_describe(struct node *node)
{
    const struct payload *payload = node->layer->state;

    node_add_record(node, "header", &payload_header_record, 0);
    if (!payload->manifest.len)
        return;
    set_message(
        node_add_span(node, "manifest", payload->manifest.start, payload->manifest.len,
                      "What the update does, as a protobuf message: each partition, and how its blocks are made."),
        (struct message_view){ .message = &manifest_message, .bytes = payload->metadata });
    add_signatures(node, "metadata_signature", payload->metadata_signature,
                   "Signs the header and the manifest, so that the device can trust them before it has the data.");
    add_blobs(node, payload);
    add_signatures(node, "payload_signature", payload->payload_signature,
                   "Signs the header, the manifest and all the data.");
}
