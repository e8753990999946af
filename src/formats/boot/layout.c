#include "formats/boot/layout.h"

#include "base/limits.h"

enum { NEWEST = 4, FIXED_PAGE = 4096, AT_PAGE_SIZE = 36, PXA_AT_PAGE_SIZE = 44, PXA_LEAST_WORD = 0x02000000 };

struct part_row {
    const char *name, *size_field;
};

#define PART(name) \
    { \
        name, name "_size" \
    }

static const struct shape {
    const struct record *record;
    const char *magic;
    uint32_t header_sizes[NEWEST + 1];
    struct part_row parts[BOOT_MOST_PARTS];
} shapes[] = {
    [BOOT_OLD] = { .record = &boot_old_header,
                   .magic = BOOT_MAGIC,
                   .header_sizes = { 1632, 1648, 1660 },
                   .parts = { PART("kernel"), PART("ramdisk"), PART("second"), PART("recovery_dtbo"), PART("dtb") } },
    [BOOT_PXA] = { .record = &boot_pxa_header,
                   .magic = BOOT_MAGIC,
                   .header_sizes = { 1640 },
                   .parts = { PART("kernel"), PART("ramdisk"), PART("second"), PART("dtb") } },
    [BOOT_NEW] = { .record = &boot_new_header,
                   .magic = BOOT_MAGIC,
                   .header_sizes = { [3] = 1580, 1584 },
                   .parts = { PART("kernel"), PART("ramdisk"), PART("signature") } },
    [BOOT_VENDOR] = { .record = &boot_vendor_header,
                      .magic = VENDOR_MAGIC,
                      .header_sizes = { [3] = 2112, 2128 },
                      .parts = { PART("vendor_ramdisk"), PART("dtb"), PART("vendor_ramdisk_table"),
                                 PART("bootconfig") } },
};

const struct field *boot_field(const struct boot_layout *layout, const char *name)
{
    const struct field *field = record_field(layout->record, name);

    return field && field->offset < layout->header_size ? field : NULL;
}

uint64_t boot_number(const struct boot_layout *layout, const char *name)
{
    const struct field *field = boot_field(layout, name);

    return field ? field_get(field, layout->head + field->offset) : 0;
}

struct range boot_part_range(const struct boot_layout *layout, const char *name)
{
    for (size_t i = 0; i < layout->part_count; i++)
        if (text_equal(layout->parts[i].name, name))
            return layout->parts[i].range;
    return (struct range){ 0 };
}

static bool is_page_size(uint64_t size)
{
    return is_power_of_two(size) && size >= 2 * KIB && size <= 128 * KIB;
}

static enum boot_family family_of(const uint8_t *head)
{
    const uint32_t version = le32(head + BOOT_AT_VERSION);

    if (count_differences(head, VENDOR_MAGIC, BOOT_MAGIC_SIZE) < count_differences(head, BOOT_MAGIC, BOOT_MAGIC_SIZE))
        return BOOT_VENDOR;
    if (version == 3 || version == NEWEST)
        return BOOT_NEW;
    /* A page size where PXA has it tells that header from one whose page size is damaged. */
    return le32(head + AT_PAGE_SIZE) >= PXA_LEAST_WORD && is_page_size(le32(head + PXA_AT_PAGE_SIZE)) ? BOOT_PXA
                                                                                                      : BOOT_OLD;
}

static uint32_t version_of(const uint8_t *head, enum boot_family family)
{
    if (family == BOOT_VENDOR)
        return le32(head + VENDOR_AT_VERSION) < NEWEST ? 3 : NEWEST;
    return family == BOOT_PXA || le32(head + BOOT_AT_VERSION) > NEWEST ? 0 : le32(head + BOOT_AT_VERSION);
}

struct boot_layout boot_layout_of(const uint8_t *head)
{
    const enum boot_family family = family_of(head);
    const struct shape *shape = &shapes[family];
    struct boot_layout layout = { .head = head,
                                  .family = family,
                                  .record = shape->record,
                                  .magic = shape->magic,
                                  .version = version_of(head, family) };

    layout.size = layout.header_size = shape->header_sizes[layout.version];
    layout.page = family == BOOT_NEW ? FIXED_PAGE : boot_number(&layout, "page_size");
    if (!is_page_size(layout.page))
        layout.page = 0;
    for (size_t i = 0; i < BOOT_MOST_PARTS && shape->parts[i].name && layout.page; i++) {
        /* Before headers had versions, vendors kept the length of an appended device tree in that place. */
        const bool is_appended =
            family == BOOT_OLD && le32(head + BOOT_AT_VERSION) > NEWEST && text_equal(shape->parts[i].name, "dtb");
        const char *size_field = is_appended ? "header_version" : shape->parts[i].size_field;
        const struct range range = { round_up(layout.size, layout.page), boot_number(&layout, size_field) };

        layout.parts[layout.part_count++] = (struct boot_part){ .name = shape->parts[i].name,
                                                                .size_field = boot_field(&layout, size_field),
                                                                .range = range };
        if (range.len)
            layout.size = range_end(range);
    }
    return layout;
}

struct boot_fragments boot_read_fragments(struct arena *arena, const struct boot_layout *layout, struct source *source)
{
    const struct range table = boot_part_range(layout, "vendor_ramdisk_table");
    const uint64_t count = layout->page ? boot_number(layout, "vendor_ramdisk_table_entry_num") : 0;
    const uint64_t stride = boot_number(layout, "vendor_ramdisk_table_entry_size");
    const uint64_t room = stride < FRAGMENT_ENTRY_SIZE ? 0 : min_u64(table.len / stride, LIMIT_PARTITIONS);
    struct boot_fragments fragments = { 0 };
    uint8_t entry[FRAGMENT_ENTRY_SIZE];

    if (count > room)
        fragments.flaw = arena_printf(
            arena, "the ramdisk table claims %" PRIu64 " entries of %" PRIu64 " bytes, and has room for %" PRIu64,
            count, stride, room);
    for (uint64_t i = 0; i < min_u64(count, room); i++) {
        const uint64_t at = table.start + i * stride;

        if (!source_read(source, at, entry, sizeof entry, NULL))
            break;
        VEC_PUSH(
            arena, &fragments.list,
            (struct boot_fragment){ .entry = at,
                                    .range = { le32(entry + FRAGMENT_AT_OFFSET), le32(entry + FRAGMENT_AT_SIZE) },
                                    .type = le32(entry + FRAGMENT_AT_TYPE),
                                    .name = arena_substring(arena, entry + FRAGMENT_AT_NAME, FRAGMENT_NAME_SIZE) });
    }
    return fragments;
}
