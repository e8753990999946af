/* The parts of a boot image as images of their own, and the fragments of a vendor ramdisk. */
#include "model/tree/parts.h"
#include "formats/boot/internal.h"

static const struct {
    const char *name, *help;
    bool may_be_packed;
} listed_parts[] = {
    { "kernel", "The Linux kernel, seen unpacked.", true },
    { "ramdisk", "The files that the kernel starts with, init among them.", true },
    { "vendor_ramdisk", "The vendor's early files, such as fstab and kernel modules. The generic ramdisk goes on top.",
      true },
    { "second", "A second-stage loader; some vendors keep a device tree or resources here.", true },
    { "recovery_dtbo", "Recovery's own overlays, so that it starts even while the dtbo partition is half updated.",
      true },
    { "dtb", "The device trees that describe the hardware to the kernel.", true },
    { "signature", "Certifies a generic kernel image. Verified boot does not use it.", false },
    { "bootconfig", "Lines of key=value that the bootloader passes on, and that init turns into properties.", false },
};

void boot_list_parts(struct layer *layer, struct node *parent)
{
    const struct boot *boot = layer->state;

    for (size_t i = 0; i < COUNT_OF(listed_parts); i++) {
        const struct range range = boot_part_range(&boot->layout, listed_parts[i].name);
        const bool has_fragments = boot->fragments.list.count && text_equal(listed_parts[i].name, "vendor_ramdisk");

        if (range.len)
            (listed_parts[i].may_be_packed && !has_fragments ? part_add : part_add_plain)(
                layer, parent, listed_parts[i].name, source_slice(layer->arena, layer->source, range.start, range.len),
                listed_parts[i].help);
    }
}

bool boot_fragment_fits(const struct boot *boot, const struct boot_fragment *fragment)
{
    return range_end(fragment->range) <= boot_part_range(&boot->layout, "vendor_ramdisk").len;
}

/* The state of the boot image, if `source` is its vendor_ramdisk and has a table. */
static struct boot *boot_around(const struct layer *outer, const struct source *source)
{
    struct boot *boot = outer && outer->format == &boot_format ? outer->state : NULL;

    return boot && boot->fragments.list.count && text_equal(source->name, "vendor_ramdisk") ? boot : NULL;
}

static enum match probe_fragments(const struct probe *probe)
{
    return boot_around(probe->outer, probe->source) ? MATCH_SURE : MATCH_NONE;
}

static void open_fragments(struct layer *layer)
{
    struct boot *boot = layer->state = boot_around(layer->image->node->layer, layer->source);
    const size_t count = boot ? boot->fragments.list.count : 0;

    layer->summary = arena_printf(layer->arena, "%zu ramdisk%s", count, text_plural(count));
}

static void list_fragments(struct layer *layer, struct node *parent)
{
    const struct boot *boot = layer->state;

    for (size_t i = 0; boot && i < boot->fragments.list.count; i++) {
        const struct boot_fragment *fragment = &boot->fragments.list.items[i];
        struct source *bytes = source_slice(layer->arena, layer->source, fragment->range.start, fragment->range.len);
        struct node *node = part_add(layer, parent, node_number(parent, i), bytes,
                                     "One of the vendor's ramdisks. Its type says in which boots it is loaded.");

        node->index = i;
        node->alias = *fragment->name ? fragment->name : NULL;
        node->summary = value_name_of(boot_fragment_types, fragment->type);
    }
}

static void describe_fragments(struct node *node)
{
    const struct boot *boot = node->layer->state;

    for (size_t i = 0; boot && i < boot->fragments.list.count; i++) {
        const struct boot_fragment *fragment = &boot->fragments.list.items[i];

        node_add_span(node, node_number(node, i), fragment->range.start, fragment->range.len,
                      "One ramdisk, as it is stored.")
            ->alias = *fragment->name ? fragment->name : NULL;
    }
}

const struct format ramdisks_format = {
    .name = "ramdisks",
    .title = "vendor ramdisks",
    .help = "From version 4, vendor_ramdisk is several ramdisks end to end. The table in vendor_boot says where each "
            "is, and the bootloader loads those that the boot needs.",
    .role = ROLE_CONTENT,
    .open = open_fragments,
    .describe = describe_fragments,
    .detection.probe = probe_fragments,
    .contents.list = list_fragments,
    .contents.has_parts = true,
    .editing.repack = boot_repack_fragment,
};
