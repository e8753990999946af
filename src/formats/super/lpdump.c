#include "formats/super/lpdump.h"

#include "formats/sparse/sparse.h"
#include "formats/super/internal.h"
#include "formats/super/lpmake.h"

static const char RULE[] = "------------------------\n";

struct layer *lpdump_find(struct document *document, const char *path, struct error *err)
{
    struct node *node = document_resolve(document_tree_arena(document), document, path, err);

    if (!node)
        return NULL;

    struct image *image = node_image(node);
    struct layer *layer = image_layer(image, &super_format);
    for (size_t i = 0; !layer && i < node_stored_count(image->node); i++)
        if (image->node->children.items[i]->kind == NODE_PARTITION)
            layer = image_layer(image->node->children.items[i]->image, &super_format);
    if (!layer)
        error_record(err, "%s holds no super (it is: %s)", *image->path ? image->path : document_name(document),
                     image_content(image));
    return layer;
}

struct dump {
    struct text *text;
    const struct super *super;
    const struct metadata *metadata;
    uint32_t slot;
};

static const char *shown(const struct dump *dump, const char *name, bool suffixed)
{
    return text_safe(dump->text->arena, super_name(dump->text->arena, dump->super, dump->slot, name, suffixed));
}

static const char *device_name(const struct dump *dump, uint32_t index)
{
    const struct device *device = &dump->metadata->devices.items[index];

    return shown(dump, device->name, device->flags & FLAG_SLOT_SUFFIXED);
}

/* Once the suffix is in the name, liblp drops the flag that asked for it. */
static const char *flag_list(const struct dump *dump, const struct value_name *names, uint32_t flags,
                             uint32_t suffix_flag)
{
    struct text list = { .arena = dump->text->arena };

    for (; names->name; names++)
        if (flags & names->value && (names->value != suffix_flag || dump->super->is_empty_form || dump->slot > 1))
            text_add_item(&list, ",", names->name);
    return list.len ? text_string(&list) : "none";
}

static void add_header(const struct dump *dump, const struct copy *copy)
{
    const uint32_t flags = le32(copy->metadata.header + AT_HEADER_FLAGS);
    struct text list = { .arena = dump->text->arena };

    for (uint32_t bit = 0; bit < 32; bit++)
        if (flags >> bit & 1)
            text_add_item(&list, ",",
                          bit ? arena_printf(list.arena, "unknown_flag_bit_%" PRIu32, bit) : "virtual_ab_device");
    if (dump->super->slot_count > 1)
        text_printf(dump->text, "Slot %" PRIu32 ":\n", dump->slot);
    text_printf(dump->text,
                "Metadata version: 10.%u\nMetadata size: %zu bytes\nMetadata max size: %" PRIu32
                " bytes\nMetadata slot count: %" PRIu32 "\nHeader flags: %s\n",
                le16(copy->bytes + 6), copy->len, dump->super->geometry.max_size, dump->super->geometry.slot_count,
                list.len ? text_string(&list) : "none");
}

struct placed_extent {
    const char *device, *partition;
    uint64_t start, sectors;
};

typedef VEC(struct placed_extent) placed_list;

static int compare_placed(const void *a, const void *b)
{
    const struct placed_extent *left = a, *right = b;
    const int by_device = strcmp(left->device, right->device);

    return by_device ? by_device : compare_u64(left->start, right->start);
}

static void add_partition(const struct dump *dump, const struct partition *partition, placed_list *placed)
{
    const struct group *group = &dump->metadata->groups.items[partition->group];
    const char *name = shown(dump, partition->name, partition->attributes & ATTRIBUTE_SLOT_SUFFIXED);
    uint64_t first = 0;

    text_printf(dump->text, "  Name: %s\n  Group: %s\n  Attributes: %s\n  Extents:\n", name,
                shown(dump, group->name, group->flags & FLAG_SLOT_SUFFIXED),
                flag_list(dump, partition_attributes, partition->attributes, ATTRIBUTE_SLOT_SUFFIXED));
    VEC_EACH (const struct extent, extent, &partition->extents) {
        text_printf(dump->text, "    %" PRIu64 " .. %" PRIu64 " ", first, first + extent->sectors - 1);
        first += extent->sectors;
        if (extent->type != EXTENT_LINEAR) {
            text_add(dump->text, extent->type == EXTENT_ZERO ? "zero\n" : "\n");
            continue;
        }
        text_printf(dump->text, "linear %s %" PRIu64 "\n", device_name(dump, extent->device), extent->start);
        VEC_PUSH(dump->text->arena, placed,
                 (struct placed_extent){ device_name(dump, extent->device), name, extent->start, extent->sectors });
    }
    text_add(dump->text, RULE);
}

