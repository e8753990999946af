/* A stored device tree in the tree. */
#include "base/units.h"
#include "formats/amlogic/dtb.h"
#include "formats/amlogic/ept.h"

enum { FDT_HEADER_SIZE = 40 };

static const struct field trailer_fields[] = {
    { "magic", 0, LE32, .unit = UNIT_MAGIC,
      .help = "\"A~D\" and a NUL. Without it a blank slot would pass for valid." },
    { "version", 4, LE32, .help = "The version of this trailer: 1." },
    { "timestamp", 8, LE32,
      .help = "Counts writes. Of two valid copies the bootloader takes the later, and overwrites the other." },
    { "checksum", 12, LE32, .unit = UNIT_HEX, .help = "The sum of the 65535 32-bit words before it." },
};

static const struct field container_fields[] = {
    { "magic", 0, TEXT, 4, .help = "The text \"AML_\"." },
    { "version", 4, LE32, .help = "1 for ids of 4 bytes, 2 for ids of 16." },
    { "num_dtbs", 8, LE32, .help = "How many trees it holds. The bootloader picks the one for its board." },
};

#define ENTRY_FIELDS(id_size) \
    { \
        { "soc", 0, TEXT, id_size, .help = "The chip, padded with spaces, with each group of four bytes reversed." }, \
            { "platform", id_size, TEXT, id_size, .help = "The board, stored in the same way." }, \
            { "variant", 2 * (id_size), TEXT, id_size, .help = "The board's variant, often its memory size." }, \
            { "offset", 3 * (id_size), LE32, .unit = UNIT_BYTES, \
              .help = "Where the tree starts in the container; a multiple of 2048." }, \
            { "size", 3 * (id_size) + 4, LE32, .unit = UNIT_BYTES, \
              .help = "Its length, padded to a multiple of 2048." }, \
    }

static const struct field short_entry_fields[] = ENTRY_FIELDS(4);
static const struct field long_entry_fields[] = ENTRY_FIELDS(16);

static const struct field fdt_fields[] = {
    { "magic", 0, BE32, .unit = UNIT_MAGIC, .help = "0xd00dfeed. Every number in a device tree is big-endian." },
    { "totalsize", 4, BE32, .unit = UNIT_BYTES, .help = "The length of the tree, this header included." },
    { "off_dt_struct", 8, BE32, .unit = UNIT_BYTES, .help = "Where the nodes and properties start." },
    { "off_dt_strings", 12, BE32, .unit = UNIT_BYTES, .help = "Where the names of properties start." },
    { "off_mem_rsvmap", 16, BE32, .unit = UNIT_BYTES, .help = "Where the list of reserved memory starts." },
    { "version", 20, BE32, .help = "The version of this layout; normally 17." },
    { "last_comp_version", 24, BE32, .help = "The oldest version whose readers understand it; normally 16." },
    { "boot_cpuid_phys", 28, BE32, .help = "The processor that boots." },
    { "size_dt_strings", 32, BE32, .unit = UNIT_BYTES, .help = "The length of the names." },
    { "size_dt_struct", 36, BE32, .unit = UNIT_BYTES, .help = "The length of the nodes and properties." },
};

static const struct field name_field = { "pname", 0, TEXT, .help = "The name that the partition gets in the table." };
static const struct field size_field = { "size", 0, BE64, .unit = UNIT_BYTES,
                                         .help = "Its length. All ones means the rest of the disk." };
static const struct field mask_field = { "mask", 0, BE32, .flags = ept_flags,
                                         .help = "Becomes its flags in the table." };

static const struct record trailer_record = RECORD("device tree trailer", DTB_SLOT_SIZE - DTB_TRAILER, trailer_fields,
                                                   "The last 16 bytes of a slot: whether it is whole, and how new.");
static const struct record container_record =
    RECORD("multi-DTB header", MULTI_HEADER_SIZE, container_fields, "Starts a container of trees for several boards.");
static const struct record short_entry_record =
    RECORD("multi-DTB entry, version 1", 20, short_entry_fields, "Which board a tree is for, and where it is.");
static const struct record long_entry_record =
    RECORD("multi-DTB entry, version 2", 56, long_entry_fields, "Which board a tree is for, and where it is.");
static const struct record fdt_record =
    RECORD("FDT header", FDT_HEADER_SIZE, fdt_fields, "Says where the blocks of a flattened device tree are.");

const struct record *const dtb_records[] = { &trailer_record,    &container_record, &short_entry_record,
                                             &long_entry_record, &fdt_record,       NULL };

