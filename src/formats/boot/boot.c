/* The boot format: what is shown under @boot, and its findings. */
#include "base/units.h"
#include "formats/avb/avb.h"
#include "formats/boot/internal.h"
#include "formats/head.h"
#include "model/check/contents.h"

enum { BAD_MAGIC, BAD_PAGE_SIZE, CUT_OFF, BAD_TABLE, UNKNOWN_ID, BAD_DHTB };

static const struct problem problems[] = {
    [BAD_MAGIC] = { "boot.magic", SEVERITY_ERROR, "The bootloader refuses the image.",
                    "repair writes the magic back." },
    [BAD_PAGE_SIZE] = { "boot.page_size", SEVERITY_ERROR, "The bootloader cannot find the kernel.",
                        "Set page_size; it is usually 2048 or 4096." },
    [CUT_OFF] = { "boot.cut_off", SEVERITY_ERROR, "The kernel or its ramdisk is incomplete, and does not start.",
                  "Copy or dump it again." },
    [BAD_TABLE] = { "boot.ramdisk_table", SEVERITY_ERROR,
                    "The bootloader loads the wrong bytes as a ramdisk, or stops.",
                    "Correct the field, or take the image from the firmware package." },
    [UNKNOWN_ID] = { "boot.id", SEVERITY_NOTE, "Most bootloaders ignore the id; Rockchip's check their own form of it.",
                     "Nothing, if the vendor makes it another way. Otherwise a part was changed or damaged after "
                     "packing." },
    [BAD_DHTB] = { "boot.dhtb_hash", SEVERITY_ERROR, "Unisoc's bootloader rejects the boot image.",
                   "Take the image from the firmware package." },
};

static size_t magic_errors(const struct boot_layout *layout)
{
    return count_differences(layout->head, layout->magic, BOOT_MAGIC_SIZE);
}

uint64_t boot_size(const uint8_t *head)
{
    const struct boot_layout layout = boot_layout_of(head);

    return magic_errors(&layout) || !layout.page ? 0 : layout.size;
}

static enum match probe_boot(const struct probe *probe)
{
    const struct boot_layout layout = boot_layout_of(probe->head + boot_dhtb_size(probe->head));

    return !magic_errors(&layout) ? MATCH_SURE : magic_errors(&layout) <= 2 && layout.page ? MATCH_DAMAGED : MATCH_NONE;
}

static void open_boot(struct layer *layer)
{
    static const char *const families[] = {
        [BOOT_OLD] = "", [BOOT_PXA] = "Samsung PXA, ", [BOOT_NEW] = "", [BOOT_VENDOR] = "vendor_boot, "
    };
    struct boot *boot = layer->state = ARENA_NEW(layer->arena, struct boot);

    boot->start = boot_dhtb_size(load_head(layer->arena, layer->source, 0));
    if (boot->start) {
        boot->dhtb = dhtb_hash_before_image(layer->source);
        VEC_PUSH(layer->arena, &layer->other_sources, layer->source);
        layer->source = source_slice(layer->arena, layer->source, boot->start, layer->source->size - boot->start);
    }
    boot->layout = boot_layout_of(load_head(layer->arena, layer->source, 0));
    boot->fragments = boot_read_fragments(layer->arena, &boot->layout, layer->source);
    layer->summary = arena_printf(layer->arena, "%sversion %" PRIu32 ", %s", families[boot->layout.family],
                                  boot->layout.version, SIZE_TEXT(boot->layout.size));
}

static void describe_table(struct node *table)
{
    const struct boot *boot = table->layer->state;
    const uint64_t ramdisks = boot_part_range(&boot->layout, "vendor_ramdisk").start;

    VEC_EACH (const struct boot_fragment, fragment, &boot->fragments.list) {
        struct node *entry =
            node_add_record(table, node_number(table, table->children.count), &boot_fragment_record, fragment->entry);

        entry->alias = *fragment->name ? fragment->name : NULL;
        entry->summary = value_name_of(boot_fragment_types, fragment->type);
        entry->link = (struct link){ .source = table->source, .offset = ramdisks + fragment->range.start };
    }
}

static void describe_boot(struct node *node)
{
    const struct boot *boot = node->layer->state;
    const struct boot_layout *layout = &boot->layout;
    const uint32_t os = (uint32_t)boot_number(layout, "os_version");

    if (boot->start)
        dhtb_describe(node, &boot->dhtb);

    struct node *header = node_add_record(node, "header", layout->record, 0);
    header->size = layout->header_size;
    if (os)
        node_set_meaning(header, "os_version", "Android %u.%u.%u, patch level %u-%02u", os >> 25, os >> 18 & 127,
                         os >> 11 & 127, 2000 + (os >> 4 & 127), os & 15);
    if (boot_field(layout, "id")) {
        const struct checksum id = boot_id_checksum(node->layer);

        node_set_checksum(header, "id", &id);
    }
    for (const struct boot_part *part = layout->parts; part < layout->parts + layout->part_count; part++) {
        if (!part->range.len)
            continue;

        struct node *span = node_add_span(node, part->name, part->range.start, part->range.len,
                                          "One part as it is stored, starting on a page boundary. cat copies it out.");
        span->summary = arena_string(node->arena, SIZE_TEXT(part->range.len));
        if (boot->fragments.list.count && text_equal(part->name, "vendor_ramdisk_table"))
            span->expand = describe_table;
        node_set_link(header, part->size_field->name,
                      (struct link){ .source = node->source, .offset = part->range.start });
    }
}

