/* The headers of boot and vendor_boot images, and where their parts lie. */
#include "formats/boot/boot.h"
#include "base/units.h"
#include "formats/head.h"
#include "model/check/contents.h"

#define BOOT_MAGIC "ANDROID!"
#define VENDOR_MAGIC "VNDRBOOT"

enum { MAGIC_SIZE = 8, VERSION = 40, VENDOR_VERSION = 8, NEWEST = 4, FIXED_PAGE = 4096, MOST_PARTS = 5 };
enum { BAD_MAGIC, BAD_PAGE_SIZE, CUT_OFF };

static const struct problem problems[] = {
    [BAD_MAGIC] = { "boot.magic", SEVERITY_ERROR, "The bootloader refuses the image.",
                    "repair writes the magic back." },
    [BAD_PAGE_SIZE] = { "boot.page_size", SEVERITY_ERROR, "The bootloader cannot find the kernel.",
                        "Set page_size; it is usually 2048 or 4096." },
    [CUT_OFF] = { "boot.cut_off", SEVERITY_ERROR, "The kernel or its ramdisk is incomplete, and does not start.",
                  "Copy or dump it again." },
};

#define OS_VERSION_DOC "From the top: three 7-bit parts of the Android version, then the patch level's year and month."
#define PAGE_DOC "The header and each part are padded to a multiple of this."

static const struct field old_fields[] = {
    { "magic", 0, TEXT, MAGIC_SIZE, .help = "The text \"ANDROID!\"." },
    { "kernel_size", 8, LE32, .unit = UNIT_BYTES, .help = "The length of the kernel." },
    { "kernel_addr", 12, LE32, .unit = UNIT_HEX, .help = "Where in memory the kernel is loaded." },
    { "ramdisk_size", 16, LE32, .unit = UNIT_BYTES, .help = "The length of the ramdisk." },
    { "ramdisk_addr", 20, LE32, .unit = UNIT_HEX, .help = "Where in memory the ramdisk is loaded." },
    { "second_size", 24, LE32, .unit = UNIT_BYTES,
      .help = "The length of the second stage; Amlogic keeps a DTB there." },
    { "second_addr", 28, LE32, .unit = UNIT_HEX, .help = "Where in memory the second stage is loaded." },
    { "tags_addr", 32, LE32, .unit = UNIT_HEX, .help = "Where in memory the kernel's parameters go." },
    { "page_size", 36, LE32, .unit = UNIT_BYTES, .help = PAGE_DOC },
    { "header_version", VERSION, LE32,
      .help = "0 to 2 here. Old vendor images keep the length of a device tree in it." },
    { "os_version", 44, LE32, .unit = UNIT_HEX, .help = OS_VERSION_DOC },
    { "name", 48, TEXT, 16, .help = "The board's name; often empty." },
    { "cmdline", 64, TEXT, 512, .help = "The kernel's command line." },
    { "id", 576, BYTES, 32,
      .help = "Usually a SHA-1 of the parts and their lengths. Vendors differ, so it is not checked." },
    { "extra_cmdline", 608, TEXT, 1024, .help = "The rest of a long command line." },
    { "recovery_dtbo_size", 1632, LE32, .unit = UNIT_BYTES,
      .help = "From version 1: the length of recovery's overlays." },
    { "recovery_dtbo_offset", 1636, LE64, .unit = UNIT_BYTES,
      .help = "From version 1: where those are in this image." },
    { "header_size", 1644, LE32, .unit = UNIT_BYTES, .help = "From version 1: the length of this header." },
    { "dtb_size", 1648, LE32, .unit = UNIT_BYTES, .help = "From version 2: the length of the device tree." },
    { "dtb_addr", 1652, LE64, .unit = UNIT_HEX, .help = "From version 2: where in memory the device tree is loaded." },
};

static const struct field new_fields[] = {
    { "magic", 0, TEXT, MAGIC_SIZE, .help = "The text \"ANDROID!\"." },
    { "kernel_size", 8, LE32, .unit = UNIT_BYTES, .help = "The length of the kernel; 0 in init_boot." },
    { "ramdisk_size", 12, LE32, .unit = UNIT_BYTES, .help = "The length of the generic ramdisk." },
    { "os_version", 16, LE32, .unit = UNIT_HEX, .help = OS_VERSION_DOC },
    { "header_size", 20, LE32, .unit = UNIT_BYTES, .help = "The length of this header." },
    { "reserved", 24, BYTES, 16, .help = "Unused; it keeps header_version at the same place in every version." },
    { "header_version", VERSION, LE32, .help = "3 or 4. Pages are then always 4096 bytes." },
    { "cmdline", 44, TEXT, 1536, .help = "The kernel's command line; vendor_boot adds to it." },
    { "signature_size", 1580, LE32, .unit = UNIT_BYTES, .help = "From version 4: the length of the boot signature." },
};