static void add_tables(const struct dump *dump)
{
    const struct metadata *metadata = dump->metadata;
    placed_list placed = { 0 };

    text_printf(dump->text, "Partition table:\n%s", RULE);
    VEC_EACH (const struct partition, partition, &metadata->partitions)
        add_partition(dump, partition, &placed);
    text_printf(dump->text, "Super partition layout:\n%s", RULE);
    VEC_SORT(&placed, compare_placed);
    VEC_EACH (const struct placed_extent, extent, &placed)
        text_printf(dump->text, "%s: %" PRIu64 " .. %" PRIu64 ": %s (%" PRIu64 " sectors)\n", extent->device,
                    extent->start, extent->start + extent->sectors, extent->partition, extent->sectors);
    text_printf(dump->text, "%sBlock device table:\n%s", RULE, RULE);
    VEC_EACH (const struct device, device, &metadata->devices)
        text_printf(dump->text,
                    "  Partition name: %s\n  First sector: %" PRIu64 "\n  Size: %" PRIu64 " bytes\n  Flags: %s\n%s",
                    shown(dump, device->name, device->flags & FLAG_SLOT_SUFFIXED), device->first_sector, device->size,
                    flag_list(dump, slot_flags, device->flags, FLAG_SLOT_SUFFIXED), RULE);
    text_printf(dump->text, "Group table:\n%s", RULE);
    VEC_EACH (const struct group, group, &metadata->groups)
        text_printf(dump->text, "  Name: %s\n  Maximum size: %" PRIu64 " bytes\n  Flags: %s\n%s",
                    shown(dump, group->name, group->flags & FLAG_SLOT_SUFFIXED), group->limit,
                    flag_list(dump, slot_flags, group->flags, FLAG_SLOT_SUFFIXED), RULE);
}

bool lpdump_text(struct layer *layer, bool all_slots, struct text *text, struct error *err)
{
    const struct super *super = layer->state;
    const uint32_t first = all_slots ? 0 : super->slot, end = all_slots ? super->slot_count : first + 1;

    for (uint32_t slot = first; slot < end; slot++) {
        const struct copy *copy = super_valid_slot(layer, slot, err);

        if (!copy)
            return false;

        const struct dump dump = { .text = text, .super = super, .metadata = &copy->metadata, .slot = slot };
        if (slot > first)
            text_add(text, "\n");
        add_header(&dump, copy);
        add_tables(&dump);
    }
    return true;
}

static void add_flag(struct arena *arena, string_list *words, const char *flag, const char *value)
{
    VEC_PUSH(arena, words, flag);
    if (value)
        VEC_PUSH(arena, words, value);
}

static void add_layout_flags(struct arena *arena, const struct super *super, const struct metadata *metadata,
                             string_list *words)
{
    add_flag(arena, words, "--metadata-size", arena_printf(arena, "%" PRIu32, super->geometry.max_size));
    add_flag(arena, words, "--metadata-slots", arena_printf(arena, "%" PRIu32, super->geometry.slot_count));
    add_flag(arena, words, "--block-size", arena_printf(arena, "%" PRIu32, super->geometry.block_size));
    add_flag(arena, words, "--super-name", metadata->devices.items->name);
    VEC_EACH (const struct device, device, &metadata->devices)
        add_flag(arena, words, "--device",
                 arena_printf(arena, "%s:%" PRIu64 ":%" PRIu32 ":%" PRIu32, device->name, device->size,
                              device->alignment, device->alignment_offset));
    if (metadata->devices.items->flags & FLAG_SLOT_SUFFIXED)
        add_flag(arena, words, "--auto-slot-suffixing", NULL);
    if (le32(metadata->header + AT_HEADER_FLAGS) & FLAG_VIRTUAL_AB)
        add_flag(arena, words, "--virtual-ab", NULL);
    VEC_EACH (const struct group, group, &metadata->groups)
        if (!text_equal(group->name, "default"))
            add_flag(arena, words, "--group", arena_printf(arena, "%s:%" PRIu64, group->name, group->limit));
}

bool lpdump_command(struct layer *layer, struct text *text, string_list *warnings, struct error *err)
{
    const struct super *super = layer->state;
    const struct copy *copy = super_valid_slot(layer, super->slot, err);
    struct arena *arena = text->arena;
    string_list words = { 0 };

    if (!copy)
        return false;
    add_layout_flags(arena, super, &copy->metadata, &words);
    VEC_EACH (const struct partition, partition, &copy->metadata.partitions) {
        add_flag(arena, &words, "--partition",
                 arena_printf(arena, "%s:%s:%" PRIu64 ":%s", partition->name,
                              partition->attributes & ATTRIBUTE_READONLY ? "readonly" : "none",
                              partition_size(partition), copy->metadata.groups.items[partition->group].name));
        if (partition->extents.count && !super->is_empty_form)
            add_flag(arena, &words, "--image",
                     arena_printf(arena, "%s=%s.img", partition->name,
                                  file_safe_name(arena, super_partition_name(arena, super, super->slot, partition))));
    }
    if (!super->is_empty_form)
        add_flag(arena, &words, "--force-full-image", NULL);
    if (image_layer(layer->image, &sparse_format))
        add_flag(arena, &words, "--sparse", NULL);
    add_flag(arena, &words, "--output",
             copy->metadata.devices.count > 1 && !super->is_empty_form ? "super.new" : "super.new.img");

    text_add(text, "lpmake");
    VEC_EACH (const char *const, word, &words) {
        text_add(text, " ");
        text_add_shell_word(text, *word);
    }
    text_add(text, "\n");

    struct text rebuilt = { .arena = arena };
    if (!lpmake_table(arena, &words, &rebuilt, NULL) || rebuilt.len != copy->len ||
        memcmp(rebuilt.chars, copy->bytes, copy->len) != 0)
        VEC_PUSH(
            arena, warnings,
            "lpmake cannot say everything in this table: its result would have other extents, attributes or flags");
    return true;
}