static void check_fragments(struct check *check, const struct boot *boot)
{
    if (boot->fragments.flaw)
        check_report(check, &problems[BAD_TABLE], "header/vendor_ramdisk_table_entry_num", "%s", boot->fragments.flaw);
    for (size_t i = 0; i < boot->fragments.list.count; i++) {
        const struct boot_fragment *fragment = &boot->fragments.list.items[i];

        if (!boot_fragment_fits(boot, fragment))
            check_report(check, &problems[BAD_TABLE], check_path(check, "vendor_ramdisk_table/%zu", i),
                         "ramdisk %zu claims %s at 0x%" PRIx64 ", and vendor_ramdisk has %s", i,
                         EXACT_TEXT(fragment->range.len), fragment->range.start,
                         EXACT_TEXT(boot_part_range(&boot->layout, "vendor_ramdisk").len));
    }
}

static void check_id(struct check *check)
{
    const struct checksum id = boot_id_checksum(check->layer);
    const char *usual =
        checksum_evaluate(&id, true).state == CHECKSUM_UNVERIFIABLE ? boot_usual_id(check->arena, check->layer) : NULL;

    if (usual)
        check_report(check, &problems[UNKNOWN_ID], "header/id",
                     "the id is no known hash of the parts, so it proves nothing; mkbootimg would write %s", usual);
}

static void check_boot(struct check *check)
{
    const struct boot *boot = check->layer->state;
    const struct boot_layout *layout = &boot->layout;

    if (magic_errors(layout))
        check_report(check, &problems[BAD_MAGIC], "header/magic", "it does not start with \"%s\"", layout->magic);
    if (!layout->page)
        check_report(check, &problems[BAD_PAGE_SIZE], "header/page_size",
                     "the page size is %" PRIu64 ", not a power of two from 2K to 128K",
                     boot_number(layout, "page_size"));
    check_file_length(check, &problems[CUT_OFF], "header", layout->size);
    check_fragments(check, boot);
    if (check->thorough && boot_field(layout, "id"))
        check_id(check);
    if (check->thorough && boot->start && checksum_is_bad(&boot->dhtb))
        check_report(check, &problems[BAD_DHTB], "dhtb/payload_hash",
                     "the hash in the DHTB record does not match the image");
}

static bool guard_boot(struct layer *layer, struct edit *edit, struct source *source, struct range range,
                       struct error *err)
{
    const struct boot *boot = layer->state;

    (void)err;
    if (source != layer->source) {
        const uint64_t start = sub_floored(range.start, boot->start);

        dhtb_guard(layer, edit, &boot->dhtb, range);
        range = (struct range){ start, sub_floored(range_end(range), boot->start) - start };
    }
    boot_keep_id(layer, edit, range);
    return true;
}

static void propose_boot(struct fixes *fixes, const struct finding *finding)
{
    const struct boot *boot = fixes->layer->state;

    if (finding->problem == &problems[BAD_MAGIC] && boot->layout.page)
        fix_write(fixes_add(fixes, EVIDENCE_DERIVED, "write the magic back"), fixes->layer->source, 0,
                  boot->layout.magic, BOOT_MAGIC_SIZE);
}

static uint64_t claimed_size(const struct layer *layer)
{
    const struct boot *boot = layer->state;

    return boot->start + boot->layout.size;
}

static bool is_boot_at(struct source *source, uint64_t offset)
{
    uint8_t head[HEAD_SIZE];

    source_read_some(source, offset, head, sizeof head);
    return boot_size(head) > boot_vendor_header.size && boot_size(head) <= GIB;
}

bool boot_is_image(struct source *source)
{
    return is_boot_at(source, 0);
}

static const struct record *const records[] = { &boot_old_header,    &boot_pxa_header,      &boot_new_header,
                                                &boot_vendor_header, &boot_fragment_record, NULL };
static const struct signature signatures[] = { { 0, BOOT_MAGIC_SIZE, BOOT_MAGIC },
                                               { 0, BOOT_MAGIC_SIZE, VENDOR_MAGIC },
                                               { 0 } };

const struct format boot_format = {
    .name = "boot",
    .title = "boot image",
    .help = "What the bootloader starts: a header, then a kernel, a ramdisk and perhaps a device tree, each padded to "
            "whole pages. boot, recovery, init_boot and vendor_boot all hold one.",
    .role = ROLE_CONTENT,
    .records = records,
    .open = open_boot,
    .describe = describe_boot,
    .detection.magic_words = "Android boot image",
    .detection.probe = probe_boot,
    .detection.signatures = signatures,
    .detection.is_instance_at = is_boot_at,
    .contents.list = boot_list_parts,
    .contents.has_parts = true,
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_boot,
    .checking.propose = propose_boot,
    .evidence.list_space = contents_list_packed,
    .editing.guard = guard_boot,
    .editing.repack = boot_repack,
    .space.content_size = claimed_size,
    .space.repacked_size = boot_repacked_size,
};