static const struct field vendor_fields[] = {
    { "magic", 0, TEXT, MAGIC_SIZE, .help = "The text \"VNDRBOOT\"." },
    { "header_version", VENDOR_VERSION, LE32, .help = "3 or 4, as in the boot image that it goes with." },
    { "page_size", 12, LE32, .unit = UNIT_BYTES, .help = PAGE_DOC },
    { "kernel_addr", 16, LE32, .unit = UNIT_HEX, .help = "Where in memory the boot image's kernel is loaded." },
    { "ramdisk_addr", 20, LE32, .unit = UNIT_HEX, .help = "Where in memory the ramdisks are loaded." },
    { "vendor_ramdisk_size", 24, LE32, .unit = UNIT_BYTES, .help = "The length of all the vendor's ramdisks." },
    { "cmdline", 28, TEXT, 2048, .help = "The vendor's part of the kernel's command line." },
    { "tags_addr", 2076, LE32, .unit = UNIT_HEX, .help = "Where in memory the kernel's parameters go." },
    { "name", 2080, TEXT, 16, .help = "The board's name; often empty." },
    { "header_size", 2096, LE32, .unit = UNIT_BYTES, .help = "The length of this header." },
    { "dtb_size", 2100, LE32, .unit = UNIT_BYTES, .help = "The length of the device tree." },
    { "dtb_addr", 2104, LE64, .unit = UNIT_HEX, .help = "Where in memory the device tree is loaded." },
    { "vendor_ramdisk_table_size", 2112, LE32, .unit = UNIT_BYTES,
      .help = "From version 4: the length of the ramdisk table." },
    { "vendor_ramdisk_table_entry_num", 2116, LE32, .help = "From version 4: how many ramdisks it lists." },
    { "vendor_ramdisk_table_entry_size", 2120, LE32, .unit = UNIT_BYTES,
      .help = "From version 4: the length of one entry." },
    { "bootconfig_size", 2124, LE32, .unit = UNIT_BYTES,
      .help = "From version 4: the length of the boot configuration." },
};

static const struct record old_header =
    RECORD("boot header, versions 0 to 2", 1660, old_fields, "Gives the length of each part and where to load it.");
static const struct record new_header = RECORD("boot header, versions 3 and 4", 1584, new_fields,
                                               "Gives the length of each part. Addresses have moved to vendor_boot.");
static const struct record vendor_header =
    RECORD("vendor_boot header", 2128, vendor_fields, "Gives the length of the vendor's parts and where to load them.");

/* A part is as long as the field NAME_size says. */
struct shape {
    const struct record *record;
    const char *magic;
    uint32_t header_sizes[NEWEST + 1];
    const char *parts[MOST_PARTS];
};

static const struct shape old_shape = {
    &old_header, BOOT_MAGIC, { 1632, 1648, 1660 }, { "kernel", "ramdisk", "second", "recovery_dtbo", "dtb" }
};
static const struct shape new_shape = {
    &new_header, BOOT_MAGIC, { [3] = 1580, 1584 }, { "kernel", "ramdisk", "signature" }
};
static const struct shape vendor_shape = { &vendor_header,
                                           VENDOR_MAGIC,
                                           { [3] = 2112, 2128 },
                                           { "vendor_ramdisk", "dtb", "vendor_ramdisk_table", "bootconfig" } };

struct boot {
    const uint8_t *head;
    const struct shape *shape;
    uint32_t version, header_size;
    uint64_t page; /* 0 if it is out of range */
    struct range parts[MOST_PARTS];
    uint64_t size;
};

/* 0 for a field that this version lacks. */
static uint64_t number_of(const struct boot *boot, const char *name, const char *suffix)
{
    const struct record *record = boot->shape->record;

    for (const struct field *field = record->fields; field < record->fields + record->count; field++)
        if (text_starts_with(field->name, name) && text_equal(field->name + strlen(name), suffix))
            return field->offset < boot->header_size ? field_get(field, boot->head + field->offset) : 0;
    return 0;
}

static struct boot decode(const uint8_t *head)
{
    const bool is_vendor =
        count_differences(head, VENDOR_MAGIC, MAGIC_SIZE) < count_differences(head, BOOT_MAGIC, MAGIC_SIZE);
    const uint32_t stored = le32(head + (is_vendor ? VENDOR_VERSION : VERSION));
    const uint32_t version = is_vendor ? (stored < NEWEST ? 3 : NEWEST) : stored > NEWEST ? 0 : stored;
    struct boot boot = { head, is_vendor ? &vendor_shape : version < 3 ? &old_shape : &new_shape, .version = version };