static void describe_parts(struct node *tree, const struct devtree_member *member)
{
    struct node *list = node_add_group(tree, "partitions",
                                       "The node /partitions, in the order of its part-N properties. It has no "
                                       "offsets: the bootloader lays the entries end to end, with gaps.");

    list->summary = node_number(list, member->parts.count);
    VEC_EACH (const struct devtree_part, part, &member->parts) {
        struct node *entry = node_add_group(list, node_number(list, list->children.count),
                                            "What the bootloader makes one entry of the table from.");

        node_add_field(entry, &name_field, tree->offset + part->name_at, strlen(part->name));
        struct node *size = node_add_field(entry, &size_field, tree->offset + part->size_at, 8);
        node_add_field(entry, &mask_field, tree->offset + part->mask_at, 4);
        entry->alias = part->name;
        entry->summary = size->summary =
            part->size == DEVTREE_FILL ? "the rest of the disk" : arena_string(list->arena, SIZE_TEXT(part->size));
    }
}

static void describe_member(struct node *node)
{
    const struct devtree *tree = node->context;
    const struct devtree_member *member = &tree->members.items[node->index];
    const uint8_t *header = member->fdt;

    node_add_record(node, "header", &fdt_record, node->offset);
    if (member->has_partitions)
        describe_parts(node, member);
    if (be32(header + 20) < 17)
        return;
    node_add_span(node, "structure", node->offset + be32(header + 8), be32(header + 36),
                  "The nodes and their properties. To read them all, give the bytes of the tree to dtc.");
    node_add_span(node, "strings", node->offset + be32(header + 12), be32(header + 32),
                  "The names of properties, each stored once.");
}

/* What is unpacked lies in a source of its own, where the slot's twin means nothing. */
static struct node *add_part(struct node *payload, struct source *source, const char *name, struct range range,
                             const char *help)
{
    struct node *node = node_add_span(payload, name, range.start, range.len, help);

    node->has_twin = node->has_twin && source == payload->source;
    node->source = source;
    return node;
}

static void describe_container(struct node *payload, struct source *source, uint64_t at)
{
    static const char *const ids[MULTI_IDS] = { "soc", "platform", "variant" };
    const struct devtree *tree = payload->context;
    const struct record *record = tree->id_size == 4 ? &short_entry_record : &long_entry_record;

    add_part(payload, source, "header", (struct range){ at, MULTI_HEADER_SIZE }, container_record.help)->record =
        &container_record;

    struct node *entries = add_part(payload, source, "entries",
                                    (struct range){ at + MULTI_HEADER_SIZE, tree->members.count * record->size },
                                    "One entry for each tree.");
    for (size_t i = 0; i < tree->members.count; i++) {
        struct node *entry =
            node_add_record(entries, node_number(entries, i), record, entries->offset + i * record->size);
        const uint8_t *bytes = tree->unpacked + (entry->offset - at);

        entry->summary = text_safe(entry->arena, tree->members.items[i].id);
        entry->link = (struct link){ .source = source, .offset = at + tree->members.items[i].range.start };
        for (size_t k = 0; k < MULTI_IDS; k++)
            node_set_meaning(
                entry, ids[k], "%s",
                text_safe(entry->arena, devtree_id(entry->arena, bytes + k * tree->id_size, tree->id_size)));
    }
}

static void expand_payload(struct node *payload)
{
    const struct devtree *tree = payload->context;
    struct source *source = payload->source;
    const uint64_t at = tree->gzipped ? 0 : payload->offset;

    if (tree->gzipped) {
        source = source_memory(payload->arena, tree->unpacked, tree->unpacked_len);
        source->name = "unpacked device tree";
        source->path = payload->layer->path;
        source->read_only = "this device tree is compressed; change it with resize, add, remove or rename";
    }
    if (tree->id_size)
        describe_container(payload, source, at);

    struct node *trees = add_part(payload, source, "trees", (struct range){ 0 }, "One tree for each board.");
    trees->summary = node_number(trees, tree->members.count);
    for (size_t i = 0; i < tree->members.count; i++) {
        const struct devtree_member *member = &tree->members.items[i];
        struct node *node = node_add_span(trees, node_number(trees, i), at + member->range.start, member->range.len,
                                          "A flattened device tree (FDT), as dtc compiles it.");

        node->alias = *member->id ? member->id : NULL;
        node->summary = member->has_partitions ? "with /partitions" : "without /partitions";
        node->index = i;
        node->expand = describe_member;
    }
}

void dtb_describe_payload(struct node *parent, const struct devtree *tree, uint64_t at)
{
    struct node *payload = node_add_span(parent, "payload", at, tree->stored_len,
                                         "One device tree or a container of several, either of them perhaps gzipped.");

    payload->summary = devtree_summary(parent->arena, tree);
    payload->context = arena_copy(parent->arena, tree, sizeof *tree);
    if (tree->state == DEVTREE_READABLE)
        payload->expand = expand_payload;
}

void dtb_describe_slot(struct node *parent, const struct dtb_slot *slot)
{
    const uint64_t used = slot->tree->stored_len;

    dtb_describe_payload(parent, slot->tree, slot->at);
    if (used < DTB_TRAILER)
        node_add_span(parent, "padding", slot->at + used, DTB_TRAILER - used, "Unused, but under the checksum.");
    node_set_checksum(node_add_record(parent, "trailer", &trailer_record, slot->at + DTB_TRAILER), "checksum",
                      &slot->checksum);
}