    boot.header_size = boot.shape->header_sizes[version];
    boot.page = boot.shape == &new_shape ? FIXED_PAGE : number_of(&boot, "page", "_size");
    if (!is_power_of_two(boot.page) || boot.page < 2 * KIB || boot.page > 128 * KIB)
        boot.page = 0;
    boot.size = boot.header_size;
    for (size_t i = 0; i < MOST_PARTS && boot.shape->parts[i] && boot.page; i++) {
        /* Before headers had versions, vendors kept the length of an appended device tree in that place. */
        const bool is_appended = !is_vendor && stored > NEWEST && text_equal(boot.shape->parts[i], "dtb");

        boot.parts[i] = (struct range){ round_up(boot.size, boot.page),
                                        is_appended ? stored : number_of(&boot, boot.shape->parts[i], "_size") };
        if (boot.parts[i].len)
            boot.size = range_end(boot.parts[i]);
    }
    return boot;
}

static size_t magic_errors(const struct boot *boot)
{
    return count_differences(boot->head, boot->shape->magic, MAGIC_SIZE);
}

uint64_t boot_size(const uint8_t *head)
{
    const struct boot boot = decode(head);

    return magic_errors(&boot) || !boot.page ? 0 : boot.size;
}

static enum match probe_boot(const struct probe *probe)
{
    const struct boot boot = decode(probe->head);

    return !magic_errors(&boot) ? MATCH_SURE : magic_errors(&boot) <= 2 && boot.page ? MATCH_DAMAGED : MATCH_NONE;
}

static void open_boot(struct layer *layer)
{
    struct boot *boot = layer->state = ARENA_NEW(layer->arena, struct boot);

    *boot = decode(load_head(layer->arena, layer->source, 0));
    layer->summary =
        arena_printf(layer->arena, "%sversion %" PRIu32 ", %s", boot->shape == &vendor_shape ? "vendor_boot, " : "",
                     boot->version, SIZE_TEXT(boot->size));
}

static void describe_boot(struct node *node)
{
    const struct boot *boot = node->layer->state;
    const uint32_t os = (uint32_t)number_of(boot, "os_version", "");
    struct node *header = node_add_record(node, "header", boot->shape->record, 0);

    header->size = boot->header_size;
    if (os)
        node_set_meaning(header, "os_version", "Android %u.%u.%u, patch level %u-%02u", os >> 25, os >> 18 & 127,
                         os >> 11 & 127, 2000 + (os >> 4 & 127), os & 15);
    for (size_t i = 0; i < MOST_PARTS; i++) {
        const struct range part = boot->parts[i];

        if (!part.len)
            continue;
        node_add_span(node, boot->shape->parts[i], part.start, part.len,
                      "One part of the image, starting on a page boundary. cat copies it out.")
            ->summary = arena_string(node->arena, SIZE_TEXT(part.len));
        node_set_link(header, arena_printf(node->arena, "%s_size", boot->shape->parts[i]),
                      (struct link){ .source = node->source, .offset = part.start });
    }
}

static void check_boot(struct check *check)
{
    const struct boot *boot = check->layer->state;

    if (magic_errors(boot))
        check_report(check, &problems[BAD_MAGIC], "header/magic", "it does not start with \"%s\"", boot->shape->magic);
    if (!boot->page)
        check_report(check, &problems[BAD_PAGE_SIZE], "header/page_size",
                     "the page size is %" PRIu64 ", not a power of two from 2K to 128K",
                     number_of(boot, "page", "_size"));
    check_file_length(check, &problems[CUT_OFF], "header", boot->size);
}

static void propose_boot(struct fixes *fixes, const struct finding *finding)
{
    const struct boot *boot = fixes->layer->state;

    if (finding->problem == &problems[BAD_MAGIC] && boot->page)
        fix_write(fixes_add(fixes, EVIDENCE_DERIVED, "write the magic back"), fixes->layer->source, 0,
                  boot->shape->magic, MAGIC_SIZE);
}

static uint64_t claimed_size(const struct layer *layer)
{
    return ((const struct boot *)layer->state)->size;
}

static bool is_boot_at(struct source *source, uint64_t offset)
{
    uint8_t head[HEAD_SIZE];

    source_read_some(source, offset, head, sizeof head);
    return boot_size(head) > vendor_header.size && boot_size(head) <= GIB;
}

static const struct record *const records[] = { &old_header, &new_header, &vendor_header, NULL };
static const struct signature signatures[] = { { 0, MAGIC_SIZE, BOOT_MAGIC }, { 0, MAGIC_SIZE, VENDOR_MAGIC }, { 0 } };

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
    .checking.problems = problems,
    .checking.problem_count = COUNT_OF(problems),
    .checking.check = check_boot,
    .checking.propose = propose_boot,
    .evidence.list_space = contents_list_packed,
    .space.content_size = claimed_size,
};
